"""The fast path for meter reads, which outnumber all other rows a thousand to one.

Apart from its point, quantity and `received_at`, a row is nearly always like one seen before.
The first row of each such shape takes the general path, which teaches this one what the shape
means. Any row with a cell that is not plain takes the general path too, so only it refuses rows.
"""

import re
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from functools import partial
from operator import itemgetter
from typing import Any, Generic, NamedTuple, TypeVar

from msgspec import json
from pydantic import TypeAdapter

from citygate.files.cells import trimmed
from citygate.files.limits import MAX_REMEMBERED_CELLS
from citygate.files.records import Records
from citygate.files.tables import TOTAL_LABEL
from citygate.files.values import identifier
from citygate.rules.facts import Facts
from citygate.rules.reads import SLOTS, Quantity, Read, quantity_of
from citygate.rules.versions import ON_TIME, Version, seconds
from citygate_contracts import Fact, MeterRead
from citygate_contracts.fields import MAX_QUANTITY, Instant, check_id

V = TypeVar("V")

_OWN = ("service_point_id", "quantity", "received_at")
_PLAIN = re.compile(r"[0-9]{1,9}(\.[0-9]{1,20})?").fullmatch
_HOUR_WITH_OFFSET = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}(Z|[+-][0-9]{2}:[0-9]{2})")
_PAST_THE_HOUR = {f":{n // 60:02}:{n % 60:02}": n for n in range(3600)}
_INSTANT: TypeAdapter[Any] = TypeAdapter(Instant)


class _Memo(dict[str, V], Generic[V]):
    """Remembers a function of a cell. The function raises ValueError for one that is not plain."""

    def __init__(self, parse: Callable[[str], V], room: int = MAX_REMEMBERED_CELLS) -> None:
        self._parse, self._room = parse, room

    def __missing__(self, cell: str) -> V:
        value = self._parse(cell)
        if len(self) < self._room:
            self[cell] = value
        return value


class _Shape(NamedTuple):
    day: date
    slot: int
    revision: int
    quantities: _Memo[Quantity]
    fields: dict[str, Any]


def _point(cell: str) -> str:
    text = trimmed(cell)
    if TOTAL_LABEL.search(text) or text[:1] == "#":
        raise ValueError
    return check_id(identifier(text))


