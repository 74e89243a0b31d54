"""Whole columns of a read's own cells, spelled as the contract spells them.

A cell that is spelled so already stays as it is. The general path's parsers spell any other, and
one that they do not take becomes null.
"""

from datetime import UTC, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import TypeAdapter

from citygate.files.formats.cells import trimmed
from citygate.files.formats.columns import constant, matches
from citygate.files.layouts.fields import Values
from citygate.memo import Memo
from citygate.rules.versions import ON_TIME
from citygate_contracts.fields import Instant, Quantity

_AMOUNT = r"(0|[1-9]\d{0,8})(\.\d{1,20})?"
_AMBIGUOUS = r"[1-9]\d{0,2}\.\d{3}"
_DAY, _OFFSET = r"\d{4}-\d\d-\d\d", r"(Z|[+-]([01]\d|2[0-3]):[0-5]\d)"
_CLOCK = r"([01]\d|2[0-3]):[0-5]\d:[0-5]\d"
_USUAL_INSTANT = f"{_DAY}T{_CLOCK}{_OFFSET}"
_ANY_INSTANT = rf"{_DAY}[T ]{_CLOCK}(\.\d{{1,9}})?{_OFFSET}"
_ON_TIME = datetime.fromtimestamp(ON_TIME, UTC).isoformat()


def _respelled(cells: pa.Array, is_plain: pa.Array, spellings: Memo[str, str]) -> pa.Array:
    if not is_plain.false_count:
        return cells
    is_odd = pc.invert(is_plain)
    spelled = list(map(spellings.__getitem__, cells.filter(is_odd).to_pylist()))
    return pc.replace_with_mask(cells, is_odd, pa.array(spelled, pa.string()))


class PlainCells:
    def __init__(self, values: Values) -> None:
        self._values = values
        self._quantity: TypeAdapter[Decimal] = TypeAdapter(Quantity)
        self._instant: TypeAdapter[datetime] = TypeAdapter(Instant)
        self._amounts, self._instants = Memo(self._amount_in), Memo(self._instant_in)
        self._is_point_decimal = False

    def _amount_in(self, cell: str) -> str:
        amount = self._values.conventions.number(trimmed(cell))
        return format(self._quantity.validate_python(amount), "f")

    def _instant_in(self, cell: str) -> str:
        if not cell:
            return cell
        instant = self._instant.validate_python(self._values.parser("received_at")(trimmed(cell)))
        return str(self._instant.dump_python(instant, mode="json"))

    def amounts(self, cells: pa.Array) -> pa.Array:
        is_plain = matches(cells, _AMOUNT)
        if not self._is_point_decimal:
            # Whatever one such cell's point means, it means in all of the file.
            is_ambiguous = matches(cells, _AMBIGUOUS)
            for cell in cells.filter(is_ambiguous)[:1].to_pylist():
                self._is_point_decimal = self._amounts[cell] == cell
            if not self._is_point_decimal:
                is_plain = pc.and_not(is_plain, is_ambiguous)
        return _respelled(cells, is_plain, self._amounts)

    def instants(self, cells: pa.Array, plain: str = _USUAL_INSTANT) -> pa.Array:
        """An empty cell stays empty."""
        is_plain, days = matches(cells, plain), pc.binary_slice(cells.cast(pa.binary()), 0, 10)
        for day in days.filter(is_plain).unique().to_pylist():
            if not self._instants[f"{day.decode()}T00:00:00Z"]:
                is_plain = pc.and_(is_plain, pc.not_equal(days, day))
        return _respelled(cells, is_plain, self._instants)

    def received(self, cells: pa.Array) -> pa.Array:
        """In seconds, as `versions.seconds` gives them."""
        encoded = cells.dictionary_encode()
        texts = self.instants(encoded.dictionary, _ANY_INSTANT)
        given = pc.if_else(pc.equal(texts, constant("")), constant(_ON_TIME), texts)
        nanos = given.cast(pa.timestamp("ns", "UTC")).cast(pa.int64())
        # Digits past the sixth are dropped, and the rest is rounded up.
        micros = pc.divide(nanos, constant(1000))
        seconds = pc.divide(pc.add(micros, constant(999_999)), constant(1_000_000))
        return seconds.take(encoded.indices)
