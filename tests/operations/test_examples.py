"""The programs in docs/examples and in the README, run as they are written."""

import re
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


async def test_the_readme_publishes_a_read_and_subscribes_to_settlements(new_stack):
    stack = await new_stack(first_gas_day="2024-01-02")
    stack.start()
    publish, subscribe = (
        code.replace("127.0.0.1:9092", stack.kafka).replace('"gas.', f'"{stack.prefix}gas.')
        for code in re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    )
    subprocess.run([sys.executable, "-c", publish], check=True)
    await stack.feed([f.enroll("0020011"), f.nominate(2, 8300), *f.prices()], f.booked(2))
    with running(stack, "-c", subscribe, stdout=subprocess.PIPE, text=True) as subscriber:
        assert subscriber.stdout.readline() == "daily_cashout/A/2024-01-02/1 615.31\n"
