"""What needs a person, as a function of the facts. Things with one cause share one alert."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from typing import Any

from citygate.rules import tally as t
from citygate.rules.alert_codes import CODES as CODES
from citygate.rules.band_charges import charges_of, narrowest_band
from citygate.rules.calendar import month_of
from citygate.rules.daily import Day
from citygate.rules.estimates import movements_out_of_range
from citygate.rules.lines import Line
from citygate.rules.plausibility import per_therm_prices
from citygate.rules.prices import Prices
from citygate.rules.tariff import Tariff
from citygate_contracts import Alert, IndexPrice

MAX_EXAMPLES = 20
SEVERITIES = ("critical", "warning", "info")

_USUAL_WORDS = {"held": "Cashouts", "outage_remedy": "Have the device or line repaired."}
_UNDER_LEAF_127_32 = {
    "outage_remedy": "Leaf 127.32 lets the Company repair the meter at the ESCO's cost, or end "
    "service."
}


@dataclass(frozen=True)
class Acknowledgement:
    by: str
    at: datetime
    reason: str
    message: str
    """What the alert said then."""


def alerts(
    code: str, subject: object, examples: Collection[str], count: int | None = None, **words: Any
) -> list[Alert]:
    """One alert for all of `count` things, or none if there are none."""
    count = len(examples) if count is None else count
    if not count:
        return []
    severity, what, remedy = CODES[code]
    shown = list(examples)[:MAX_EXAMPLES]
    named = ", ".join(shown[:5]) + (
        f" and {count - len(shown[:5]):,} more" * (count > len(shown[:5]))
    )
    what, remedy = (
        each.format(subject=subject, **(_USUAL_WORDS | words)) for each in (what, remedy)
    )
    return [
        Alert(
            alert_id=f"{code}/{subject}",
            code=code,
            severity=severity,
            subject=str(subject),
            message=f"{what}{': ' + named if shown else ''}. {remedy}",
            count=count,
            examples=shown,
        )
    ]


def held_alerts(code: str, subject: object, lines: Iterable[Line], **words: Any) -> list[Alert]:
    return alerts(code, subject, {name: None for line in lines for name in line.missing}, **words)


def odd_reads(day: Day) -> list[str]:
    """An accepted read is odd again once it changes."""

    def is_accepted(point: str, why: str) -> bool:
        therms = day.reference.accepted_reads.get(f"{day.gas_day}/{point}")
        return why.removeprefix("frozen at ").startswith(f"{therms} therms")

    notes = sorted(day.tally.examples.get("odd/", {}).items())
    return [f"{point} ({why})" for point, why in notes if not is_accepted(point, why)]


def day_alerts(
    day: Day, known_accounts: Collection[str], tariff: Tariff, now: datetime | None
) -> Iterator[Alert]:
    tally, on = day.tally, day.gas_day
    if day.waits_for:
        # Its tally is partial or out of date, and `archived_month` says so.
        return
    wild = movements_out_of_range(on, day.tallies, tariff)
    if too_large := tally.pool.get(t.OUT_OF_RANGE, 0) + len(wild):
        yield from alerts("out_of_range", on, tally.noted("out_of_range") + wild, too_large)
    if unenrolled := tally.pool.get(t.UNENROLLED):
        yield from alerts("unenrolled_read", on, tally.noted("unenrolled"), unenrolled)
    yield from alerts("implausible_read", on, odd_reads(day))
    yield from alerts("unknown_account", on, sorted(day.nominations.keys() - set(known_accounts)))
    strays = (e for e in day.notices if e.account_id and e.account_id not in known_accounts)
    yield from alerts("unknown_notice_account", on, [each.notice_id for each in strays])
    if backwards := tally.total(t.RAN_BACKWARDS):
        yield from alerts("register_backwards", on, tally.noted("backwards"), backwards)
    if not day.booked:
        if now is None or now <= tariff.nominations_close_at(on):
            yield from _band_alerts(day)
        return
    for code, column, what in (
        ("estimated_usage", t.ESTIMATED, "estimated"),
        ("no_history", t.NO_HISTORY, "no_history"),
        ("incomplete_intervals", t.PART_DAYS, "part_day"),
    ):
        if count := tally.total(column):
            yield from alerts(code, on, tally.noted(what, most=MAX_EXAMPLES), count)
    yield from alerts("no_nomination", on, sorted(day.imbalances.keys() - day.nominations.keys()))
    # One alert for the day, though the fees service books its charges.
    charges = [line for line in charges_of(day) if line.missing]
    words = {"held": "Charges"} if charges else {}
    yield from held_alerts("missing_price", on, [*day.lines, *charges], **words)


def _band_alerts(day: Day) -> Iterator[Alert]:
    for account in day.accounts:
        account_id, imbalance = account.account_id, day.imbalances[account.account_id]
        row = day.tally.accounts.get(account_id)
        band = narrowest_band(account, day) if row and row[t.PART_DAYS] else None
        if band is not None and abs(imbalance.therms) > band:
            outlook = f"a {imbalance.direction} of {abs(imbalance.therms)} therms"
            yield from alerts("heading_out_of_band", f"{account_id}/{day.gas_day}", [outlook])


def outage_alerts(last_booked: Day) -> Iterator[Alert]:
    tally, days = last_booked.tally, last_booked.terms.outage_days
    words: dict[str, Any] = _UNDER_LEAF_127_32 if last_booked.terms.cite(outage="127.32") else {}
    for account_id, row in sorted(tally.accounts.items()):
        for code, column, what in (
            ("meter_outage", t.OUTAGE, "outage"),
            ("meter_outage_warning", t.OUTAGE_SOON, "outage_soon"),
        ):
            if row[column]:
                points = tally.noted(what, account_id)
                yield from alerts(code, account_id, points, row[column], days=days, **words)


@lru_cache(maxsize=1)
def price_alerts(prices: Prices, first_gas_day: date) -> tuple[Alert, ...]:
    negative = [row for row in prices.rows if min(row.midpoint, row.low or 0, row.high or 0) < 0]
    return (
        *by_index_and_month("negative_price", negative, first_gas_day),
        *by_index_and_month("implausible_price", per_therm_prices(prices.rows), first_gas_day),
    )


def by_index_and_month(code: str, rows: Sequence[IndexPrice], since: date) -> Iterator[Alert]:
    groups: dict[str, list[str]] = {}
    for row in rows:
        if row.last_flow_day >= since:
            subject = f"{row.index}/{month_of(row.flow_start)}"
            groups.setdefault(subject, []).append(row.flow_start.isoformat())
    for subject, days in groups.items():
        yield from alerts(code, subject, days)
