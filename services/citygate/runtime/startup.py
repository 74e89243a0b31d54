"""Opening the books, and refusing a store on which going on could bill wrongly."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from secrets import token_hex

from citygate.errors import RefusedError, UnreachableError
from citygate.messaging import journal
from citygate.messaging.kafka import Kafka
from citygate.messaging.layout import RELAYED
from citygate.messaging.topic_setup import ensure_topics
from citygate.rules.month import Books
from citygate.rules.tariff import Tariff
from citygate.runtime.healing import Healer
from citygate.runtime.losses import consumed_offsets, out_of_step
from citygate.runtime.system import System
from citygate.settings import Settings
from citygate.store.connection import connect
from citygate.store.migration import migrate
from citygate.store.state import State, Store
from citygate.tariffs.loading import check_filed, check_in_force, parse_tariff


@asynccontextmanager
async def connected(settings: Settings, *, starts_over: bool = False) -> AsyncIterator[System]:
    """A caller that starts over is told at once of a lost broker; any other sits it out."""
    async with (
        connect(settings, watch=True) as redis,
        Kafka.connect(settings, watch=starts_over) as kafka,
    ):
        yield System(settings, kafka, Store(redis))


async def _whole_state(store: Store) -> State:
    if not await store.format():
        raise UnreachableError(
            f"The store at {store.redis.where} is empty: start the services or, if it held the "
            "books before, run `citygate rebuild`."
        )
    state = await store.state()
    if state.rebuilding:
        raise out_of_step("a rebuild is running or did not finish")
    return state


async def ready_state(store: Store) -> State:
    """For commands: the books as the services left them."""
    if (state := await _whole_state(store)).is_healing:
        raise UnreachableError(
            f"The store at {store.redis.where} is being caught up from Kafka, which takes a "
            "running service; `citygate status --wait 600` waits for that."
        )
    return state


async def upgraded_state(store: Store) -> State:
    """For those who write what an earlier format has no place for. Call it before any other."""
    await migrate(store)
    return await ready_state(store)


async def _open_journal(system: System, tariff: Tariff) -> journal.Journal:
    settings = system.settings
    first_gas_day = settings.first_gas_day or tariff.gas_day_at(datetime.now(UTC))
    check_in_force(tariff, first_gas_day)
    if settings.require_filed_tariff:
        check_filed(tariff)
    opened = journal.Opened(token_hex(8), first_gas_day, settings.shards, tariff.text)
    await journal.append(system.kafka, opened)
    found = await system.journal()
    assert found, "Kafka confirmed the record"
    return found


async def _fix_partitions(system: System, found: journal.Journal) -> None:
    if unfixed := [topic for topic in RELAYED if topic not in found.partitions]:
        counts = {name: len(own) for name, own in (await system.kafka.described(unfixed)).items()}
        await journal.append(system.kafka, journal.PartitionsFixed(counts))


async def open_books(
    system: System, tariff: Tariff, healer: Healer
) -> tuple[State, journal.Journal]:
    """A store that is behind is caught up. One that is empty or foreign may be a wrong address."""
    store = system.store
    await ensure_topics(system.kafka)
    had_books = await store.format()
    found = await system.journal()
    if had_books and not found:
        raise RefusedError(
            f"The store at {store.redis.where} holds books that Kafka at {system.settings.kafka} "
            "knows nothing of. Check both addresses and the topic prefix, or use an empty Redis."
        )
    found = found or await _open_journal(system, tariff)
    witnessed = {} if had_books else await consumed_offsets(system, healer.services)
    if not await store.format():
        if found.clocks or len(found.tariffs) > 1 or any(witnessed.values()):
            raise out_of_step("it is empty, but these books have been in use")
        books = Books(parse_tariff(found.tariff), found.opened.first_gas_day, None)
        await store.create(found.opened.books_id, books, found.opened.shards)
    if (await _whole_state(Store(store.redis))).books_id != found.opened.books_id:
        raise out_of_step("it holds another system's books")
    await migrate(store)
    await _fix_partitions(system, found)
    state = await healer.bring_in_step(system)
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
