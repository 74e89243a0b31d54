"""The kinds of value that messages hold, and their limits."""

import re
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    ValidationInfo,
    WithJsonSchema,
)

MAX_MESSAGE_BYTES = 256 * 1024
MAX_ID_LENGTH = 128
MAX_QUANTITY = 10**9
MAX_PRICE = 10**5
MAX_TOTAL = 10**13
MAX_DECIMAL_PLACES = 40
MAX_REVISION = 2**53
MAX_SPAN_DAYS = 366
MAX_DAYS_AHEAD = 730
FIRST_DAY = date(1990, 1, 1)

# Possessive, or a long run of digits that ends in a letter would take minutes to refuse.
_NUMBER = re.compile(r"[+-]?([0-9]++\.?[0-9]*+|\.[0-9]++)([eE][+-]?[0-9]{1,4})?")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_INSTANT = re.compile(
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}[Tt ][0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?"
    r"([Zz]|[+-][0-9]{2}:?[0-9]{2})?"
)
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def check_id(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError('must be text in quotes, since "007" is not 7')
    if not value.strip():
        raise ValueError("is empty")
    if len(value) > MAX_ID_LENGTH:
        raise ValueError(f"is longer than {MAX_ID_LENGTH} characters")
    if _UNPRINTABLE.search(value):
        raise ValueError("holds a control character")
    return value


def _text(value: str) -> str:
    if re.search("[\ud800-\udfff]", value):
        raise ValueError("is not valid Unicode")
    return value


def _exact(value: Any) -> Decimal:
    if isinstance(value, float):
        raise ValueError("must be a string, an int or a Decimal, since a float is not exact")
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        raise ValueError("must be a decimal number")
    if isinstance(value, str) and not _NUMBER.fullmatch(value):
        raise ValueError("must be a decimal number such as 1204.5")
    number = Decimal(value)
    exponent = number.as_tuple().exponent
    if not isinstance(exponent, int):
        raise ValueError("must be a finite number")
    if exponent < -MAX_DECIMAL_PLACES:
        raise ValueError(f"has more than {MAX_DECIMAL_PLACES} decimal places")
    if number.adjusted() > MAX_DECIMAL_PLACES:
        raise ValueError("is far too large")
    return number if number else number.copy_abs()


def _whole(value: Any) -> int:
    number = _exact(value)
    if number != number.to_integral_value():
        raise ValueError("must be a whole number")
    return int(number)


def _date(value: Any) -> date:
    if isinstance(value, date) and not isinstance(value, datetime):
        return value
    if not isinstance(value, str) or not _DATE.fullmatch(value):
        raise ValueError("must be a date such as 2022-12-23")
    try:
        return date.fromisoformat(value)
    except ValueError:
        raise ValueError("is not a day of the calendar") from None


def _instant(value: Any) -> datetime:
    if isinstance(value, str) and _INSTANT.fullmatch(value):
        value = datetime.fromisoformat(value.upper())
    if not isinstance(value, datetime):
        raise ValueError("must be an instant such as 2022-12-23T14:00:00-05:00")
    if value.utcoffset() is None:
        raise ValueError("has no offset from UTC; add one such as -05:00 or Z")
    return value


def last_day(today: date | None = None) -> date:
    """The latest date that a message written `today` may speak of."""
    return (today or datetime.now(UTC).date()) + timedelta(MAX_DAYS_AHEAD)


def _not_far_ahead(day: date, info: ValidationInfo) -> date:
    if day > last_day((info.context or {}).get("today")):
        raise ValueError(f"is more than {MAX_DAYS_AHEAD} days ahead")
    return day


def _plausible_day(day: date, info: ValidationInfo) -> date:
    if day < FIRST_DAY:
        raise ValueError(f"is before {FIRST_DAY}")
    return _not_far_ahead(day, info)


def _plausible_instant(instant: datetime, info: ValidationInfo) -> datetime:
    _plausible_day(instant.date(), info)
    return instant


def _month(value: str, info: ValidationInfo) -> str:
    if not re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", value):
        raise ValueError("must be a month such as 2022-12")
    _plausible_day(date.fromisoformat(f"{value}-01"), info)
    return value


def _between(low: int | Decimal, high: int | Decimal, hint: str = "") -> AfterValidator:
    def check(value: Decimal) -> Decimal:
        if value < 0 and low == 0:
            raise ValueError("must not be negative")
        if not low <= value <= high:
            raise ValueError(f"must be between {low:,} and {high:,}{hint}")
        return value

    return AfterValidator(check)


_plain = PlainSerializer(lambda number: format(number, "f"), return_type=str, when_used="json")

Id = Annotated[
    str,
    BeforeValidator(check_id),
    WithJsonSchema({"type": "string", "minLength": 1, "maxLength": MAX_ID_LENGTH}),
]
Text = Annotated[str, Field(max_length=2000), AfterValidator(_text)]
Exact = Annotated[
    Decimal,
    BeforeValidator(_exact),
    _plain,
    WithJsonSchema({"type": ["string", "number"], "format": "decimal"}, mode="validation"),
]
Quantity = Annotated[Exact, _between(0, MAX_QUANTITY)]
Total = Annotated[Exact, _between(0, MAX_TOTAL)]
Price = Annotated[Exact, _between(-MAX_PRICE, MAX_PRICE)]
Penalty = Annotated[Exact, _between(0, MAX_PRICE)]
Share = Annotated[Exact, _between(0, 1, " (a share, so 5% is 0.05)")]
HeatFactor = Annotated[Exact, _between(Decimal("0.5"), 3, " (therms per Ccf, about 1.03)")]
Whole = BeforeValidator(_whole)
Date = Annotated[date, BeforeValidator(_date)]
StartDate = Annotated[Date, AfterValidator(_not_far_ahead)]
GasDay = Annotated[Date, AfterValidator(_plausible_day)]
Month = Annotated[str, AfterValidator(_month)]
Instant = Annotated[datetime, BeforeValidator(_instant), AfterValidator(_plausible_instant)]

Unit = Literal["therm", "dth", "mmbtu", "kwh", "ccf", "mcf"]
EnergyUnit = Literal["therm", "dth", "mmbtu", "kwh"]
Source = Literal["amr", "manual", "correction", "estimate"]
Cycle = Literal["timely", "evening", "id1", "id2", "id3", "final"]
Direction = Literal["deficiency", "surplus"]
Relief = Literal[
    "cashout_tiers", "pipeline_penalty", "special_read_fee", "ofo_penalty", "imbalance_charge"
]
Regime = Literal["normal", "type_i", "type_ii"]
Kind = Literal[
    "daily_cashout",
    "month_end_cashout",
    "special_read_fee",
    "pipeline_penalty",
    "balancing_charge",
    "transition_surcharge",
    "ofo_penalty",
    "imbalance_charge",
]
