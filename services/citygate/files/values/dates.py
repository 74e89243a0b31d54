"""Dates, months and times as people write them, whatever the host's locale."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo

from citygate.rules.calendar import DAY, month_of

Order = Literal["month-first", "day-first"]

_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
MONTHS = {name[:n]: at for at, name in enumerate(_NAMES, 1) for n in (3, 9)} | {"sept": 9}
_OFFSETS = {"utc": 0, "gmt": 0, "z": 0, "est": -5, "edt": -4, "cst": -6, "cdt": -5}
_OFFSETS |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_REGIONS = dict.fromkeys(("et", "ept", "eastern"), "America/New_York")
_REGIONS |= dict.fromkeys(("ct", "cct", "cpt", "central"), "America/Chicago")
ZONE_WORDS = frozenset(_OFFSETS | _REGIONS)

_EXCEL_EPOCH = date(1899, 12, 30)
_SERIAL = re.compile(r"([2-6][0-9]{4})(?:[.,]([0-9]+))?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"([0-9]{4})([-/.]?)([0-9]{1,2})\2([0-9]{1,2})")
_YEAR_LAST = re.compile(r"([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})")
_TIME = re.compile(
    r"(?:^|(?<=[0-9])T|,?\s+(?:at\s+)?)(?P<hour>[0-9]{1,2})(?=:|\s*[ap]\.?m)"
    r"(?::(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2})(?:[.,](?P<fraction>[0-9]+))?)?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>\S*)$",
    re.IGNORECASE,
)
_NOT_A_DATE = "is not a date. Write it like 2022-12-23"


def zone_named(text: str) -> tzinfo:
    word = text.strip("()").casefold()
    if word in _OFFSETS:
        return timezone(timedelta(hours=_OFFSETS[word]))
    if match := re.fullmatch(r"(?:utc|gmt)?([+-])([01]?[0-9]|2[0-3])(?::?([0-5][0-9]))?", word):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        if word in _REGIONS or "/" in word:
            return ZoneInfo(_REGIONS.get(word, text))
    except (KeyError, ValueError, OSError):
        pass
    raise ValueError("has an unknown time zone. Use an offset such as -05:00")


@lru_cache(maxsize=4096)
def split_time(text: str) -> tuple[str, timedelta | None, tzinfo | None]:
    """The date's text, the time on the clock since midnight, and the zone, where they are given."""
    text = _WEEKDAY.sub("", text.replace("\u2013", "-").replace("\u2011", "-"))
    if (serial := _SERIAL.fullmatch(text)) and serial[2]:
        scale = 10 ** len(serial[2])
        return serial[1], timedelta(seconds=(int(serial[2]) * 86400 + scale // 2) // scale), None
    if not (match := _TIME.search(text)):
        return text, None, None
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    micros = int((match["fraction"] or "")[:6].ljust(6, "0"))
    fits = minute < 60 and second < 60 and not (match["half"] and hour > 12)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] in "pP")
    clock = timedelta(hours=hour, minutes=minute, seconds=second, microseconds=micros)
    if not fits or clock > DAY:
        raise ValueError("is not a time of day. Write it like 14:00")
    return text[: match.start()], clock, zone_named(match["zone"]) if match["zone"] else None


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(_NOT_A_DATE)
    return int(digits) if len(digits) == 4 else int(digits) + (2000 if digits < "70" else 1900)


def _parts(text: str) -> list[str]:
    return re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.casefold()))


def _calendar_day(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None


@lru_cache(maxsize=4096)
def readings(text: str) -> Mapping[Order | None, date]:
    """The date under each order that gives one; under None if the order plays no part."""
    found: dict[Order | None, date | None]
    parts = _parts(text)
    named = [part for part in parts if part in MONTHS]
    numbers = [part for part in parts if part.isdigit() and len(part) <= 4]
    if _SERIAL.fullmatch(text):
        found = {None: _EXCEL_EPOCH + DAY * int(parts[0])}
    elif (match := _YEAR_FIRST.fullmatch(text)) and (match[2] or len(text) == 8):
        found = {None: _calendar_day(int(match[1]), int(match[3]), int(match[4]))}
    elif match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), _year(match[4])
        if match[2] == "-" and first > 12 and len(match[4]) == 2:
            raise ValueError("could start with its day or its year. Write the year in full")
        found = {
            "month-first": _calendar_day(year, first, second),
            "day-first": _calendar_day(year, second, first),
        }
    elif (len(parts), len(named), len(numbers)) == (3, 1, 2):
        day, full = reversed(numbers) if len(numbers[0]) == 4 else numbers
        found = {None: _calendar_day(_year(full), MONTHS[named[0]], int(day))}
    elif month_named(text):
        raise ValueError("is a month, where a day is needed. Give a row for each day")
    else:
        raise ValueError(_NOT_A_DATE)
    if days := {order: day for order, day in found.items() if day}:
        return days
    raise ValueError("is not a day of the calendar. Correct it")


def month_named(text: str) -> str | None:
    """From 2024-11, 202411, 11/2024, November 2024 or Excel's Nov-24."""
    parts = _parts(text)
    if re.fullmatch(r"(19|20)[0-9]{4}", text):
        parts = [text[:4], text[4:]]
    if len(parts) != 2:
        return None
    year, month = parts if re.fullmatch("[0-9]{4}", parts[0]) else reversed(parts)
    if not re.fullmatch("[0-9]{4}|[0-9]{2}" if month in MONTHS else "[0-9]{4}", year):
        return None
    number = MONTHS.get(month) or (int(month) if re.fullmatch("[0-9]{1,2}", month) else 0)
    first = _calendar_day(_year(year), number, 1)
    return month_of(first) if first else None


def hours_in(day: date, zone: tzinfo) -> int:
    first, last = (datetime.combine(each, time(), zone) for each in (day, day + DAY))
    return (last.astimezone(UTC) - first.astimezone(UTC)) // timedelta(hours=1)


def instants_of(day: date, clock: timedelta, zone: tzinfo, *, ending: bool) -> list[datetime]:
    """Each at which the clock shows this time. What ends as the clocks change has two names."""
    if not 1900 < day.year < 9000:
        raise ValueError("is not in a plausible year. Correct it")
    local, before = datetime.combine(day, time(), zone) + clock, timedelta(microseconds=ending)
    offsets = {each.utcoffset() for each in (local - before, local, local.replace(fold=1))}
    instants = sorted(local.replace(tzinfo=timezone(each or timedelta())) for each in offsets)
    return [
        each
        for each in instants
        if len(instants) == 1
        or each.utcoffset() in (at.astimezone(zone).utcoffset() for at in (each, each - before))
    ]


def instant_of(day: date, clock: timedelta, zone: tzinfo) -> datetime:
    """With a fixed offset. A local time that the clock shows twice, or never, is refused."""
    found = instants_of(day, clock, zone, ending=False)
    if len(found) > 1:
        raise ValueError("is in the hour that repeats when clocks go back. Add its offset")
    if not found:
        raise ValueError("is in the hour that is skipped when clocks go forward. Add its offset")
    return found[0]
