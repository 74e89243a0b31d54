"""An interval's start and end, from the many ways in which meters write them."""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone, tzinfo
from functools import cached_property, lru_cache
from itertools import islice

from citygate.files.findings import quoted
from citygate.files.formats.cells import words_of
from citygate.files.layouts.clock_changes import Span, unbroken_runs
from citygate.files.layouts.fields import Values
from citygate.files.layouts.interval_times import TIMING, Written, ends_in, parts_of
from citygate.files.values import dates
from citygate.rules.calendar import DAY
from citygate_contracts.inputs import MAX_INTERVAL
from citygate_contracts.parsing import Fault, InvalidMessageError

Texts = dict[str, str]
_Timing = tuple[Written | None, Written | None, timedelta | None, list[Span] | Fault]
"""A row's start, end and length, and each interval that it could be or why it is none."""

_MINUTE, _HOUR = timedelta(minutes=1), timedelta(hours=1)
_ROWS_SAMPLED = 5000


def _fault(name: str, cause: str) -> InvalidMessageError:
    return InvalidMessageError(Fault(name, cause))


def _is_last_minute(clock: timedelta | None) -> bool:
    return clock is not None and clock // _MINUTE % 5 == 4


def _on_the_clock(instant: datetime, zone: tzinfo) -> datetime:
    return instant.astimezone(timezone(instant.astimezone(zone).utcoffset() or timedelta()))


