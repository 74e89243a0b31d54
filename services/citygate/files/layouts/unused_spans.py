"""Whether a date or a count of days in an unused column gives its row another span."""

import re
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import cache

from citygate.files.formats.cells import squashed
from citygate.files.layouts.fields import Values
from citygate.files.layouts.roles import SPANS, words_in
from citygate.files.values import dates
from citygate.rules.calendar import DAY

_RANGE = re.compile(r"\s+(?:-+|to|thru|through)\s+|\s*[\u2013~]\s*|(?<=/\d\d)-|(?<=/\d{4})-")
_COUNT = re.compile(r"([0-9]{1,5}(?:\.[0-9]+)?)(?:\s*([a-z]+))?", re.IGNORECASE)
_EVERY = {"weekly": 7, "monthly": 30, "month": 30, "bimonthly": 60, "quarterly": 90}
_NEVER = date(2099, 1, 1)
_OWNERS = ("service_point_id", "account_id", "citygate", "contract_id")


class UnusedSpans:
    def __init__(self, values: Values) -> None:
        self._values, self._table, self._layout = values, values.table, values.layout
        self._start, self._end = SPANS.get(values.layout.kind, ("", ""))
        self._words = [words_in(header) for header in values.table.header]
        self._encloses = cache(self._is_shared_by_days_in_a_row)

    def days_covered(self, at: int, cell: str, texts: dict[str, str]) -> int:
        """Zero if the cell says nothing new."""
        days = self._days(at, cell, texts)
        return 0 if days and not self._end and self._encloses(at) else days

    def _is_shared_by_days_in_a_row(self, at: int) -> bool:
        """Then it is a bill's or a contract's period, and each row is still one day's."""
        seen = set()
        for _, cells in self._table.rows_again():
            texts = self._layout.texts_of(cells)
            if cells[at] and self._days(at, cells[at], texts):
                day = self._day_in(texts, self._start) or _NEVER
                row = cells[at], *map(texts.get, _OWNERS)
                if (row, day - DAY) in seen or (row, day + DAY) in seen:
                    return True
                seen.add((row, day))
        return False

    def _day_in(self, texts: dict[str, str], name: str) -> date | None:
        with suppress(ValueError, KeyError):
            day = self._values.parser(name, texts.get("time_zone", ""))(texts[name])
            return day if isinstance(day, date) and day.year > 1900 and day < _NEVER else None
        return None

    def _date(self, at: int, text: str) -> date | None:
        # A meter's reading looks like a spreadsheet's serial number.
        if text.replace(".", "", 1).isdigit() and not self._words[at] & {"date", "dt", "day"}:
            return None
        with suppress(ValueError):
            day = dates.split_time(text)[0]
            either = next(iter(dates.readings(day).values()))
            with suppress(ValueError):
                return self._values.conventions.calendar_day(day)
            return either
        return None

    def _days(self, at: int, cell: str, texts: dict[str, str]) -> int:
        role = self._layout.roles[at]
        if self._layout.kind == "interval-reads":
            return int(self._overrules_minutes(role, cell, texts))
        is_a_month = "period" in self._words[at] and dates.month_named(cell)
        if (days := _EVERY.get("month" if is_a_month else squashed(cell))) and self._is_one_days(
            texts
        ):
            return days
        count = _COUNT.fullmatch(cell) if role == "length" or "term" in self._words[at] else None
        if count and not self._date(at, cell):
            return self._by_count(at, count, texts)
        ends = [day for part in _RANGE.split(cell) if (day := self._date(at, part))]
        if not ends or ends[-1] >= _NEVER:
            return 0
        start = self._day_in(texts, self._start)
        if self._end:
            return int(self._moves_an_end(role, ends[-1], start, texts))
        length = abs((ends[-1] - (ends[0] if ends[1:] else start or ends[0])).days)
        # A read's day may run from one date to the next.
        is_one_day = length <= (self._layout.kind == "meter-reads" or ":" in cell)
        return 0 if is_one_day else length + (self._layout.kind != "meter-reads")

    def _is_one_days(self, texts: dict[str, str]) -> bool:
        """Whether the row would be taken for one day's."""
        return not self._end or (self._layout.kind == "index-prices" and self._end not in texts)

    def _by_count(self, at: int, count: re.Match[str], texts: dict[str, str]) -> int:
        if self._end in texts:
            return 0
        unit = " ".join((*self._words[at], (count[2] or "").lower()))
        number = Decimal(count[1])
        if re.search(r"\b(hours?|hrs?|h)\b", unit):
            number /= 24
        elif number in (24, 1440, 86400) and not re.search("day|week|month", unit):
            number = Decimal(1)  # One day, in hours, minutes or seconds.
        days = round(number * (30 if "month" in unit else 7 if "week" in unit else 1))
        is_open_ended = self._layout.kind in ("enrollments", "ofo-notices")
        return days if days > 1 or is_open_ended else 0

    def _moves_an_end(
        self, role: str, day: date, start: date | None, texts: dict[str, str]
    ) -> bool:
        if role == "start":
            # Beside hubs, another column of dates may be some of theirs.
            is_a_rival = bool(self._layout.hubs) and day != start
            return self._layout.kind == "index-prices" and (self._start not in texts or is_a_rival)
        if end := self._day_in(texts, self._end):
            return (start or day) <= day < end - DAY
        if self._layout.kind == "index-prices":
            return not start or day > start
        return not start or day >= start - DAY

    def _overrules_minutes(self, role: str, cell: str, texts: dict[str, str]) -> bool:
        """Whether it says how long an interval is, which --set would otherwise."""
        if "minutes" in self._layout.columns or not (minutes := texts.get("minutes")):
            return False
        if role != "length":
            return role == "end" and ":" in cell and not texts.keys() & {"end", "end_time"}
        count, given = _COUNT.fullmatch(cell), _COUNT.fullmatch(minutes)
        if not (count and given):
            return False
        length = Decimal(count[1])
        return Decimal(given[1]) not in (length, length / 60, length * 60)
