"""The fast path for meter reads, which outnumber all other rows a thousand to one."""

from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from functools import cache
from itertools import compress, count, pairwise
from operator import ne
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from msgspec import Struct, json
from pydantic import TypeAdapter

from citygate.files.formats.cells import Row, trimmed
from citygate.files.formats.columns import constant, integers, texts
from citygate.files.layouts.coded import Coded
from citygate.files.layouts.plain_cells import PlainCells
from citygate.files.layouts.plain_quantities import Conversion, millitherms_in
from citygate.files.layouts.plain_rows import POINT, Block, PlainRows
from citygate.files.layouts.records import Records
from citygate.memo import Memo
from citygate.rules.amounts import VOLUME_UNITS
from citygate.rules.day_reads import Rows
from citygate.rules.facts import Facts
from citygate.rules.reads import AMR, SLOTS, Read
from citygate.rules.versions import NEVER, Version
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

    def _rows_of(self, block: Block[_Shape], number: int, rows: Rows) -> tuple[range, set[int]]:
        """Each row's number, and the positions of the rows that are not plain, to be ignored."""
        amounts = self._cells.amounts(block.own["quantity"])
        conversions = self._conversions_of(block)
        used = millitherms_in(amounts, conversions)
        received = self._cells.received(block.own["received_at"])
        odd = set(pc.indices_nonzero(pc.or_(used.is_null(), received.is_null())).to_pylist())
        if not all(block.points):
            odd.update(at for at, point in enumerate(block.points) if not point)

        amount_at, conversion_at, shape_at = (
            texts(amounts),
            conversions.getter(),
            block.shapes.getter(),
        )
        millitherms, seconds, lines = integers(used), integers(received), block.columns.lines

        def read_at(at: int) -> Read:
            shape, quantity = (
                shape_at(at),
                conversion_at(at).quantity(amount_at(at), millitherms[at]),
            )
            return Version(quantity, 0, number, lines[at], seconds[at], shape.slot, shape.revision)

        is_amr = pc.equal(block.shapes.column("slot", pa.int64()), constant(AMR))
        amr_received = integers(pc.if_else(is_amr, received, constant(NEVER)))
        return rows.add(millitherms, amr_received, read_at), odd

    def add_to(
        self, facts: Facts, number: int, on_repeat: Callable[[int, date, str, Read], None]
    ) -> Iterator[Row]:
        """Adds each point's first read of a day, and yields the rows left for the general path."""
        entries_of = cache(lambda day: facts.reads[day].entries)
        for block in self._rows:
            rows, odd = self._rows_of(block, number, facts.rows)
            self._records.count += len(rows) - len(odd)
            days = list(block.shapes.each("day"))
            points: list[Any] = block.points
            for after, stop in pairwise([-1, *sorted(odd), len(rows)]):
                run = slice(after + 1, stop)
                standing = map(dict.setdefault, map(entries_of, days[run]), points[run], rows[run])
                for at in compress(count(run.start), map(ne, standing, rows[run])):
                    on_repeat(
                        block.columns.lines[at], days[at], points[at], facts.rows.read(rows[at])
                    )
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
