"""A tariff over time: which terms hold on a day, and when each of a day's steps happens."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cache, cached_property, lru_cache
from hashlib import sha256
from itertools import count, islice
from typing import Any
from zoneinfo import ZoneInfo

from citygate.rules.calendar import DAY, days_from, first_day, holidays_near, last_day
from citygate.rules.terms import TABLES, Marked, Moment, Terms
from citygate.rules.versions import instant_at, microseconds

_LONGEST_LIKE_DAY_GAP = 14
"""A day is compared with the like day before it, however short the tariff's own lookback is."""


@dataclass(frozen=True)
class DatedValue:
    """Stands from `start`, in `months` of the year, until a later one does."""

    start: date
    months: frozenset[int]
    value: Any
    mark: Marked

    def marks(self, name: str) -> Iterator[tuple[str, Marked]]:
        if name in TABLES and self.value:
            for number, tier in enumerate(self.value, 1):
                yield f"{name}.{number}", tier if tier.filed or tier.assumed else self.mark
        else:
            yield name, self.mark


class Tariff:
    def __init__(self, name: str, values: Mapping[str, Sequence[DatedValue]], text: str) -> None:
        self.name = name
        self.text = text
        self.values = {key: sorted(each, key=lambda v: v.start) for key, each in values.items()}
        self.start = max(each[0].start for each in self.values.values())
        self._terms: dict[tuple[int, ...], Terms] = {}
        self.on = cache(self._on)
        self.is_business_day = cache(self._is_business_day)
        self.starts_at = cache(self._starts_at)
        self.bounds = cache(self._bounds)
        self.gas_day_of = lru_cache(4096)(self._gas_day_of)
        self.nominations_close_at = cache(self._nominations_close_at)
        self.booked_at = cache(self._booked_at)
        self.read_deadlines = cache(self._read_deadlines)
        self.measures_movement = cache(self._measures_movement)
        self.zone = ZoneInfo(self.on(self.start).time_zone)
        self.aliases: dict[str, str] = {
            alias: index
            for dated in self.values["indices"]
            for index, aliases in dated.value.items()
            for alias in (index, *aliases)
        }
        estimates = [dated.value for dated in self.values["estimates"]]
        self.scales_estimates = any(each.scaled for each in estimates)
        self.like_days: int = max(each.like_days for each in estimates)
        self.reach_days: int = max(
            _LONGEST_LIKE_DAY_GAP,
            *(each.lookback_days for each in estimates),
            *(dated.value + 1 for dated in self.values["outage_days"]),
        )
        """How many days later a read can still matter."""

    @cached_property
    def fingerprint(self) -> str:
        """The same for two files that differ only in comments, notes and layout."""
        meaning = [
            (name, each.start, sorted(each.months), _meaning(each.value), marks)
            for name, values in sorted(self.values.items())
            for each in values
            for marks in [[mark.basis for _, mark in each.marks(name)]]
        ]
        return sha256(repr(meaning).encode()).hexdigest()[:16]

    @property
    def assumptions(self) -> list[str]:
        return list(
            {
                label: None
                for name, values in self.values.items()
                for each in values
                for label, mark in each.marks(name)
                if not mark.filed
            }
        )

    def _on(self, day: date) -> Terms:
        # History from before the tariff is judged by its first terms.
        since = max(day, self.start)
        chosen = {
            name: [v for v in values if v.start <= since and day.month in v.months][-1]
            for name, values in self.values.items()
        }
        key = tuple(map(id, chosen.values()))
        if key not in self._terms:
            marks = dict(pair for name, each in chosen.items() for pair in each.marks(name))
            values = {name: each.value for name, each in chosen.items()}
            self._terms[key] = Terms.model_construct(**values, marks=marks)
        return self._terms[key]

    def for_month(self, month: str) -> Terms:
        return self.on(first_day(month))

    def index_name(self, name: str) -> str:
        return self.aliases.get(name, name)

    def _is_business_day(self, day: date) -> bool:
        return day.weekday() < 5 and day not in holidays_near(self.on(day).holidays, day.year)

    def _measures_movement(self, day: date) -> bool:
        """Whether how the pool moved on this day may scale an estimate, of it or of a later day."""
        within_reach = days_from(day, day + DAY * self.reach_days) if self.scales_estimates else ()
        return any(self.on(each).estimates.scaled for each in within_reach)

    def earlier_like_day(self, day: date) -> date:
        """The latest day before this one that is, or is not, a business day as this one is."""
        earlier = (day - DAY * back for back in count(1))
        return next(d for d in earlier if self.is_business_day(d) == self.is_business_day(day))

    def _local(self, day: date, at: time) -> datetime:
        return datetime.combine(day, at, self.zone).astimezone(UTC)

    def _after(self, day: date, moment: Moment) -> datetime:
        return self._local(day + timedelta(moment.days_after), moment.at)

    def _starts_at(self, day: date) -> datetime:
        return self._local(day, self.on(day).gas_day_start)

    def gas_day_at(self, instant: datetime) -> date:
        day = instant.astimezone(self.zone).date()
        return day if instant >= self.starts_at(day) else day - DAY

    def _bounds(self, day: date) -> tuple[int, int]:
        """A gas day's start and end, in microseconds since 1970."""
        return microseconds(self.starts_at(day)), microseconds(self.starts_at(day + DAY))

    def _gas_day_of(self, micros: int) -> date:
        return self.gas_day_at(instant_at(micros))

    def _nominations_close_at(self, day: date) -> datetime:
        return self._after(day, self.on(day).last_nomination_time)

    def _booked_at(self, day: date) -> datetime:
        return self._after(day, self.on(day).booking_time)

    def is_booked(self, day: date, now: datetime | None) -> bool:
        return now is not None and now >= self.booked_at(day)

    def last_booked_day(self, now: datetime) -> date:
        today = self.gas_day_at(now)
        return next(d for back in count() if self.is_booked(d := today - DAY * back, now))

    def _read_deadlines(self, day: date) -> tuple[datetime, datetime]:
        """Leaf 127.32: when a gas day's `amr` and `manual` reads are due."""
        terms = self.on(day)
        due = day + timedelta(terms.read_grace_days)
        return self._after(due, terms.amr_read_deadline), self._after(
            due, terms.manual_read_deadline
        )

    def read_fee_at(self, day: date) -> datetime:
        return max(self.booked_at(day), *self.read_deadlines(day))

    def trading_closes_at(self, month: str) -> datetime:
        """Leaf 127.35: 16:00 on the fourth business day of the next month."""
        deadline = self.for_month(month).trading_deadline
        later = (last_day(month) + DAY * ahead for ahead in count(1))
        business_days = filter(self.is_business_day, later)
        return self._local(
            next(islice(business_days, deadline.business_day - 1, None)), deadline.at
        )

    def month_end_at(self, month: str) -> datetime:
        return max(self.trading_closes_at(month), self.booked_at(last_day(month)))


def _meaning(value: Any) -> Any:
    """A value without its notes, in a form that stays the same from release to release."""
    if hasattr(value, "model_dump"):
        value = value.model_dump(exclude={"filed", "assumed"}, exclude_defaults=True)
    if isinstance(value, dict):
        return sorted((key, _meaning(each)) for key, each in value.items())
    if isinstance(value, tuple):
        return [_meaning(each) for each in value]
    return str(value.normalize() if hasattr(value, "normalize") else value)
