"""The programs in docs/examples, run as they are written."""

import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from tests import facts as f
from tests.stack import eventually

ROOT = Path(__file__).parents[2]


@contextmanager
def running(stack, *args, **options):
    with subprocess.Popen(
        [sys.executable, "-u", *args], env=stack.environment(), **options
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


def owed(path):
    with closing(sqlite3.connect(path)) as database, suppress(sqlite3.OperationalError):
        return database.execute("SELECT cents FROM owed WHERE kind = 'daily_cashout'").fetchall()


async def test_the_feed_and_the_billing_subscriber_bill_exactly_once(new_stack, tmp_path):
    stack, database = await new_stack(first_gas_day="2024-01-02"), tmp_path / "billing.sqlite"
    stack.start()

    async def feed(*args):
        command = [sys.executable, ROOT / "docs/examples/feed.py", "1", "2024-01-02", *args]
        subprocess.run(command, env=stack.environment(), check=True)
        await stack.feed([f.enroll("1"), f.nominate(2, 8300), *f.prices()], f.booked(2))

    with running(stack, ROOT / "docs/examples/billing.py", database):
        await feed("10000")
        await eventually(lambda: owed(database) == [(61531,)], "the first entry")
        stack.publish(
            [("settlements", raw) for raw in stack.raw("gas.settlements")], key="A", partition=0
        )
        stack.publish(
            [("settlements", raw) for raw in stack.raw("gas.settlements")][:1], key="A", partition=1
        )
        await feed("10200", "2")
        total = int(stack.ledger()["daily_cashout", "A", "2024-01-02"] * 100)
        await eventually(lambda: owed(database) == [(total,)], "the correction")
    assert total == 68_966
