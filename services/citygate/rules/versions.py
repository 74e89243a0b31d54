"""Which of the messages with one key stands. The answer never depends on their order."""

import json
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from functools import lru_cache
from operator import attrgetter, lt
from typing import Any, Generic, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from citygate.rules.amounts import plain
from citygate_contracts import INPUTS, Fact, IndexPrice
from citygate_contracts.fields import FIRST_DAY
from citygate_contracts.parsing import validate

V = TypeVar("V")

Stamp = tuple[int, int, int]
"""A record's Kafka timestamp, partition and offset; for a file, 0, its number and the line."""

ON_TIME = 0
NEVER = 2**40
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FURTHEST_EAST = timezone(timedelta(hours=23, minutes=59))
_SLOT = attrgetter("slot")
_MICROSECOND = timedelta(microseconds=1)


class Version(Struct, Generic[V], array_like=True, omit_defaults=True, gc=False):
    """All that matters of the messages with one key. Stored as is: add fields only at the end."""

    value: V | None
    """Of the highest revision that is not void, even if a void one is above it."""
    timestamp: int
    partition: int
    offset: int
    received: int = ON_TIME
    """The earliest `received_at` of any revision that is not void, in whole seconds."""
    slot: int = 0
    """The rest of the key, where several versions share a stored cell."""
    revision: int = 1
    void: bool = False
    conflict: bool = False
    value_revision: int = -1
    """The revision that `value` came from, once it is void."""

    @property
    def standing(self) -> V | None:
        return None if self.void else self.value

    @property
    def rank(self) -> tuple[int, int, int, int]:
        return self.revision, self.timestamp, self.partition, self.offset

    @property
    def last_live_revision(self) -> int:
        return self.value_revision if self.void else self.revision


Cell = tuple[Version[V], ...]
"""A service point's versions that are stored together, in order of slot."""


def microseconds(instant: datetime) -> int:
    return (instant - _EPOCH) // _MICROSECOND


def instant_at(micros: int) -> datetime:
    return _EPOCH + micros * _MICROSECOND


def seconds(instant: datetime | None) -> int:
    """Rounded up, so that comparing with a deadline gives the same answer as the instant."""
    return ON_TIME if instant is None else -(-microseconds(instant) // 1_000_000)


def version_of(fact: Fact, value: V | None, stamp: Stamp, slot: int = 0) -> Version[V]:
    received = NEVER if fact.void else seconds(getattr(fact, "received_at", None))
    return Version(value, *stamp, received, slot, fact.revision, fact.void)


def disagree(one: Version[V], other: Version[V]) -> bool:
    return one.revision == other.revision and one.standing != other.standing


def merge(old: Version[V] | None, new: Version[V]) -> Version[V]:
    if old is None:
        return new
    loser, winner = (new, old) if new.rank <= old.rank else (old, new)
    tied = loser.revision == winner.revision
    merged = replace(
        winner,
        received=min(old.received, new.received),
        conflict=winner.conflict or (tied and loser.conflict) or disagree(old, new),
    )
    if winner.void and loser.last_live_revision > winner.value_revision:
        merged.value, merged.value_revision = loser.value, loser.last_live_revision
    return merged


def merge_into(cell: Cell[V], versions: Sequence[Version[V]]) -> Cell[V]:
    both = (*cell, *versions)
    if all(map(lt, places := list(map(_SLOT, both)), places[1:])):
        return both
    slots = {version.slot: version for version in cell}
    for version in versions:
        slots[version.slot] = merge(slots.get(version.slot), version)
    return tuple(slots[slot] for slot in sorted(slots))


def _canonical(value: Any) -> Any:
    if isinstance(value, Decimal):
        return plain(value)
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat()
    return value.isoformat() if isinstance(value, date) else value


def key_of(fact: Fact) -> str:
    # Ids hold no control character, so no two keys can collide.
    return "\x1f".join(str(_canonical(part) or "") for part in fact.key)


def text_version(fact: Fact, stamp: Stamp) -> Version[str]:
    """A fact as JSON in which two messages that mean the same have the same bytes."""
    if fact.void and not getattr(fact, "month", None):
        return version_of(fact, None, stamp)
    fields = {
        name: _canonical(value)
        for name, value in sorted(fact)
        if value is not None and name not in ("revision", "void")
    }
    if isinstance(fact, IndexPrice):
        fields["flow_end"] = fact.last_flow_day.isoformat()
    return version_of(fact, json.dumps(fields, separators=(",", ":")), stamp)


@lru_cache(maxsize=20_000)
def fact_from(name: str, text: str) -> Any:
    """Its dates were within their limits when it arrived, and must not be refused now."""
    fields = json.loads(text)
    if (at := fields.get("submitted_at", "")) and at < FIRST_DAY.isoformat():
        # It is stored in UTC, where the first day of all had not yet begun.
        fields["submitted_at"] = datetime.fromisoformat(at).astimezone(_FURTHEST_EAST)
    return validate(INPUTS[name].model, fields, today=date(9000, 1, 1))