class Intervals:
    def __init__(self, values: Values) -> None:
        self._values, self._table, self._layout = values, values.table, values.layout
        self._local = lru_cache(maxsize=4096)(values.local_time)
        self._instants = lru_cache(maxsize=4096)(self._instants_in)
        given = {*self._layout.columns, *self._layout.values}
        self._timed_by = [name for name in (*TIMING, "time_zone") if name in given]
        # Each meter of a file has the same times.
        self._timing = lru_cache(maxsize=4096, typed=True)(self._timing_of)
        self._latest: dict[Hashable, tuple[int, Span]] = {}
        self._counts_hours = bool(self._layout.columns.keys() & {"hour_ending", "hour_beginning"})
        self._dated_by_gas_day = {
            name
            for name, at in self._layout.columns.items()
            if name in ("day", "start") and "gas" in words_of(self._table.header[at])
        }

    def span(self, line: int, texts: Texts, *, void: bool) -> dict[str, datetime]:
        start, end, length, spans = self._timing(*map(texts.get, self._timed_by))
        if not (length or (start and end)):
            if void and start:
                return {"start": self._sure("start", start.text, texts)[0]}
            raise self._no_length("end" if start else "start", texts)
        span = self._counted_hours.get(line) if self._counts_hours else None
        if span is None:
            if isinstance(spans, Fault):
                raise InvalidMessageError(spans)
            span = spans[0] if len(spans) == 1 else self._runs.get(line)
        span = span or self._choices(texts, start, end, length, sure=True)[0]
        if not (start and end) and "minutes" not in self._layout.columns:
            self._check_spacing(line, texts, span)
        return {"start": span[0], "end": span[1]}

    def _timing_of(self, *cells: str | None) -> _Timing:
        texts = {name: cell for name, cell in zip(self._timed_by, cells, strict=True) if cell}
        start, end = ends_in(texts)
        if not (start or end):
            raise self._no_time(texts)
        length = self._length(texts)
        try:
            return start, end, length, self._choices(texts, start, end, length)
        except InvalidMessageError as error:
            return start, end, length, error.faults[0]

    def _length(self, texts: Texts) -> timedelta | None:
        if text := texts.get("minutes"):
            try:
                minutes = self._values.parser("minutes")(text)
            except ValueError as error:
                raise _fault("minutes", f"minutes {quoted(text)} {error}") from None
            if minutes is not None:
                if not 0 < minutes <= MAX_INTERVAL // _MINUTE:
                    cause = "minutes must be above zero and at most a gas day's. Correct it"
                    raise _fault("minutes", cause)
                is_a_flag = "minutes" not in self._layout.columns
                if not (is_a_flag and self._counts_hours and self._spacing in (None, 60)):
                    return timedelta(seconds=int(minutes * 60))
        # A header that counts hours says how long they are, unless the rows come more often.
        return _HOUR if self._counts_hours and (self._spacing or 60) >= 60 else None

    def _instants_in(self, name: str, text: str, zone: str) -> list[datetime]:
        try:
            return dates.instants_of(*self._local(name, text, zone), ending=name == "end")
        except ValueError as error:
            raise _fault(name, f"{name} {quoted(text)} {error}") from None

    def _sure(self, name: str, text: str, texts: Texts) -> list[datetime]:
        """The one instant that it is with no help from other rows."""
        zone = texts.get("time_zone", "")
        if len(found := self._instants(name, text, zone)) == 1:
            return found
        try:
            return [dates.instant_of(*self._local(name, text, zone))]
        except ValueError as error:
            raise _fault(name, f"{name} {quoted(text)} {error}") from None

    def _choices(
        self,
        texts: Texts,
        start: Written | None,
        end: Written | None,
        length: timedelta | None,
        *,
        sure: bool = False,
    ) -> list[Span]:
        """Each interval that the row could be."""
        zone = texts.get("time_zone", "")

        def instants(name: str, text: str) -> list[datetime]:
            return self._sure(name, text, texts) if sure else self._instants(name, text, zone)

        if self._dated_by_gas_day:
            self._check_calendar(start or end or Written())
        starts = instants("start", start.text) if start else []
        if not end:
            return [(each, each + (length or _HOUR)) for each in starts]
        written = [end.text]
        if start and starts and not end.day and not parts_of(end.time)[0]:
            day, clock, _ = self._local("start", start.text, zone)
            overnight = (parts_of(end.time)[1] or timedelta()) <= clock % DAY
            # In the hour that repeats, an interval can end at an earlier time than it starts.
            ahead = {overnight, overnight and len(starts) == 1}
            written = [f"{day + DAY * (clock // DAY + each)} {end.time}" for each in ahead]
        elif not start and end.day and parts_of(end.time)[1] == timedelta():
            written = [f"{end.day} 24:00"] if self._midnight_ends_its_date else written
        ends = [each for text in written for each in instants("end", text)]
        if _is_last_minute(parts_of(end.time)[1]) and not self._starts_in_last_minutes:
            ends = [each.replace(second=0, microsecond=0) + _MINUTE for each in ends]
        if start:
            return [(first, last) for first in starts for last in ends if sure or first < last]
        local = self._local("end", written[0], zone)[2]
        return [(_on_the_clock(each - (length or _HOUR), local), each) for each in ends]

    def _rows(self) -> Iterator[tuple[Hashable, int, Texts]]:
        """Each with its meter."""
        for line, cells in self._table.rows_again():
            texts = self._layout.texts_of(cells)
            services = (cells[at] for at in self._layout.services if "lectric" in cells[at].lower())
            yield (texts.get("service_point_id"), texts.get("revision"), *services), line, texts

    @cached_property
    def _runs(self) -> dict[int, Span]:
        def choices() -> Iterator[tuple[Hashable, int, list[Span]]]:
            for meter, line, texts in self._rows():
                with suppress(InvalidMessageError):
                    spans = self._timing(*map(texts.get, self._timed_by))[-1]
                    if spans and not isinstance(spans, Fault):
                        yield meter, line, spans

        return unbroken_runs(choices())

    @cached_property
    def _counted_hours(self) -> dict[int, Span]:
        """On a day with 23 or 25 hours that are simply numbered, the numbers are not times."""
        days: dict[tuple[Hashable, date, tzinfo], list[tuple[int, int]]] = {}
        for meter, line, texts in self._rows():
            start, end = ends_in(texts)
            if (own := start or end) and own.hour is not None:
                with suppress(ValueError):
                    day, _, zone = self._local("end", f"{own.day} 0:00", texts.get("time_zone", ""))
                    if dates.hours_in(day, zone) != 24:
                        days.setdefault((meter, day, zone), []).append(
                            (own.hour - (not start), line)
                        )
        found = {}
        for (_, day, zone), rows in days.items():
            hours, every_hour = [hour for hour, _ in rows], list(range(dates.hours_in(day, zone)))
            if every_hour in (hours, hours[::-1]):
                midnight = dates.instant_of(day, timedelta(), zone)
                for hour, line in rows:
                    first, last = (midnight + _HOUR * each for each in (hour, hour + 1))
                    found[line] = _on_the_clock(first, zone), _on_the_clock(last, zone)
        return found

    @cached_property
    def _starts_in_last_minutes(self) -> bool:
        """Unless one does, an end at :59 or :59:59 names the interval's last minute or second."""
        starts = (ends_in(texts)[0] for _, _, texts in self._rows())
        return any(start and _is_last_minute(parts_of(start.time)[1]) for start in starts)

    @cached_property
    def _midnight_ends_its_date(self) -> bool:
        """So it does where a date's rows run from 01:00 to 23:00 and then 00:00."""
        latest: dict[Hashable, Written] = {}
        for meter, _, texts in self._rows():
            if end := ends_in(texts)[1]:
                before, latest[meter] = latest.get(meter, end), end
                early, late = sorted(
                    parts_of(each.time)[1] or timedelta() for each in (before, end)
                )
                if before.day == end.day and not early and late > DAY / 2:
                    return True
        return False

    @cached_property
    def _spacing(self) -> int | None:
        """The least minutes from one row of a meter to its next, early in the file."""
        latest: dict[Hashable, timedelta] = {}
        gaps = set()
        for meter, _, texts in islice(self._rows(), _ROWS_SAMPLED):
            own = next(filter(None, ends_in(texts)), Written())
            clock = _HOUR * own.hour if own.hour is not None else parts_of(own.time)[1]
            if clock is not None:
                gap = abs(clock - latest.get(meter, clock))
                gaps.add(min(gap, abs(DAY - gap)) // _MINUTE)
                latest[meter] = clock
        return min(gaps - {0}, default=None)

    def _check_spacing(self, line: int, texts: Texts, span: Span) -> None:
        """A length that the file does not give must fit its rows."""
        point = texts.get("service_point_id")
        earlier_line, earlier = self._latest.get(point, (line, span))
        self._latest[point] = line, span
        gap, length = abs(span[0] - earlier[0]), span[1] - span[0]
        offsets = {each[1].utcoffset() for each in (span, earlier)}
        if earlier_line < line and not gap and len(offsets) > 1:
            cause = f"it is the hour of line {earlier_line} again, as the clocks go forward"
            raise _fault("end", f"{cause}. Remove the hour that is skipped, or add the offsets")
        if earlier_line < line and timedelta() < gap < length - _HOUR * (length >= DAY):
            raise _fault(
                "end",
                f"it is {gap // _MINUTE} minutes from the row before, so it cannot last "
                f"{length // _MINUTE}. Pass --set minutes={gap // _MINUTE}",
            )

    def _check_calendar(self, own: Written) -> None:
        """A gas day's small hours are on the next date, and its first hour is not midnight's."""
        clock = parts_of(own.time)[1] or timedelta()
        first = self._values.tariff.starts_at(date(2001, 1, 1)).astimezone(self._values.tariff.zone)
        if own.dated_by in self._dated_by_gas_day and (
            own.hour is not None or clock < timedelta(hours=first.hour, minutes=first.minute)
        ):
            header = quoted(self._table.header[self._layout.columns[own.dated_by]])
            raise _fault(
                "start",
                f"{header} is a gas day, so the date of {quoted(own.time)} is in doubt. Give each "
                'row its date and time on the calendar, under "Start" or "End"',
            )

    def _no_time(self, texts: Texts) -> InvalidMessageError:
        day = texts.get("start") or texts.get("day") or texts.get("end")
        if not day:
            return _fault("start", "start is missing. Fill it in, or remove the row")
        remedy = "Write it like 2022-12-23T14:00:00-05:00"
        for header in (self._table.header[at] for at in self._layout.spare):
            words = {*words_of(header)}
            if words & {"time", "hour", "hr"}:
                is_time = "time" in words
                ends = quoted(f"{header}={'end_time' if is_time else 'hour_ending'}")
                starts = quoted(f"{header}={'start_time' if is_time else 'hour_beginning'}")
                remedy = (
                    f"If {quoted(header)} is when each interval ends, pass --map {ends}; if it is "
                    f"when each starts, --map {starts}"
                )
        return _fault("start", f"start {quoted(day)} needs a date and a time. {remedy}")

    def _no_length(self, name: str, texts: Texts) -> InvalidMessageError:
        if self._layout.columns.keys() & {name, f"{name}_time"} and name not in texts:
            return _fault(name, f"{name} is missing. Fill it in, or remove the row")
        lengths = [at for at, role in self._layout.roles.items() if role == "length"]
        if lengths and not self._spacing:
            flag = quoted(f"{self._table.header[lengths[0]]}=minutes")
            return _fault(
                name, f"{name} is missing. If its length is in minutes, pass --map {flag}"
            )
        minutes = self._spacing or 60
        remedy = f"If each interval lasts {minutes} minutes, pass --set minutes={minutes}"
        return _fault(name, f"{name} is missing. {remedy}")
