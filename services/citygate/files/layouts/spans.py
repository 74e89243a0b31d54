"""Rows that say when they start and end in several columns."""

import re
from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

from citygate.files.findings import quoted
from citygate.files.layouts.fields import TIME_COLUMNS, Values
from citygate.files.layouts.headers import sorts
from citygate.files.layouts.interval_times import parts_of, without_midnight
from citygate.files.layouts.vocabulary import NOTHING
from citygate.files.values import dates
from citygate.rules.calendar import DAY
from citygate_contracts.inputs import MAX_INTERVAL
from citygate_contracts.parsing import Fault, InvalidMessageError

_LAST_MINUTE = DAY - timedelta(minutes=1)
_SHORTEST_DAY = _LAST_MINUTE - timedelta(hours=1)
_TIMES = frozenset(TIME_COLUMNS.values())
_BARE_TIME = re.compile(r"[0-9]{1,4}([.,][0-9]+)?")
"""Such as 0900, or a spreadsheet's fraction of a day."""
_SPAN = frozenset(("days", "period_end", "start_time", "end_time"))


def join_times(kind: str, texts: dict[str, str]) -> None:
    """Puts a time of day from its own column after its date, unless it has a date of its own."""
    for name, column in () if _TIMES.isdisjoint(texts) else TIME_COLUMNS.items():
        if column in texts and name in sorts(kind):
            time = texts.pop(column)
            if name in texts and not parts_of(time)[0]:
                texts[name] = f"{without_midnight(texts[name])} {time}"
            elif name not in texts or parts_of(time)[1] is not None:
                texts[name] = time


def _edge(
    texts: Mapping[str, str], values: Values, *names: str
) -> tuple[date | None, timedelta | None]:
    """The date and the time from these columns. Later ones win."""
    day = clock = None
    for name in (name for name in names if texts.get(name, "-").casefold() not in NOTHING):
        try:
            text, own_clock, _ = dates.split_time(texts[name])
            if text and (name == "period_end" or not _BARE_TIME.fullmatch(text)):
                day = values.conventions.calendar_day(text)
        except ValueError as error:
            raise InvalidMessageError(
                Fault(name, f"{name} {quoted(texts[name])} {error}")
            ) from None
        clock = clock if own_clock is None else own_clock
    return day, clock


def _refuse_days(days: object) -> InvalidMessageError:
    cause = f"gas_day starts a row that covers {days} days. Give a row for each gas day"
    return InvalidMessageError(Fault("gas_day", cause))


def require_one_day(texts: Mapping[str, str], data: dict[str, Any], values: Values) -> bool:
    """A bill's month or an hour must never pass for a day. True if the row says it is one."""
    if _SPAN.isdisjoint(texts) or not data.get("gas_day"):
        return False
    if (days := data.get("days")) not in (None, 1):
        raise _refuse_days(days)
    is_a_read = values.layout.kind == "meter-reads"
    first, opens = _edge(texts, values, "gas_day", "start_time")
    last, closes = _edge(texts, values, "period_end", "end_time")
    if first and last:
        apart = (last - first).days
        if closes is None or not (closes or opens):
            # A read runs from one date to the next, but a nomination's last date counts.
            length = DAY * ((apart or 1) if is_a_read else apart + 1)
        else:
            unsaid = closes if apart and closes < _LAST_MINUTE else timedelta()
            length = DAY * apart + closes - (unsaid if opens is None else opens) or DAY
        if is_a_read:
            data["gas_day"] = first
    elif opens is not None and closes is not None:
        length = (closes - opens) % DAY or DAY
    else:
        return days == 1
    if length <= timedelta():
        raise InvalidMessageError(Fault("gas_day", "gas_day is after the row's end. Correct one"))
    if length > MAX_INTERVAL:
        raise _refuse_days(max(round(length / DAY), 2))
    # A nomination of a later cycle starts during its day, and still states all of it.
    if length < _SHORTEST_DAY and is_a_read:
        remedy = "Read the file --as interval-reads, or name it so"
        raise InvalidMessageError(
            Fault("gas_day", f"gas_day has a row for only part of it. {remedy}")
        )
    return bool(last) or days == 1
