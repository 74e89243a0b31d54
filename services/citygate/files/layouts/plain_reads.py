"""The fast path for meter reads, which outnumber all other rows a thousand to one."""

from collections.abc import Iterator
from decimal import Decimal
from heapq import merge
from itertools import count
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from msgspec import Struct, json
from pydantic import TypeAdapter

from citygate.files.findings import UnreadableError
from citygate.files.formats.cells import trimmed
from citygate.files.formats.columns import constant, integers, texts
from citygate.files.layouts.coded import Coded
from citygate.files.layouts.plain_cells import PlainCells
from citygate.files.layouts.plain_quantities import Conversion, millitherms_in
from citygate.files.layouts.plain_rows import POINT, Block, PlainRows
from citygate.files.layouts.read_columns import ReadColumns
from citygate.files.layouts.records import Placed, Records
from citygate.memo import Memo
from citygate.rules.amounts import VOLUME_UNITS
from citygate.rules.facts import Facts
from citygate.rules.reads import AMR, SLOTS, Read, conversion_of
from citygate.rules.versions import NEVER, Version
from citygate_contracts import Fact, MeterRead
from citygate_contracts.fields import HeatFactor

_OWN = {"quantity": "1", "heat_factor": "1", "received_at": ""}


class _Shape(Struct, frozen=True, gc=False):
    ordinal: int
    """Of its gas day."""
    slot: int
    revision: int
    unit: str
    fields: dict[str, Any]


def _shape(read: Fact) -> _Shape:
    if not isinstance(read, MeterRead):
        raise ValueError
    fields = read.model_dump(mode="json", exclude_none=True, exclude={POINT, *_OWN})
    return _Shape(read.gas_day.toordinal(), SLOTS[read.source], read.revision, read.unit, fields)


class PlainReads:
    def __init__(self, records: Records, columns: ReadColumns) -> None:
        self._records, self._columns = records, columns
        self._rows = PlainRows(records, columns.points, _OWN, _shape)
        self._cells = PlainCells(records.values)
        self._heat_factor: TypeAdapter[Decimal | None] = TypeAdapter(HeatFactor | None)
        self._conversions = Memo(self._conversion)

    def _conversion(self, key: str) -> Conversion:
        unit, _, cell = key.partition(" ")
        text = trimmed(cell) or self._records.layout.values.get("heat_factor", "")
        given = self._records.values.parser("heat_factor")(text) if text else None
        if unit in VOLUME_UNITS and given is None:
            raise ValueError
        heat_factor = self._heat_factor.validate_python(given)
        return Conversion(unit, heat_factor, *conversion_of(unit, heat_factor))

    def _conversions_of(self, block: Block[_Shape]) -> Coded[Conversion]:
        """None for a row with no shape, too."""
        units = block.shapes.column("unit", pa.string())
        keys = pc.binary_join_element_wise(units, block.own["heat_factor"], constant(" "))
        return Coded.of(keys, self._conversions)

    def _keep(self, block: Block[_Shape], number: int) -> tuple[pa.RecordBatch, list[int]]:
        """Keeps the plain rows. Returns where they belong, and the positions of the others."""
        amounts = self._cells.amounts(block.own["quantity"])
        conversions = self._conversions_of(block)
        used = millitherms_in(amounts, conversions)
        received = self._cells.received(block.own["received_at"])
        is_odd = pc.or_(pc.or_(used.is_null(), received.is_null()), block.points.codes.is_null())

        amount_at, conversion_at = texts(amounts), conversions.getter()
        shape_at, lines = block.shapes.getter(), block.columns.lines
        millitherms, seconds = integers(used), integers(received)

        def read_at(at: int) -> Read:
            shape = shape_at(at)
            quantity = conversion_at(at).quantity(amount_at(at), millitherms[at])
            return Version(quantity, 0, number, lines[at], seconds[at], shape.slot, shape.revision)

        is_amr = pc.equal(block.shapes.column("slot", pa.int64()), constant(AMR))
        amr_received = integers(pc.if_else(is_amr, received, constant(NEVER)))
        places = {
            "day": block.shapes.column("ordinal", pa.int32()),
            "point": block.points.codes,
            "row": self._columns.add(millitherms, amr_received, read_at),
        }
        plain = pa.record_batch(places).filter(pc.invert(is_odd))
        return plain, pc.indices_nonzero(is_odd).to_pylist()

    def add_to(self, facts: Facts, number: int) -> Iterator[Placed]:
        """Adds the reads that meet no other, and gives the rest in the order of their lines."""
        batches, others, unreadable = [], list[Placed](), None
        try:
            for block in self._rows:
                plain, odd = self._keep(block, number)
                batches.append(plain)
                self._records.count += len(plain)
                others.extend(self._records.reads_in(map(block.row, odd), number))
        except UnreadableError as error:
            # The rows above a stray quote can still conflict with those of another file.
            unreadable = error
        met = self._columns.file(batches, facts.reads, others)
        yield from merge(others, met, key=lambda each: each[2].offset)
        if unreadable:
            raise unreadable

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
