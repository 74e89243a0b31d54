"""`citygate`, with the bug named in BUG."""

import os

from citygate.apps import fees
from citygate.cli.main import main
from citygate.store.shards import Shard
from citygate_contracts import inputs


def storing():
    """Points whose ids start with "bad" cannot be stored."""
    real = Shard.put

    def put(shard, table, section, cells):
        if table.name == "reads" and any(point.startswith("bad") for point in cells):
            raise OverflowError("int too big to convert")
        real(shard, table, section, cells)

    Shard.put = put


def checking():
    """Quantities in Dth are refused, as a stricter release might."""
    real = inputs._require

    def require(holds, field, reason):
        real(holds and 'unit "dth"' not in reason, field, reason)

    inputs._require = require


def calculating():
    fees.fees_of_day = lambda *_: 1 / 0


if __name__ == "__main__":
    globals()[os.environ["BUG"]]()
    main()
