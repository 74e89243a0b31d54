"""The fast path for meter reads, which outnumber all other rows a thousand to one."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import repeat
from operator import attrgetter
from typing import Any

from msgspec import Struct, json

from citygate.files.formats.cells import Row
from citygate.files.layouts.plain_cells import PlainCells
from citygate.files.layouts.plain_rows import POINT, Block, PlainRows
from citygate.files.layouts.records import Records
from citygate.rules.amounts import VOLUME_UNITS, exact_therms, plain
from citygate.rules.facts import Facts
from citygate.rules.reads import SLOTS, Measure, Quantity, Read, quantity_of
from citygate.rules.versions import ON_TIME, Version
from citygate_contracts import Fact, MeterRead

_OWN = {"quantity": "1", "received_at": ""}


class _Shape(Struct, frozen=True, gc=False):
    day: date
    slot: int
    revision: int
    unit: str
    heat_factor: Decimal | None
    heat_text: str
    twice_top: int
    bottom: int
    """With `twice_top`, the therms in a unit as a ratio, ready for rounding halves up."""
    fields: dict[str, Any]


def _shape(read: Fact) -> _Shape:
    if not isinstance(read, MeterRead):
        raise ValueError
    heat = plain(read.heat_factor) if read.heat_factor and read.unit in VOLUME_UNITS else ""
    top, bottom = exact_therms(1, read.unit, heat).as_integer_ratio()
    fields = read.model_dump(mode="json", exclude_none=True, exclude={POINT, *_OWN})
    key = read.gas_day, SLOTS[read.source], read.revision
    return _Shape(*key, read.unit, read.heat_factor, heat, 2 * top, bottom, fields)


class PlainReads:
    def __init__(self, records: Records) -> None:
        self._records = records
        self._rows = PlainRows(records, _OWN, _shape)
        self._cells = PlainCells(records.values)

    def _quantities(self, block: Block[Any]) -> Sequence[Quantity | None]:
        cells, shapes = block.own["quantity"], block.shapes
        counts = self._cells.thousandths(cells)
        if counts is None:
            amounts = map(self._cells.amounts.__getitem__, cells)
            return [
                quantity_of(amount, shape.unit, shape.heat_factor)
                if shape and amount is not None
                else None
                for amount, shape in zip(amounts, shapes, strict=True)
            ]
        if all(shapes) and set(map(attrgetter("unit"), shapes)) == {"therm"}:
            return counts
        return [
            shape
            and (
                count
                if shape.unit == "therm"
                else Measure(
                    (count * shape.twice_top // shape.bottom + 1) // 2,
                    cell.rstrip("0").rstrip(".") if cell[-1] == "0" and "." in cell else cell,
                    shape.unit,
                    shape.heat_text,
                )
            )
            for count, cell, shape in zip(counts, cells, shapes, strict=True)
        ]

    def add_to(
        self, facts: Facts, number: int, on_repeat: Callable[[int, date, str, Read], None]
    ) -> Iterator[Row]:
        """Adds each point's first read of a day, and yields the rows left for the general path."""
        reads_by_day = facts.reads
        for block in self._rows:
            self._records.count += len(block.lines)
            times = self._cells.received(block.own.get("received_at", ())) or repeat(ON_TIME)
            quantities = self._quantities(block)
            for line, shape, point, quantity, received in zip(
                block.lines, block.shapes, block.points, quantities, times, strict=False
            ):
                if shape is None or point is None or quantity is None or received is None:
                    self._records.count -= 1
                    yield line, block.cells_on(line)
                    continue
                read: Read = Version(
                    quantity, 0, number, line, received, shape.slot, shape.revision
                )
                if reads_by_day[shape.day].setdefault(point, cell := (read,)) is not cell:
                    on_repeat(line, shape.day, point, read)

    def messages(self) -> Iterator[tuple[str, bytes]]:
        """Each read's point and JSON, once no row has been refused."""
        for block in self._rows:
            amounts = self._cells.amount_texts(block.own["quantity"])
            times = self._cells.instant_texts(block.own.get("received_at", ())) or repeat("")
            for line, shape, point, amount, received in zip(
                block.lines, block.shapes, block.points, amounts, times, strict=False
            ):
                if shape is None or point is None or amount is None or received is None:
                    for fact in self._records.facts_in(line, block.cells_on(line)):
                        yield fact.key[0], fact.to_bytes()
                    continue
                fields = {POINT: point, "quantity": amount, **shape.fields}
                if received:
                    fields["received_at"] = received
                yield point, json.encode(fields)
