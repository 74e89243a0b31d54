"""Columns of messages' values, for the fast way in. What is not plainly valid gives None."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time
from decimal import Decimal
from typing import Any

from pydantic import TypeAdapter

from citygate.memo import Memo
from citygate.rules.amounts import VOLUME_UNITS
from citygate.rules.calendar import DAY
from citygate.rules.reads import conversion_of
from citygate.rules.tariff import Tariff
from citygate.rules.versions import ON_TIME, microseconds, seconds
from citygate_contracts import fields

_INSTANT = re.compile(
    r"[0-9]{4}(-[0-9]{2}){2}[T ][0-9]{2}(:[0-9]{2}){2}(\.[0-9]{1,9})?(Z|[+-][0-9]{2}:[0-9]{2})"
)
_DECIMAL = re.compile(r"(?:0|[1-9][0-9]{0,11}+)(?:\.[0-9]{1,20}+)?")
_DECIMALS = re.compile(f"(?:{_DECIMAL.pattern}\n)*+")
_POWERS = [10**places for places in range(21)]
_HEAT_FACTOR: TypeAdapter[Decimal] = TypeAdapter(fields.HeatFactor)
_GAS_DAY: TypeAdapter[date] = TypeAdapter(fields.GasDay)


Unit = tuple[str, str, int, int]
"""Its name, its heat factor, and twice its millitherms as a ratio."""


def _unit(given: tuple[str, Any]) -> Unit:
    name, heat_factor = given
    # As a key, `true` would pass for 1.
    if not isinstance(heat_factor, str | None) or (name in VOLUME_UNITS and heat_factor is None):
        raise ValueError
    checked = None if heat_factor is None else _HEAT_FACTOR.validate_python(heat_factor)
    return name, *conversion_of(name, checked)


UNITS = Memo(_unit)
"""By `unit` and `heat_factor`."""


def decimals(numbers: Sequence[Any]) -> list[str]:
    """Each as short as is exact, or empty if it is not a plain decimal."""
    texts = list(map(str, numbers))
    column = "\n".join(texts) + "\n"
    if column.count("\n") != len(texts) or not _DECIMALS.fullmatch(column):
        texts = [text if _DECIMAL.fullmatch(text) else "" for text in texts]
    return [t.rstrip("0").rstrip(".") if t[-1:] == "0" and "." in t else t for t in texts]


def quantities(numbers: Sequence[Any], units: Sequence[Unit | None]) -> list[Any]:
    """As `quantity_of` gives them, but with a tuple for a `Measure`."""
    found: list[Any] = []
    for text, unit in zip(decimals(numbers), units, strict=True):
        whole, _, part = text.partition(".")
        if not unit or not 0 < len(whole) <= 9:
            found.append(None)
            continue
        name, heat_factor, top, bottom = unit
        if name == "therm" and len(part) <= 3:
            found.append(int(whole + part) * _POWERS[3 - len(part)])
        else:
            rounded = (int(whole + part) * top // (bottom * _POWERS[len(part)]) + 1) // 2
            found.append((rounded, text, name, heat_factor))
    return found


class Times:
    """Days and instants by their text, for messages that were written `today`."""

    def __init__(self, tariff: Tariff, today: date) -> None:
        self._tariff, self._today = tariff, today
        self._too_late = datetime.combine(fields.last_day(today) - DAY, time(), UTC)
        self.gas_days = Memo(self._gas_day)
        self.received = Memo(self._received)
        self.moments = Memo(self._moment)

    def _gas_day(self, text: str) -> str:
        return _GAS_DAY.validate_python(text, context={"today": self._today}).isoformat()

    def _instant(self, text: str) -> datetime:
        instant = datetime.fromisoformat(text if _INSTANT.fullmatch(text) else "")
        if instant.year < fields.FIRST_DAY.year or instant >= self._too_late:
            raise ValueError
        return instant

    def _received(self, text: str | None) -> int:
        return seconds(self._instant(text)) if text else ON_TIME

    def _moment(self, text: str) -> tuple[str, int]:
        """Its gas day, and its microseconds since 1970."""
        instant = self._instant(text)
        return self._tariff.gas_day_at(instant).isoformat(), microseconds(instant)
