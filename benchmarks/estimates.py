"""How far off each method of estimating is: python -m benchmarks.estimates FILE.csv...

A file has a `date` column and one column of daily kWh for each meter. From the 41st day on, each
non-zero meter-day is hidden in turn, alone or as the fifth day of a gap, and estimated by the
rules themselves. The error is total absolute error over total usage.
"""

import csv
import sys
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from pathlib import Path

from citygate.rules import tally as t
from citygate.rules.calendar import DAY
from citygate.rules.estimates import scaled_estimates
from citygate.rules.reads import Reads, answer, quantity_of
from citygate.rules.roster import Membership, Roster
from citygate.rules.tally import Tally
from citygate.rules.tariff import Tariff
from citygate.rules.usage import count
from citygate.rules.versions import Version
from citygate.tariffs.loading import parse_tariff, shipped

SCALED = """
name: Scaled estimates
based_on: rge
values:
  estimates: {from: 2012-09-01, assumed: x, value: {method: scaled_like_days, lookback_days: 60}}
"""
_FIRST_HIDDEN = 40
Table = Mapping[date, Mapping[str, Reads]]


def load(path: Path) -> Table:
    with path.open(newline="") as file:
        return {
            date.fromisoformat(row.pop("date")): {
                meter: (Version(quantity_of(Decimal(kwh), "kwh", None), 0, 0, 0),)
                for meter, kwh in row.items()
            }
            for row in csv.DictReader(file)
        }


def error(reads: Table, tariff: Tariff, gap: int) -> Decimal:
    """As a percentage."""
    meters = list(next(iter(reads.values())))
    alone = {m: Roster({m: (Version(Membership(m), 0, 0, 0, slot=1),)}) for m in meters}

    def tally(
        day: date, meter: str, hidden_since: date = date.max, enrolled: bool = False
    ) -> Tally:
        lookup = count(day, alone[meter], tariff, day if enrolled else date.max, [meter])
        return answer(lookup, lambda each: reads.get(each, {}) if each < hidden_since else {})

    own = {(day, meter): tally(day, meter) for day in reads for meter in meters}
    pool = {day: Tally.sum(own[day, meter] for meter in meters) for day in reads}
    missed = total = 0
    for day in list(reads)[_FIRST_HIDDEN:]:
        for meter in (meter for meter in meters if reads[day][meter][0].value.millitherms):
            since, tallies = day - DAY * (gap - 1), dict(pool)
            for hidden in (since + DAY * ahead for ahead in range(gap)):
                tallies[hidden] = Tally.sum([pool[hidden]])
                without = tally(hidden, meter, since, enrolled=hidden == day)
                tallies[hidden].replace([meter], own[hidden, meter], without)
            scaled = scaled_estimates(day, tallies, tariff).get(meter, (0, 0))[0]
            truth = reads[day][meter][0].value.millitherms
            missed += abs(tallies[day].accounts[meter][t.USAGE] + scaled - truth)
            total += truth
    return round(Decimal(100 * missed) / total, 1)


def forecast_error(reads: Table, tariff: Tariff, unread: int) -> Decimal:
    """Of all the meters as one account, with the `unread` days before the day hidden too."""
    meters = next(iter(reads.values()))
    roster = Roster({m: (Version(Membership("all"), 0, 0, 0, slot=1),) for m in meters})

    def known(day: date, until: date) -> Tally:
        return answer(
            count(day, roster, tariff, day), lambda d: reads.get(d, {}) if d < until else {}
        )

    whole = {day: known(day, date.max) for day in reads}
    missed = total = 0
    for day in list(reads)[_FIRST_HIDDEN:]:
        since = day - DAY * unread
        tallies = {d: each for d, each in whole.items() if d < since} | {day: known(day, since)}
        scaled = scaled_estimates(day, tallies, tariff).get("all", (0, 0))[0]
        truth = whole[day].accounts["all"][t.USAGE]
        missed += abs(tallies[day].accounts["all"][t.USAGE] + scaled - truth)
        total += truth
    return round(Decimal(100 * missed) / total, 1)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        table = load(path)
        for name, tariff in (
            ("latest_like_day", shipped()),
            ("scaled_like_days", parse_tariff(SCALED)),
        ):
            one, fifth = (error(table, tariff, gap) for gap in (1, 5))
            print(f"{path.name}  {name:<17} one-day gap {one}%, fifth day of a gap {fifth}%")
            print(f"{path.name}  {name:<17} tomorrow {forecast_error(table, tariff, 2)}%")
