"""The fast path for meter reads, which outnumber all other rows a thousand to one."""

from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from itertools import compress, count, pairwise, repeat
from operator import is_not
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from msgspec import Struct, json
from pydantic import TypeAdapter

from citygate.files.formats.cells import Row, trimmed
from citygate.files.formats.columns import constant
from citygate.files.layouts.coded import Coded
from citygate.files.layouts.plain_cells import PlainCells
from citygate.files.layouts.plain_quantities import Conversion, quantities
from citygate.files.layouts.plain_rows import POINT, Block, PlainRows
from citygate.files.layouts.records import Records
from citygate.memo import Memo
from citygate.rules.amounts import VOLUME_UNITS
from citygate.rules.facts import Facts
from citygate.rules.reads import SLOTS, Read, Reads
from citygate.rules.versions import Version
from citygate_contracts import Fact, MeterRead
from citygate_contracts.fields import HeatFactor

_OWN = {"quantity": "1", "heat_factor": "1", "received_at": ""}


class _Shape(Struct, frozen=True, gc=False):
    day: date
    slot: int
    revision: int
    unit: str
    fields: dict[str, Any]


def _shape(read: Fact) -> _Shape:
    if not isinstance(read, MeterRead):
        raise ValueError
    fields = read.model_dump(mode="json", exclude_none=True, exclude={POINT, *_OWN})
    return _Shape(read.gas_day, SLOTS[read.source], read.revision, read.unit, fields)


class PlainReads:
    def __init__(self, records: Records, points: Memo[str, str]) -> None:
        self._records = records
        self._rows = PlainRows(records, points, _OWN, _shape)
        self._cells = PlainCells(records.values)
        self._heat_factor: TypeAdapter[Decimal | None] = TypeAdapter(HeatFactor | None)
        self._conversions = Memo(self._conversion)

    def _conversion(self, key: str) -> Conversion:
        unit, _, cell = key.partition(" ")
        text = trimmed(cell) or self._records.layout.values.get("heat_factor", "")
        given = self._records.values.parser("heat_factor")(text) if text else None
        if unit in VOLUME_UNITS and given is None:
            raise ValueError
        return Conversion.of(unit, self._heat_factor.validate_python(given))

    def _conversions_of(self, block: Block[_Shape]) -> Coded[Conversion]:
        """None for a row with no shape, too."""
        units = block.shapes.column("unit", pa.string())
        keys = pc.binary_join_element_wise(units, block.own["heat_factor"], constant(" "))
        return Coded.of(keys, self._conversions)

    def _cells_of(
        self, block: Block[_Shape], number: int, seconds: dict[int | None, int | None]
    ) -> tuple[list[Reads], set[int]]:
        """Each row's read, and the positions of the rows that are not plain, to be ignored."""
        amounts = self._cells.amounts(block.own["quantity"])
        conversions = self._conversions_of(block)
        received = self._cells.received(block.own["received_at"], seconds)
        stamps = repeat(0), repeat(number), block.columns.lines
        slots, revisions = block.shapes.each("slot"), block.shapes.each("revision")
        reads: Iterator[Any] = map(
            Version, quantities(amounts, conversions), *stamps, received, slots, revisions
        )
        odd = {*pc.indices_nonzero(amounts.is_null()).to_pylist(), *conversions.gaps()}
        odd.update(received.gaps())
        if not all(block.points):
            odd.update(at for at, point in enumerate(block.points) if not point)
        return list(zip(reads)), odd

    def add_to(
        self, facts: Facts, number: int, on_repeat: Callable[[int, date, str, Read], None]
    ) -> Iterator[Row]:
        """Adds each point's first read of a day, and yields the rows left for the general path."""
        seconds: dict[int | None, int | None] = {}
        for block in self._rows:
            cells, odd = self._cells_of(block, number, seconds)
            self._records.count += len(cells) - len(odd)
            days = list(block.shapes.each("day"))
            points: list[Any] = block.points
            for after, stop in pairwise([-1, *sorted(odd), len(cells)]):
                run = slice(after + 1, stop)
                by_day = map(facts.reads.__getitem__, days[run])
                standing = map(dict.setdefault, by_day, points[run], cells[run])
                for at in compress(count(run.start), map(is_not, standing, cells[run])):
                    on_repeat(block.columns.lines[at], days[at], points[at], *cells[at])
                if stop in odd:
                    yield block.row(stop)

    def messages(self) -> Iterator[tuple[str, bytes]]:
        """Each read's point and JSON, once no row has been refused."""
        for block in self._rows:
            amounts = self._cells.amounts(block.own["quantity"]).to_pylist()
            times = self._cells.instants(block.own["received_at"]).to_pylist()
            conversions = self._conversions_of(block)
            for at, shape, point, amount, conversion, received in zip(
                count(), block.shapes, block.points, amounts, conversions, times
            ):
                if not (shape and point and amount and conversion) or received is None:
                    for fact in self._records.facts_in(*block.row(at)):
                        yield fact.key[0], fact.to_bytes()
                    continue
                fields = {POINT: point, "quantity": amount, **shape.fields}
                if conversion.heat_factor:
                    fields["heat_factor"] = conversion.heat_factor
                if received:
                    fields["received_at"] = received
                yield point, json.encode(fields)
