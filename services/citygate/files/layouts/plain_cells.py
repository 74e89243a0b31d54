"""Whole columns of a read's cells at once. A cell that is not plain gives None."""

import re
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from pydantic import TypeAdapter
from pydantic_core import to_jsonable_python

from citygate.files.formats.cells import trimmed
from citygate.files.layouts.fields import Values
from citygate.files.layouts.plain_rows import Memo
from citygate.rules.amounts import text
from citygate.rules.thousandths import thousandths
from citygate.rules.versions import ON_TIME, seconds
from citygate_contracts.fields import Instant, Quantity

_AMBIGUOUS = re.compile(r"^[1-9][0-9]{0,2}\.[0-9]{3}$", re.MULTILINE)
_HOUR = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}T([01][0-9]|2[0-3])(Z|[+-][0-9]{2}:[0-9]{2})")
_PAST_THE_HOUR = {f":{n // 60:02}:{n % 60:02}": n for n in range(3600)}


class PlainCells:
    def __init__(self, values: Values) -> None:
        self._values = values
        self._quantity: TypeAdapter[Decimal] = TypeAdapter(Quantity)
        self._instant: TypeAdapter[datetime] = TypeAdapter(Instant)
        self.amounts = Memo(self._amount)
        self._instants = Memo(self._instant_in)
        self._hours: dict[str, int] = {}

    def _amount(self, cell: str) -> Decimal:
        return self._quantity.validate_python(self._values.conventions.number(trimmed(cell)))

    def _instant_in(self, cell: str) -> datetime:
        return self._instant.validate_python(self._values.parser("received_at")(trimmed(cell)))

    def thousandths(self, cells: Sequence[str]) -> list[int] | None:
        """If every cell is plain, and this file's point is a decimal point."""
        if (counts := thousandths(cells)) is None:
            return None
        doubtful = _AMBIGUOUS.search("\n".join(cells))
        return None if doubtful and self.amounts[doubtful[0]] != Decimal(doubtful[0]) else counts

    def _seconds(self, cell: str) -> int | None:
        hour = cell[:13] + cell[19:]
        is_new = hour not in self._hours and _HOUR.fullmatch(hour)
        if is_new and (start := self._instants[f"{cell[:13]}:00:00{cell[19:]}"]):
            self._hours[hour] = seconds(start)
        if hour in self._hours and cell[13:19] in _PAST_THE_HOUR:
            return self._hours[hour] + _PAST_THE_HOUR[cell[13:19]]
        instant = self._instants[cell]
        return seconds(instant) if instant else None

    def received(self, cells: Sequence[str]) -> Sequence[int | None]:
        """Instants seldom repeat, but their hours do."""
        hours, past = self._hours, _PAST_THE_HOUR
        try:
            return [hours[c[:13] + c[19:]] + past[c[13:19]] if c else ON_TIME for c in cells]
        except KeyError:
            return [self._seconds(cell) if cell else ON_TIME for cell in cells]

    def amount_texts(self, cells: Sequence[str]) -> Sequence[str | None]:
        if self.thousandths(cells) is not None:
            return cells
        return [text(self.amounts[cell]) for cell in cells]

    def instant_texts(self, cells: Sequence[str]) -> list[str | None]:
        """Empty for an empty cell."""
        return [
            cell
            if not cell or (cell[:13] + cell[19:] in self._hours and cell[13:19] in _PAST_THE_HOUR)
            else to_jsonable_python(self._instants[cell])
            for cell in cells
        ]
