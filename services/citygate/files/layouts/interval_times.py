"""Which columns give an interval's start and end, as texts with a date and a time."""

import re
from contextlib import suppress
from datetime import timedelta
from typing import NamedTuple

from citygate.files.values import dates

TIMING = (
    "day",
    "start",
    "start_time",
    "hour_beginning",
    "end",
    "end_time",
    "hour_ending",
    "minutes",
)
_HOUR = re.compile(r"(?:h[eb]\s*)?0?([0-9]{1,2})(?:[.,]0+|00|(?::00){1,2})?\s*[*xab]?", re.I)
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)$")


class Written(NamedTuple):
    """One end of an interval."""

    day: str = ""
    """Its date, or empty if `time` has its own or none is given."""
    time: str = ""
    hour: int | None = None
    """Where the column counts hours."""
    dated_by: str = ""
    """The field that `day` came from."""

    @property
    def text(self) -> str:
        return f"{self.day} {self.time}".strip()


def parts_of(text: str) -> tuple[bool, timedelta | None]:
    """Whether it has a date, and its time. What cannot be split counts as having both."""
    with suppress(ValueError):
        day, clock, _ = dates.split_time(text)
        return bool(day), clock
    return True, timedelta()


def without_midnight(day: str) -> str:
    """A spreadsheet adds it to a plain date."""
    return _MIDNIGHT.sub("", day)


def _written(texts: dict[str, str], name: str, hours: str, *dated_by: str) -> Written | None:
    time, hour = texts.get(f"{name}_time") or texts.get(hours, ""), None
    if hours in texts and (match := _HOUR.fullmatch(time)):
        time, hour = f"{match[1]}:00", int(match[1])
    elif not time and name in texts and parts_of(texts[name])[1] is not None:
        time = texts[name]
    if not time:
        return None
    if hour is None and parts_of(time)[0]:
        return Written("", time)
    source = next((each for each in dated_by if parts_of(texts.get(each, ""))[0]), "")
    return Written(without_midnight(texts.get(source, "")), time, hour, source)


def ends_in(texts: dict[str, str]) -> tuple[Written | None, Written | None]:
    """A time that holds its own date wins over a column of dates."""
    start = _written(texts, "start", "hour_beginning", "start", "day")
    ended = texts.keys() & {"end", "end_time", "hour_ending"}
    day = texts.get("day", "")
    if not start and parts_of(day)[1] is not None:
        is_a_date = not parts_of(day)[1] and ("hour_ending" in texts or "minutes" in texts)
        start = None if ended and is_a_date else Written("", day)
    dated_by = ("end",) if start else ("end", "day", "start")
    return start, _written(texts, "end", "hour_ending", *dated_by)
