"""Each service point's part in a day, for those who must trace a figure to its reads."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

from citygate.rules.amounts import from_millitherms, plain
from citygate.rules.day_reads import deadlines_of
from citygate.rules.estimates import estimate, pool_movement, weighted
from citygate.rules.reads import (
    MANUAL,
    SOURCES,
    Lookup,
    Measure,
    Read,
    best,
    came_on_time,
    millitherms,
    needed,
)
from citygate.rules.roster import Membership
from citygate.rules.tally import Tally
from citygate.rules.tariff import Tariff
from citygate.rules.versions import NEVER, ON_TIME, instant_at


@dataclass(frozen=True)
class PointDay:
    service_point_id: str
    account_id: str
    therms: Decimal
    """Scaled estimates are rounded here for display; the account's sum rounds them once."""
    source: str
    """The read's source or, with no read, the method of the estimate."""
    estimated: bool
    on_time: bool
    given: str = ""
    """The quantity as it came, where that was not in therms."""
    revision: int | None = None
    received_at: datetime | None = None
    estimated_from: tuple[date, ...] = ()


def _given(read: Read) -> str:
    measure = read.value
    if not isinstance(measure, Measure) or measure.unit == "therm":
        return ""
    heat = f" at {measure.heat_factor} therms/Ccf" if measure.heat_factor else ""
    return f"{plain(Fraction(measure.quantity))} {measure.unit}{heat}"


def point_days(
    day: date, members: Mapping[str, Membership], tallies: Mapping[date, Tally], tariff: Tariff
) -> Lookup[list[PointDay]]:
    terms = tariff.on(day)
    deadlines = deadlines_of(day, tariff)
    reads = needed((yield day, members.keys()))
    rows, silent = [], {}
    for point, membership in members.items():
        if not (read := best(reads.get(point, ()))):
            silent[point] = membership
            continue
        stamped = read.received not in (ON_TIME, NEVER)
        rows.append(
            PointDay(
                point,
                membership.account_id,
                from_millitherms(millitherms(read, terms.rounding)),
                SOURCES[read.slot],
                estimated=read.slot > MANUAL,
                on_time=came_on_time(reads[point], *deadlines),
                given=_given(read),
                revision=read.revision,
                received_at=instant_at(read.received * 1_000_000) if stamped else None,
            )
        )
    for point, guess in (yield from estimate(day, silent, tariff)):
        therms = from_millitherms(guess.millitherms)
        if guess.method == "scaled_like_days":
            parts = (
                Fraction(part, 1000 * divisor) * pool_movement(since, day, tallies, tariff)
                for since, part, divisor in weighted(guess.days, terms)
            )
            therms = terms.rounding.therms(sum(parts, Fraction()))
        rows.append(
            PointDay(
                point,
                silent[point].account_id,
                therms,
                guess.method,
                estimated=True,
                on_time=came_on_time(reads.get(point, ()), *deadlines),
                estimated_from=tuple(since for since, _ in guess.days),
            )
        )
    return sorted(rows, key=lambda row: row.service_point_id)
