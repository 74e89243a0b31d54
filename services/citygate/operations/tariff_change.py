"""Changing the tariff of a running system."""

from datetime import date

from citygate.errors import BadInputError, RefusedError
from citygate.messaging import journal
from citygate.operations.source import StoreSource
from citygate.points.tallies import HISTORY
from citygate.rules.calendar import DAY, days_from
from citygate.rules.lines import Difference, differences
from citygate.rules.month import Books
from citygate.rules.tariff import Tariff
from citygate.rules.usage import first_counted_otherwise
from citygate.runtime.startup import upgraded_state
from citygate.runtime.system import System
from citygate.store import ledger
from citygate.store.shards import load_all
from citygate.store.state import State, Store, Write
from citygate.tariffs.loading import FIXED, check_in_force, parse_tariff


def check_applicable(tariff: Tariff, books: Books) -> None:
    check_in_force(tariff, books.first_gas_day)
    old, new = books.tariff.on(books.first_gas_day), tariff.on(books.first_gas_day)
    for name in FIXED:
        if getattr(old, name) != getattr(new, name):
            raise BadInputError(
                f"{name} cannot change on a running system, since its reads are filed by gas day. "
                "Start new books under another topic prefix."
            )


async def is_in_force(system: System, state: State, tariff: Tariff) -> bool:
    """In the store and on Kafka: an earlier attempt may have died between the two."""
    found = await journal.read_journal(system.kafka)
    recorded = parse_tariff(found.tariff).fingerprint if found else None
    return tariff.fingerprint == state.books.tariff.fingerprint == recorded


async def first_altered_day(store: Store, old: Books, tariff: Tariff) -> date | None:
    # Far enough ahead for any day that opens while this runs.
    last = max(await store.open_days(old.first_gas_day), default=old.first_gas_day) + 7 * HISTORY
    return first_counted_otherwise(days_from(old.first_gas_day - HISTORY, last), old.tariff, tariff)


async def _check_reads_are_here(store: Store, state: State, tariff: Tariff, altered: date) -> None:
    """Every day from the first that is altered is counted again, and may look back from there."""
    shards = await load_all(store, state)
    since = max(altered, state.books.first_gas_day)
    oldest = since - DAY * tariff.reach_days
    if tariff.scales_estimates:
        # The pool's movement on a day is measured from the like day before it.
        oldest = min(map(tariff.earlier_like_day, days_from(oldest, oldest + 7 * DAY)))
    months = {month for shard in shards for month in shard.missing_months(oldest, date.max)}
    for shard in shards:
        months.update(shard.meta.lacks(date.fromordinal(day)) for day in shard.meta.out_of_reach[1])
    if months:
        raise RefusedError(
            f"This tariff counts usage otherwise from {since} on, which needs reads that are "
            f"archived. Nothing was changed. Run `citygate restore {' '.join(sorted(months))}` "
            "first, or give the change a later date."
        )


async def preview(source: StoreSource, tariff: Tariff) -> list[Difference]:
    """The lines that would be restated, or newly held."""
    store, state = await source.open()
    if altered := await first_altered_day(store, state.books, tariff):
        await _check_reads_are_here(store, state, tariff, altered)
    held, changes = await ledger.held_lines(store), list[Difference]()
    for month in await source.months():
        facts, _ = await source.recounted(month, tariff, altered or date.max)
        booked = await ledger.booked_in(store, month)
        changes += differences(facts.settled.lines, booked, facts.reference.waits_for)
    return [each for each in changes if each.amount is not None or each.line_id not in held]


async def apply(system: System, previewed: State, tariff: Tariff) -> None:
    store, old, state = system.store, previewed.books, await upgraded_state(system.store)
    if state.books.tariff.fingerprint != old.tariff.fingerprint:
        raise RefusedError("Another tariff was applied meanwhile; run the command again.")
    if altered := await first_altered_day(store, old, tariff):
        await _check_reads_are_here(store, state, tariff, altered)
    await journal.append(system.kafka, journal.TariffApplied(tariff.text))
    write = Write(store)
    write.set_tariff(tariff, previewed.recounts + ([altered.toordinal()] if altered else []))
    write.mark_everything(await store.months(old.first_gas_day))
    await system.commit(write)
