"""Some of the facts, of any input, held in memory as the store lays them out."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple, Self

from msgspec.structs import replace

from citygate.points import filing
from citygate.points.facts import TABLES, Sections
from citygate.rules.facts import Facts
from citygate.rules.reference import under_own_name, without_aliases
from citygate.rules.tariff import Tariff
from citygate.rules.versions import Cell, Stamp, Version, key_of, merge_into, text_version
from citygate.store.facts import FactReader, section_of
from citygate.store.shards import Shard, load_all, shard_of
from citygate.store.state import State, Store
from citygate_contracts import Fact

LAST: Stamp = (2**62, 0, 0)
"""Of a message that is yet to be published, and so comes after all the others."""


class Address(NamedTuple):
    input: str
    section: str
    key: str
    """A service point, or the whole key of a fact that is not about one."""


def placed(name: str, fact: Fact, stamp: Stamp, tariff: Tariff) -> tuple[Address, Version[Any]]:
    if name in TABLES:
        section, version = filing.place(fact, stamp, tariff)
        return Address(name, section, fact.key[0]), version
    key, text = key_of(fact), text_version(fact, stamp)
    if name == "index-prices":
        key, text = under_own_name(key, text, tariff)
    return Address(name, section_of(name, key), key), text


@dataclass
class Excerpt:
    inputs: dict[str, Sections[Any]] = field(default_factory=dict)

    def __iter__(self) -> Iterator[tuple[Address, Cell[Any]]]:
        for name, sections in self.inputs.items():
            for section, cells in sections.items():
                yield from ((Address(name, section, key), cell) for key, cell in cells.items())

    def cell(self, at: Address) -> Cell[Any]:
        return self.inputs.get(at.input, {}).get(at.section, {}).get(at.key, ())

    def version(self, at: Address, slot: int) -> Version[Any] | None:
        return next((each for each in self.cell(at) if each.slot == slot), None)

    def put(self, at: Address, cell: Cell[Any]) -> None:
        self.inputs.setdefault(at.input, {}).setdefault(at.section, {})[at.key] = cell

    def add(self, at: Address, version: Version[Any]) -> None:
        self.put(at, merge_into(self.cell(at), [version]))

    def after(self, at: Address, arrived: Cell[Any]) -> Cell[Any]:
        """A cell as it would be, were these published now."""
        if not (old := self.cell(at)):
            return arrived
        return merge_into(old, [replace(each, timestamp=LAST[0]) for each in arrived])

    def overlaid(self, other: "Excerpt") -> "Excerpt":
        both = Excerpt({n: {s: dict(c) for s, c in own.items()} for n, own in self.inputs.items()})
        for name, sections in other.inputs.items():
            for section, cells in sections.items():
                both.inputs.setdefault(name, {}).setdefault(section, {}).update(cells)
        return both

    @classmethod
    def of(cls, facts: Facts, tariff: Tariff) -> Self:
        """`tariff` is that of the books, which may name indices otherwise."""
        by_day: dict[str, Mapping[date, Any]] = {
            "meter-reads": facts.reads,
            "interval-reads": facts.intervals,
        }
        excerpt = cls(
            {n: {str(d): dict(cells) for d, cells in own.items()} for n, own in by_day.items()}
        )
        excerpt.inputs["enrollments"] = {"": facts.enrollments}
        for point, sections in facts.readings.items():
            for section, cell in sections.items():
                excerpt.put(Address("register-reads", section, point), cell)
        for name, versions in facts.versions.items():
            for key, version in _named_once(name, versions, tariff).items():
                excerpt.put(Address(name, section_of(name, key), key), (version,))
        return excerpt

    def as_facts(self, tariff: Tariff) -> Facts:
        facts = Facts(tariff)
        for name, sections in self.inputs.items():
            for section, cells in sections.items():
                facts.adopt(name, section, cells)
        return facts


def _named_once(
    name: str, versions: Mapping[str, Version[str]], tariff: Tariff
) -> Mapping[str, Version[str]]:
    return without_aliases(versions, tariff) if name == "index-prices" else versions


Wanted = Mapping[str, Mapping[str, Collection[str]]]
"""Keys, by input and section."""


@dataclass(frozen=True)
class Stored:
    store: Store
    state: State
    shards: list[Shard]

    @classmethod
    async def open(cls, store: Store, state: State) -> Self:
        return cls(store, state, await load_all(store, state))

    def is_archived(self, at: Address) -> bool:
        shard = self.shards[shard_of(at.key, len(self.shards))]
        return at.input in TABLES and not shard.holds(at.section[:7])

    def by_shard(self, points: Collection[str]) -> dict[Shard, list[str]]:
        groups: dict[Shard, list[str]] = {}
        for point in points:
            groups.setdefault(self.shards[shard_of(point, len(self.shards))], []).append(point)
        return groups

    async def excerpt(self, wanted: Wanted) -> Excerpt:
        """Of an input that is not about service points, the whole of each section."""
        found, reader, tariff = Excerpt(), FactReader(self.store), self.state.books.tariff
        for name, sections in wanted.items():
            own = found.inputs[name] = {section: {} for section in sections}
            if not (table := TABLES.get(name)):
                for section in sections:
                    versions = _named_once(name, await reader.versions(section), tariff)
                    own[section] = {key: (version,) for key, version in versions.items()}
                continue
            asked: dict[Shard, dict[str, list[str]]] = {}
            for section, keys in sections.items():
                if any(shard.has(table, section) for shard in self.shards):
                    for shard, points in self.by_shard(keys).items():
                        asked.setdefault(shard, {})[section] = points
            for shard, some in asked.items():
                for section, cells in (await shard.fetch(table, some)).items():
                    own[section].update(cells)
        return found
