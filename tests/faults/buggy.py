"""`citygate`, with the bug named in BUG."""

import asyncio
import os

from aiokafka import AIOKafkaConsumer
from aiokafka.errors import KafkaError

from citygate.apps import fees, prices
from citygate.cli.main import main
from citygate.operations import tariff_change
from citygate.points import changed_registers
from citygate.rules.calendar import days_from, month_of
from citygate.runtime.facts import store_facts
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


def _failing_once(method):
    """After it has taken records, as aiokafka does when one partition of several fails."""
    real, left = getattr(AIOKafkaConsumer, method), [KafkaError("made up")]

    async def poll(consumer, *args, **options):
        found = await real(consumer, *args, **options)
        if left and any("nominations" in topic for topic in consumer.subscription()):
            raise left.pop()
        return found

    setattr(AIOKafkaConsumer, method, poll)


def first_poll():
    _failing_once("getone")


def later_poll():
    _failing_once("getmany")


# Faults that the model test must find: `BUG=restoring python -m tests.model.trial`.


def restoring():
    """A changed reading of an archived month bears on no day before that month."""
    real = changed_registers._days_in_doubt

    def days_in_doubt(shard, old, new, times):
        first = shard.state.books.tariff.gas_day_of(min(times)).replace(day=1)
        return {
            day
            for day in real(shard, old, new, times)
            if day >= first or shard.holds(month_of(day))
        }

    changed_registers._days_in_doubt = days_in_doubt


def aliases():
    """A price marks only the days of the rows that have its own name."""

    def mark(write, price):
        write.mark_days("cashout", price.flow_start, price.last_flow_day)
        write.mark("settlement", *map(month_of, days_from(price.flow_start, price.last_flow_day)))

    prices.router.subscriber("gas.index-prices")(lambda arrivals: store_facts(arrivals, mark))


def previewing():
    """A tariff is applied though its preview lacks archived reads."""
    tariff_change._check_reads_are_here = lambda *_: asyncio.sleep(0)


def counting():
    """A day that was never counted passes for counted."""
    real = Shard.put_tally

    def put_tally(shard, day, tally):
        shard.meta.frozen.discard(day.toordinal())
        real(shard, day, tally)

    Shard.put_tally = put_tally


if __name__ == "__main__":
    globals()[os.environ["BUG"]]()
    main()
