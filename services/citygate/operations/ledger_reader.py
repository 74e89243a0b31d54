"""Ledger entries for reports: from Redis or, once they have been moved out, from Kafka."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from itertools import chain
from operator import attrgetter

from cachetools import LRUCache

from citygate.errors import RefusedError, UnreachableError
from citygate.messaging.kafka import Kafka, Partition
from citygate.nouns import listed
from citygate.settings import Settings
from citygate.store import ledger, workings
from citygate.store.state import Store
from citygate.store.workings import Stub, digest, period_of
from citygate_contracts import LedgerEntry, topics

_CACHED_BYTES = 32 * 2**20


def _partition(event_id: str, stub: Stub) -> Partition:
    return topics.ledger_topic(event_id.split("/")[0]), stub.partition


async def _read_back(kafka: Kafka, stubs: Mapping[str, Stub]) -> dict[str, bytes]:
    places = {(_partition(name, stub), stub.offset): name for name, stub in stubs.items()}
    ends = await kafka.ends({topic for (topic, _), _ in places}, aborted=True)
    spans: dict[Partition, list[range]] = {}
    for partition, offset in sorted(places):
        if offset < ends.get(partition, 0):
            spans.setdefault(partition, []).append(range(offset, offset + 1))
    found = {
        places[(topic, record.partition), record.offset]: record.value or b""
        async for topic, records in kafka.read_spans(spans, aborted=True)
        for record in records
    }
    for ((topic, number), offset), name in places.items():
        if name not in found or digest(found[name]) != stubs[name].digest:
            why = "holds another record" if name in found else "has been deleted"
            raise RefusedError(
                f"Kafka no longer has {name}, which is archived: offset {offset} of "
                f"{kafka.prefix}{topic}, partition {number}, {why}. If the topic was copied from "
                "another cluster, run `citygate rebuild`."
            )
    return found


async def _fetch(settings: Settings, stubs: Mapping[str, Stub]) -> dict[str, bytes]:
    months = listed(sorted({period_of(name)[:7] for name in stubs}))
    why = f"The ledger entries of {months} are archived, and only Kafka has them."
    if not settings.kafka:
        raise UnreachableError(f"{why} Set CITYGATE_KAFKA.")
    try:
        async with Kafka.connect(settings) as kafka:
            return await _read_back(kafka, stubs)
    except UnreachableError as error:
        raise UnreachableError(f"{why} {error}") from None


class LedgerReader:
    """Loads a period's entries again only when its lines have changed."""

    def __init__(self, store: Store, settings: Settings, periods_kept: int) -> None:
        self._store, self._settings = store, settings
        self._periods: LRUCache[str, tuple[object, list[LedgerEntry]]] = LRUCache(periods_kept)
        self._fetched: LRUCache[Stub, bytes] = LRUCache(_CACHED_BYTES, len)

    async def _entries(self, event_ids: Sequence[str]) -> list[LedgerEntry]:
        """Those that the store knows of, in this order."""
        kept = await workings.kept(self._store, event_ids)
        found = {k: self._fetched.get(e, e) if isinstance(e, Stub) else e for k, e in kept.items()}
        raws = {name: each for name, each in found.items() if isinstance(each, bytes)}
        if stubs := {name: each for name, each in found.items() if isinstance(each, Stub)}:
            raws |= await _fetch(self._settings, stubs)
            self._fetched.update((stub, raws[name]) for name, stub in stubs.items())
        return [LedgerEntry.model_validate_json(raws[each]) for each in event_ids if each in raws]

    async def latest_entries(self, month: str) -> list[LedgerEntry]:
        periods = ledger.periods_of(month)
        stored = dict(zip(periods, await ledger.stored_lines(self._store, periods), strict=True))
        cached = {period: self._periods.get(period, (None, [])) for period in periods}
        changed = {
            period: [f"{name}/{e.revision}" for name, e in sorted(ledger.lines_in([own]).items())]
            for period, own in stored.items()
            if cached[period][0] != own
        }
        known = {entry.event_id: entry for period in changed for entry in cached[period][1]}
        new = [each for ids in changed.values() for each in ids if each not in known]
        known |= {entry.event_id: entry for entry in await self._entries(new)}
        for period, ids in changed.items():
            entries = [known[each] for each in ids if each in known]
            seen = len(entries) == len(ids) and stored[period]
            self._periods[period] = cached[period] = seen, entries
        # They are in order of period already, and a sort by one text is much the fastest.
        found = chain.from_iterable(entries for _, entries in cached.values())
        return sorted(sorted(found, key=attrgetter("account_id")), key=attrgetter("kind"))

    async def revisions(self, line_id: str) -> list[LedgerEntry]:
        period = line_id.rsplit("/", 1)[-1]
        latest = (await ledger.booked(self._store, [period])).get(line_id)
        ids = ledger.event_ids(line_id, latest.revision if latest else 0)
        loaded = [e for e in self._periods.get(period, (None, []))[1] if e.event_id in ids[-1:]]
        return await self._entries(ids[:-1] if loaded else ids) + loaded

    async def entries_booked(
        self, since: datetime, until: datetime, wanted: Callable[[str], bool]
    ) -> list[LedgerEntry]:
        return await self._entries(await workings.booked_between(self._store, since, until, wanted))