class PlainReads:
    def __init__(self, records: Records) -> None:
        self.records = records
        layout = records.layout
        self._point, self._quantity, self._received = (layout.columns.get(n, -1) for n in _OWN)
        shared = [at for name, at in layout.columns.items() if name not in _OWN] + layout.services
        self._shape_of = itemgetter(*shared)
        self._shapes: dict[Any, _Shape] = {}
        self._points = _Memo(_point, room=100 * MAX_REMEMBERED_CELLS)
        self._quantities: dict[tuple[str, Decimal | None], _Memo[Quantity]] = {}
        self._hours = _Memo(self._hour)
        self._instants = _Memo(self._instant)
        self._width = len(records.table.header)

    @staticmethod
    def suits(records: Records) -> bool:
        """A workbook's or JSON's cell may be a number or text, which a memo cannot tell apart."""
        layout = records.layout
        return bool(
            layout.kind == "meter-reads"
            and records.table.grid.delimiter
            and {"service_point_id", "gas_day", "quantity"} <= layout.columns.keys()
            and not {"time_zone", "received_at"} & layout.values.keys()
            and "time_zone" not in layout.columns
        )

    def _amount(self, cell: str) -> Decimal:
        if _PLAIN(cell) and cell[-4:-3] != ".":
            return Decimal(cell)
        amount = self.records.values.conventions.number(cell)
        if amount.is_signed() or amount > MAX_QUANTITY or len(cell) > 30 or "e" in cell.lower():
            raise ValueError
        return amount

    def _measure(self, unit: str, heat_factor: Decimal | None, cell: str) -> Quantity:
        return quantity_of(self._amount(cell), unit, heat_factor)

    def _instant(self, cell: str) -> Any:
        text = trimmed(cell)
        instant = self.records.values.parser("received_at")(text) if text else None
        return instant and _INSTANT.validate_python(instant)

    def _hour(self, cell: str) -> int | None:
        """Of an RFC 3339 instant with its minutes and seconds cut out."""
        if not _HOUR_WITH_OFFSET.fullmatch(cell) or cell[11:13] > "23":
            return None
        return seconds(self._instant(f"{cell[:13]}:00:00{cell[13:]}"))

    def _learn(self, line: int, cells: list[str]) -> list[Fact]:
        facts = self.records.facts_in(line, cells)
        read = facts[0] if facts else None
        if not isinstance(read, MeterRead) or len(self._shapes) >= MAX_REMEMBERED_CELLS:
            return facts
        # A unit written after the number is no part of the shape.
        if len(cells) >= self._width and cells[self._quantity][-1:].isdigit():
            measure = read.unit, read.heat_factor
            if measure not in self._quantities:
                # Each heat factor has its own memo, so later ones get less room.
                room = MAX_REMEMBERED_CELLS // (len(self._quantities) + 1) ** 2
                self._quantities[measure] = _Memo(partial(self._measure, *measure), room)
            fields = read.model_dump(mode="json", exclude_none=True, exclude=set(_OWN))
            self._shapes[self._shape_of(cells)] = _Shape(
                read.gas_day, SLOTS[read.source], read.revision, self._quantities[measure], fields
            )
        return facts

    def add_to(
        self, facts: Facts, number: int, on_conflict: Callable[[int, Version[Any]], None]
    ) -> int:
        """Returns how many reads there were. `number` is the file's, for their stamps."""
        shapes, shape_of, points, hours = self._shapes, self._shape_of, self._points, self._hours
        point_at, quantity_at, received_at = self._point, self._quantity, self._received
        width, reads_by_day, count = self._width, facts.reads, 0
        for line, cells in self.records.table.raw_rows():
            try:
                if len(cells) != width and (len(cells) < width or any(cells[width:])):
                    raise ValueError
                day, slot, revision, quantities, _ = shapes[shape_of(cells)]
                point, quantity = points[cells[point_at]], quantities[cells[quantity_at]]
                if received_at < 0 or not (cell := cells[received_at]):
                    received = ON_TIME
                elif hour := hours[cell[:13] + cell[19:]]:
                    received = hour + _PAST_THE_HOUR[cell[13:19]]
                else:
                    received = seconds(self._instants[cell])
            except (KeyError, ValueError):
                for fact in self._learn(line, cells):
                    count += 1
                    if earlier := facts.add("meter-reads", fact, (0, number, line)):
                        on_conflict(line, earlier)
                continue
            count += 1
            read: Read = Version(quantity, 0, number, line, received, slot, revision)
            reads = reads_by_day[day]
            if point not in reads:
                reads[point] = (read,)
            elif earlier := facts.add_read(day, point, read):
                on_conflict(line, earlier)
        return count

    def messages(self) -> Iterator[tuple[str, bytes]]:
        """Each read's point and JSON. Call it only once `add_to` has refused no row."""
        amounts = _Memo(lambda cell: format(self._amount(cell), "f"))
        for line, cells in self.records.table.raw_rows():
            try:
                if len(cells) < self._width:
                    raise ValueError
                point = self._points[cells[self._point]]
                fields = {"service_point_id": point, "quantity": amounts[cells[self._quantity]]}
                fields |= self._shapes[self._shape_of(cells)].fields
                if self._received >= 0 and (cell := cells[self._received]):
                    if self._hours[cell[:13] + cell[19:]] and cell[13:19] in _PAST_THE_HOUR:
                        fields["received_at"] = cell
                    elif instant := self._instants[cell]:
                        fields["received_at"] = instant
            except (KeyError, ValueError):
                for fact in self.records.facts_in(line, cells):
                    yield fact.key[0], fact.to_bytes()
            else:
                yield point, json.encode(fields)
