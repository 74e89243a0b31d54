"""Taking old months' reads out of Redis. Kafka keeps them; daily totals and the ledger stay."""

from typing import Any

from citygate.errors import RefusedError
from citygate.messaging.gaps import check_nothing_lost
from citygate.messaging.topic_checks import EXPIRES, weak_topics
from citygate.points.tallies import days_to_count, uncounted
from citygate.points.transactions import in_every_shard
from citygate.rules.calendar import DAY, add_months, month_of
from citygate.runtime.startup import upgraded_state
from citygate.runtime.system import System
from citygate.store.pages import Table
from citygate.store.shards import INTERVALS, READINGS, READS, Shard
from citygate.store.state import State
from citygate_contracts import INPUTS

READ_TOPICS = [INPUTS[name].topic for name in ("meter-reads", "interval-reads", "register-reads")]
READ_TABLES: tuple[Table[Any], ...] = (READS, INTERVALS, READINGS)


def _first_kept_month(state: State, retention_months: int) -> str:
    books = state.books
    if not books.now:
        return ""
    booked = books.tariff.last_booked_day(books.now)
    # Whatever the setting, the days still to be booked need their history for estimates.
    history = month_of(booked - books.tariff.reach_days * DAY)
    return min(add_months(month_of(books.tariff.gas_day_at(books.now)), -retention_months), history)


async def archive(system: System, retention_months: int) -> list[str]:
    """Returns the months whose reads left Redis."""
    state = await upgraded_state(system.store)
    await check_nothing_lost(system.kafka, await system.kafka.ends(READ_TOPICS))
    if expiring := (await weak_topics(system.kafka, READ_TOPICS)).get(EXPIRES):
        raise RefusedError(
            f"Records on {min(expiring)} would expire, so Redis may hold the only copy of old "
            f"reads; first {EXPIRES.remedy}."
        )
    kept_from, moved = _first_kept_month(state, retention_months), set()
    days = days_to_count(state, await system.store.open_days())
    reach = state.books.tariff.reach_days * DAY

    async def drop_old_reads(shard: Shard) -> None:
        # A day that is yet to be counted may rest on reads that are far older than itself.
        resting = [day - reach for day in uncounted(shard, days)]
        meta = shard.meta
        if meta.restoring or meta.restore_id or any(month_of(d) < kept_from for d in resting):
            raise RefusedError(
                "Old days are still being counted or restored; try again after "
                "`citygate status --wait 600`, or after `citygate restore` has finished."
            )
        for table in READ_TABLES:
            for section in list(shard.meta.sections.get(table.name, ())):
                if section[:7] < kept_from and section[:7] not in shard.meta.wanted:
                    shard.drop(table, section)
                    shard.meta.archived.add(section[:7])
                    moved.add(section[:7])

    await in_every_shard(system, drop_old_reads)
    return sorted(moved)
