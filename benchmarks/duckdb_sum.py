"""A command that sums a folder's reads by account and day, and prints its query's seconds."""

import sys
import time

import duckdb

_SUM = """
    select account_id, gas_day, sum(round(quantity * if(unit = 'ccf', heat_factor, 1), 3))
    from read_csv($reads, types = {
        'service_point_id': 'varchar', 'quantity': 'decimal(12, 3)', 'heat_factor': 'decimal(5, 4)'
    })
    join read_csv($enrollments, types = {'service_point_id': 'varchar'}) using (service_point_id)
    group by all
"""

if __name__ == "__main__":
    folder = sys.argv[1]
    paths = {"reads": f"{folder}/meter-reads.csv", "enrollments": f"{folder}/enrollments.csv"}
    with duckdb.connect() as database:
        began = time.perf_counter()
        database.execute(_SUM, paths).fetchall()
        print(time.perf_counter() - began)
