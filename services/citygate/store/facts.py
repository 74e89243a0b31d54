"""The facts that are not about one service point: one hash for each input, or section of one."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, datetime
from functools import partial
from typing import Any, NamedTuple

import msgspec
from cachetools import LRUCache

from citygate.rules.reference import (
    FIELDS,
    Reference,
    Versions,
    prices_from,
    standing,
    without_aliases,
)
from citygate.rules.tariff import Tariff
from citygate.rules.versions import Version, merge
from citygate.store import packs
from citygate.store.connection import Plan
from citygate.store.failures import reading
from citygate.store.state import ALERTS, Store, Write

_VERSION = msgspec.msgpack.Decoder(Version[str])
_SECTIONED_BY = {"nominations": 1, "capacity-customers": 0}
"""The inputs too large to load whole, and which part of the key (a day, a month) divides them."""
ACCEPTED_READS = "accepted-reads"
"""A section that comes from people's decisions, not from an input."""
_CACHED_FACTS = 20_000


class Change(NamedTuple):
    key: str
    old: Version[str] | None
    new: Version[str]


def section_of(name: str, key: str) -> str:
    return f"{name}:{key.split(chr(0x1F))[_SECTIONED_BY[name]]}" if name in _SECTIONED_BY else name


async def merge_facts(
    store: Store, write: Write, name: str, messages: Iterable[tuple[str, Version[str]]]
) -> list[Change]:
    """Adds to `write` what storing these takes. It fails if another worker stores some first."""
    sections: dict[str, dict[str, Version[str]]] = {}
    for key, version in messages:
        section = sections.setdefault(section_of(name, key), {})
        section[key] = merge(section.get(key), version)
    counters, plan = store.key("fact-versions"), Plan()
    replies_each = []
    for section_name, section in sections.items():
        plan.add("HGET", counters, section_name)
        packs.ask(plan, store.key("facts", section_name))
        replies_each.append(plan.get_fields(store.key("facts", section_name), list(section)))
    replies = iter(await store.redis.read(plan))
    changes = []
    for (section_name, section), count in zip(sections.items(), replies_each, strict=True):
        write.guard(counters, section_name, (next(replies) or b"").decode())
        packed = packs.joined(next(replies), {})
        loose = [raw for _ in range(count) for raw in next(replies)]
        stored = [raw or packed.get(key) for key, raw in zip(section, loose, strict=True)]
        with reading(f"facts of {name}"):
            olds = [_VERSION.decode(raw) if raw else None for raw in stored]
        merged = (
            Change(k, old, merge(old, v)) for (k, v), old in zip(section.items(), olds, strict=True)
        )
        if changed := [change for change in merged if change.old != change.new]:
            fields = {change.key: msgspec.msgpack.encode(change.new) for change in changed}
            write.set_fields(store.key("facts", section_name), fields)
            write.add("HINCRBY", counters, section_name, 1)
            changes += changed
    for key, old, new in changes:
        if new.conflict != bool(old and old.conflict):
            write.add("SADD" if new.conflict else "SREM", store.key("conflicts", name), key)
            write.mark("clock", ALERTS)
    return changes


async def conflicts(store: Store, name: str) -> list[str]:
    return sorted(
        map(bytes.decode, await store.redis.ask("SMEMBERS", store.key("conflicts", name)))
    )


def record_arrival(write: Write, trade_id: str, clock: datetime) -> None:
    write.add("HSET", write.key("trade-arrivals"), trade_id, clock.isoformat())


async def trade_arrivals(store: Store) -> dict[str, datetime]:
    """What the clock showed when each trade's standing revision was stored."""
    stored = await store.redis.hash(store.key("trade-arrivals"))
    return {trade_id: datetime.fromisoformat(raw.decode()) for trade_id, raw in stored.items()}


class _Section(NamedTuple):
    counter: bytes | None
    facts: int
    built: Any


class FactReader:
    """Loads a section again only when it has changed."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._cache: LRUCache[tuple[str, Tariff, str], _Section] = LRUCache(
            _CACHED_FACTS, lambda section: min(section.facts + 10, _CACHED_FACTS // 2)
        )

    async def versions(self, section: str) -> Versions:
        (stored,) = await packs.hashes(self._store, [self._store.key("facts", section)])
        with reading(f"facts of {section}"):
            return {key: _VERSION.decode(raw) for key, raw in stored.items()}

    async def _built(
        self, builders: Mapping[str, Callable[[Versions], Any]], tariff: Tariff, purpose: str = ""
    ) -> dict[str, Any]:
        counters = await self._store.redis.fields(self._store.key("fact-versions"), list(builders))
        built = {}
        for (section, build), counter in zip(builders.items(), counters, strict=True):
            cached = self._cache.get((section, tariff, purpose))
            if not cached or cached.counter != counter:
                versions = await self.versions(section) if counter else {}
                with reading(f"facts of {section}"):
                    cached = _Section(counter, len(versions), build(versions))
                self._cache[section, tariff, purpose] = cached
            built[section] = cached.built
        return built

    async def customers(self, months: Sequence[str], tariff: Tariff) -> dict[str, list[Any]]:
        """The capacity customers of each."""
        sections = [f"capacity-customers:{month}" for month in months]
        listed = partial(standing, "capacity-customers")
        built = await self._built(dict.fromkeys(sections, listed), tariff)
        return dict(zip(months, built.values(), strict=True))

    async def price_conflicts(self, tariff: Tariff) -> list[str]:
        """Two names of one index conflict too, and only the tariff knows which names those are."""

        def keys(versions: Versions) -> list[str]:
            return sorted(
                k for k, each in without_aliases(versions, tariff).items() if each.conflict
            )

        return list(
            (await self._built({"index-prices": keys}, tariff, "conflicts"))["index-prices"]
        )

    async def reference(
        self,
        month: str,
        tariff: Tariff,
        uncounted: Mapping[str, Sequence[str]],
        days: Sequence[date] = (),
        known_accounts: frozenset[str] = frozenset(),
    ) -> Reference:
        """With the nominations of `days` and the capacity customers of `month`."""

        def listed(name: str) -> Callable[[Versions], Any]:
            return lambda versions: standing(name, versions)

        sections = {name: f"{name}:{month}" if name in _SECTIONED_BY else name for name in FIELDS}
        builders = {section: listed(name) for name, section in sections.items()}
        builders |= {f"nominations:{day}": listed("nominations") for day in days}
        builders["index-prices"] = lambda versions: prices_from(versions, tariff)
        builders[ACCEPTED_READS] = lambda versions: {k: v.value for k, v in versions.items()}
        built = await self._built(builders, tariff)
        return Reference(
            known_accounts=known_accounts,
            nominations={day: built[f"nominations:{day}"] for day in days},
            uncounted=uncounted,
            accepted_reads=built[ACCEPTED_READS],
            prices=built["index-prices"],
            **{FIELDS[name]: built[section] for name, section in sections.items()},
        )
