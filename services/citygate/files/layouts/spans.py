"""Rows that say when they start and end in several columns."""

from datetime import timedelta
from typing import Any

from citygate.files.findings import quoted
from citygate.files.layouts.fields import TIME_COLUMNS, Values
from citygate.files.layouts.headers import sorts
from citygate.files.values import dates
from citygate.rules.calendar import DAY
from citygate_contracts.inputs import MAX_INTERVAL
from citygate_contracts.parsing import Fault, InvalidMessageError

_MINUTE = timedelta(minutes=1)
_SHORTEST_DAY = timedelta(hours=23) - _MINUTE


def _split(name: str, text: str) -> tuple[str, timedelta | None]:
    try:
        return dates.split_time(text)[:2]
    except ValueError as error:
        raise InvalidMessageError(Fault(name, f"{name} {quoted(text)} {error}")) from None


def _has_date(text: str) -> bool:
    try:
        return bool(dates.split_time(text)[0])
    except ValueError:
        return True


def join_times(kind: str, texts: dict[str, str]) -> None:
    """Puts a time of day from its own column after its date."""
    for name, column in TIME_COLUMNS.items():
        if column not in texts or name not in sorts(kind):
            continue
        if name in texts and not _has_date(texts[column]):
            day = texts[name].removesuffix(" 00:00:00")
            texts[name] = f"{day} {texts.pop(column)}"
        elif name not in texts and (kind != "interval-reads" or _has_date(texts[column])):
            texts[name] = texts.pop(column)


def require_one_day(texts: dict[str, str], data: dict[str, Any]) -> None:
    """A bill's month or an hour must never pass for a day's read."""
    start, end = data.get("gas_day"), data.get("period_end")
    days = data.get("days") or ((end - start).days or 1 if start and end else 1)
    if days != 1:
        cause = f"gas_day starts a row that covers {days} days. Give a row for each gas day"
        raise InvalidMessageError(Fault("gas_day", cause))
    if "start_time" in texts:
        first, last = (_split(name, texts.get(name, ""))[1] for name in ("start_time", "end_time"))
        if first is not None and last is not None and first != last % DAY:
            length = (last - first) % DAY
            if length < _SHORTEST_DAY:
                cause = "gas_day has a row for only part of it. Read the file --as interval-reads"
                raise InvalidMessageError(Fault("gas_day", cause))


def complete_interval(texts: dict[str, str], data: dict[str, Any], values: Values) -> None:
    """Works out an end that is given as a length, or as a time with no date."""
    if not (start := data.get("start")) or "end" in texts:
        return
    if minutes := data.get("minutes"):
        if not 0 < minutes <= MAX_INTERVAL // _MINUTE:
            cause = "minutes must be above zero and at most a gas day's. Correct it"
            raise InvalidMessageError(Fault("minutes", cause))
        data["end"] = start + timedelta(seconds=int(minutes * 60))
    elif text := texts.get("end_time"):
        clock = _split("end_time", text)[1] or timedelta()
        overnight = clock <= timedelta(hours=start.hour, minutes=start.minute)
        parse = values.parser("end", texts.get("time_zone", ""))
        try:
            end = parse(f"{start.date() + DAY * overnight} {text}")
        except ValueError as error:
            raise InvalidMessageError(Fault("end", f"end {quoted(text)} {error}")) from None
        # Portals name an interval's last minute, as in 00:00 to 00:59.
        data["end"] = end.replace(second=0) + _MINUTE if end.minute % 5 == 4 else end
