"""Months, and holidays written as people write them."""

import re
from collections.abc import Iterator
from datetime import date, timedelta
from functools import cache

DAY = timedelta(days=1)
_MONTHS = [
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
]
_WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_NTH = {"first": 0, "second": 1, "third": 2, "fourth": 3, "last": -1}
_HOLIDAY = re.compile(
    rf"(?P<after>day after )?(?:(?P<nth>{'|'.join(_NTH)}) (?P<weekday>{'|'.join(_WEEKDAYS)}) of )?"
    rf"(?P<month>{'|'.join(_MONTHS)})(?: (?P<day>\d\d?))?(?: from (?P<since>\d{{4}}))?"
)


def month_of(day: date) -> str:
    return day.isoformat()[:7]


def first_day(month: str) -> date:
    return date.fromisoformat(f"{month}-01")


def add_months(month: str, count: int) -> str:
    year, index = divmod(int(month[:4]) * 12 + int(month[5:]) - 1 + count, 12)
    return f"{year:04}-{index + 1:02}"


def last_day(month: str) -> date:
    return first_day(add_months(month, 1)) - DAY


def days_from(first: date, last: date) -> Iterator[date]:
    return map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1))


def days_of(month: str, not_before: date = date.min) -> list[date]:
    return list(days_from(max(first_day(month), not_before), last_day(month)))


@cache
def holiday_in(rule: str, year: int) -> date | None:
    """The day that a rule gives in a year. A fixed day is observed on the nearest weekday."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d", rule):
        day = date.fromisoformat(rule)
        return day if day.year == year else None
    match = _HOLIDAY.fullmatch(rule.lower())
    if not match or bool(match["nth"]) == bool(match["day"]):
        raise ValueError(
            'must read like "July 4", "June 19 from 2021", "last Monday of May", '
            '"day after fourth Thursday of November" or "2024-12-24"'
        )
    month = _MONTHS.index(match["month"]) + 1
    if match["nth"]:
        weekday = _WEEKDAYS.index(match["weekday"])
        days = [day for day in days_of(f"{year}-{month:02}") if day.weekday() == weekday]
        day = days[_NTH[match["nth"]]]
    else:
        day = date(year, month, int(match["day"]))
        day += DAY * {5: -1, 6: 1}.get(day.weekday(), 0)
    return None if year < int(match["since"] or 0) else day + DAY * bool(match["after"])


@cache
def holidays_near(rules: tuple[str, ...], year: int) -> frozenset[date | None]:
    # New Year's Day can be observed on the 31st of December before it.
    years = (year - 1, year, year + 1)
    return frozenset(holiday_in(rule, each) for rule in rules for each in years)
