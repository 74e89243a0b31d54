"""Changing the tariff of a running system."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from citygate.errors import ArchivedError, BadInputError, RefusedError
from citygate.messaging import journal
from citygate.operations.source import StoreSource
from citygate.rules.amounts import NO_MONEY
from citygate.rules.calendar import days_from, month_of
from citygate.rules.month import Books
from citygate.rules.tariff import Tariff
from citygate.rules.usage import counts_alike
from citygate.runtime.service import System
from citygate.runtime.tallies import HISTORY
from citygate.store import ledger
from citygate.store.state import State, Write
from citygate.tariffs.loading import FIXED, check_in_force, parse_tariff


class Restatement(NamedTuple):
    line_id: str
    booked: Decimal
    amount: Decimal | None
    """None if the line would be held."""


@dataclass
class Preview:
    changes: list[Restatement] = field(default_factory=list)
    archived: list[str] = field(default_factory=list)
    """Months that cannot be worked out until their reads are restored."""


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


async def preview(source: StoreSource, tariff: Tariff) -> Preview:
    result, (store, _) = Preview(), await source.open()
    held = await ledger.held_lines(store)
    for month in await source.months():
        try:
            lines = (await source.facts(month, tariff)).settled.lines
        except ArchivedError:
            result.archived.append(month)
            continue
        booked = {
            name: each.amount for name, each in (await ledger.booked_in(store, month)).items()
        }
        amounts = dict.fromkeys(booked, NO_MONEY) | {line.line_id: line.amount for line in lines}
        result.changes += [
            Restatement(name, booked.get(name, NO_MONEY), amount)
            for name, amount in sorted(amounts.items())
            if amount != booked.get(name, NO_MONEY) and not (amount is None and name in held)
        ]
    return result


async def apply(system: System, previewed: State, tariff: Tariff) -> None:
    store, old = system.store, previewed.books
    if (await store.state()).books.tariff.fingerprint != old.tariff.fingerprint:
        raise RefusedError("Another tariff was applied meanwhile; run the command again.")
    days = await store.open_days(old.first_gas_day)
    # Far enough ahead for any day that opens while this runs.
    span = days_from(
        old.first_gas_day - HISTORY, max(days, default=old.first_gas_day) + 7 * HISTORY
    )
    altered = next((day for day in span if not counts_alike(day, old.tariff, tariff)), None)
    await journal.append(system.kafka, journal.TariffApplied(tariff.text))
    write = Write(store)
    write.set_tariff(tariff, previewed.recounts + ([altered.toordinal()] if altered else []))
    write.mark_everything(set(map(month_of, days)))
    await system.commit(write)
