"""Opening the books, and refusing a store on which going on could bill wrongly."""

from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from secrets import token_hex

from pydantic import ValidationError

from citygate.errors import RefusedError, UnreachableError
from citygate.messaging import journal
from citygate.messaging.kafka import Kafka, Offsets
from citygate.messaging.layout import LEDGERS
from citygate.rules.month import Books
from citygate.rules.tariff import Tariff
from citygate.runtime.router import Router
from citygate.runtime.system import System
from citygate.settings import Settings
from citygate.store import ledger
from citygate.store.connection import connect
from citygate.store.migration import migrate
from citygate.store.monitoring import INPUT_TOPICS
from citygate.store.state import State, Store
from citygate.tariffs.loading import check_filed, check_in_force, parse_tariff
from citygate_contracts import LedgerEntry, TradeDecision, topics

_TAIL_RECORDS = 50


@asynccontextmanager
async def connected(settings: Settings) -> AsyncIterator[System]:
    async with connect(settings) as redis, Kafka.connect(settings) as kafka:
        yield System(settings, kafka, Store(redis))


def behind(why: str) -> RefusedError:
    return RefusedError(
        f"The store is out of step with Kafka: {why}. Stop every service and run "
        "`citygate rebuild`."
    )


async def ready_state(store: Store) -> State:
    """For commands: the books as the services left them."""
    if not await store.format():
        raise UnreachableError(
            f"The store at {store.redis.where} is empty: start the services or, if it held the "
            "books before, run `citygate rebuild`."
        )
    state = await store.state()
    if state.rebuilding:
        raise behind("a rebuild is running or did not finish")
    return state


async def upgraded_state(store: Store) -> State:
    """For those who write what an earlier format has no place for. Call it before any other."""
    await migrate(store)
    return await ready_state(store)


async def consumed_offsets(system: System, services: Iterable[Router]) -> Offsets:
    """What the services have told Kafka that they stored."""
    ends = await system.kafka.ends(INPUT_TOPICS)
    committed: Offsets = {}
    for service in services:
        if own := [part for part, end in ends.items() if end and part[0] in service.subscribers]:
            committed |= await system.kafka.committed(service.name, own)
    return committed


async def _open_journal(system: System, tariff: Tariff) -> journal.Journal:
    settings = system.settings
    first_gas_day = settings.first_gas_day or tariff.gas_day_at(datetime.now(UTC))
    check_in_force(tariff, first_gas_day)
    if settings.require_filed_tariff:
        check_filed(tariff)
    opened = journal.Opened(token_hex(8), first_gas_day, settings.shards, tariff.text)
    await journal.append(system.kafka, opened)
    found = await journal.read_journal(system.kafka)
    assert found, "Kafka confirmed the record"
    return found


async def _check_emitted(system: System) -> None:
    kafka, store = system.kafka, system.store
    try:
        tails = await kafka.tails(LEDGERS, _TAIL_RECORDS)
        entries = [LedgerEntry.model_validate_json(each.value or b"") for each in tails]
        tails = await kafka.tails([topics.TRADE_DECISIONS], _TAIL_RECORDS)
        emitted = [TradeDecision.model_validate_json(each.value or b"") for each in tails]
    except ValidationError:
        raise RefusedError("The ledger topics hold records that Citygate did not write.") from None
    booked = await ledger.booked(store, {entry.period for entry in entries})
    for entry in entries:
        if entry.line_id not in booked or booked[entry.line_id].revision < entry.revision:
            raise behind(f"it lacks {entry.event_id}, which billing has seen")
    decided = await ledger.decisions(store) if emitted else {}
    for decision in emitted:
        known = decided.get(decision.trade_id)
        if not known or (decision.status == "void" and known.status != "void"):
            raise behind(f"it lacks the decision on trade {decision.trade_id}")


async def _check_offsets(system: System, witnessed: Offsets) -> None:
    stored = await system.store.offsets()
    for (topic, number), offset in witnessed.items():
        if offset > stored.get((topic, number), 0):
            raise behind(f"it lacks records of {topic} that the services have consumed")
    ends = await system.kafka.ends(INPUT_TOPICS)
    for (topic, number), offset in stored.items():
        if offset > ends.get((topic, number), 0):
            raise behind(f"it holds records of {topic} that Kafka has lost")


async def open_books(
    system: System, services: Iterable[Router], tariff: Tariff
) -> tuple[State, journal.Journal]:
    """Kafka is always read before the store, since the store is always written first."""
    store, kafka = system.store, system.kafka
    await kafka.ensure_topics()
    had_books = await store.format()
    found = await journal.read_journal(kafka)
    if had_books and not found:
        raise RefusedError(
            f"The store at {store.redis.where} holds books that Kafka at {system.settings.kafka} "
            "knows nothing of. Check both addresses and the topic prefix, or use an empty Redis."
        )
    found = found or await _open_journal(system, tariff)
    witnessed = await consumed_offsets(system, services)
    if not await store.format():
        if found.clocks or found.tariff != found.opened.tariff or any(witnessed.values()):
            raise behind("it is empty, but these books have been in use")
        books = Books(parse_tariff(found.tariff), found.opened.first_gas_day, None)
        await store.create(found.opened.books_id, books, found.opened.shards)
    if (await ready_state(Store(store.redis))).books_id != found.opened.books_id:
        raise behind("it holds another system's books")
    state = await upgraded_state(store)
    if parse_tariff(found.tariff).fingerprint != state.books.tariff.fingerprint:
        raise RefusedError(
            "The store does not have the tariff that was last applied. Run `citygate tariff apply` "
            "with it again, or `citygate rebuild`."
        )
    await _check_offsets(system, witnessed)
    if not await store.has_whole_shards(state):
        raise behind("it lacks reads that it once held")
    await _check_emitted(system)
    if system.settings.require_filed_tariff:
        check_filed(state.books.tariff)
    return state, found


def check_settings(settings: Settings, tariff: Tariff, books: Books) -> None:
    """What is not set follows the store. What is set must agree with it."""
    if settings.tariff and tariff.fingerprint != books.tariff.fingerprint:
        raise RefusedError(
            f"{settings.tariff} is not the tariff that the books are kept under. Change over with "
            f"`citygate tariff apply {settings.tariff}`, or unset CITYGATE_TARIFF."
        )
    if settings.first_gas_day not in (None, books.first_gas_day):
        raise RefusedError(
            f"CITYGATE_FIRST_GAS_DAY is {settings.first_gas_day}, but these books start on "
            f"{books.first_gas_day}, which was fixed when the store was first used."
        )
