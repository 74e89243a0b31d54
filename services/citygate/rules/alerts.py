"""What needs a person, as a function of the facts. Things with one cause share one alert."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date, datetime
from typing import Any

from citygate.rules import tally as t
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

# Each code's severity, what happened, and what to do. docs/runbook.md has an entry for each.
CODES: dict[str, tuple[Any, str, str]] = {
    "unenrolled_read": (
        "warning",
        "Reads for {subject} are of points with no enrollment that day",
        "They are kept, and count once you publish an enrollment.",
    ),
    "estimated_usage": (
        "info",
        "Points have no actual read for {subject}, so they are estimated",
        "Publish their reads and the day is restated.",
    ),
    "no_history": (
        "warning",
        "Points have no read, history or default for {subject}, so they count as zero",
        "Publish a read, or an enrollment with default_daily_therms.",
    ),
    "implausible_read": (
        "warning",
        "Reads for {subject} are far outside their points' history",
        "They are counted; check them and publish corrections.",
    ),
    "incomplete_intervals": (
        "warning",
        "Intervals for {subject} have a gap or an overlap, so these points are estimated",
        "Publish the missing intervals or void the overlapping ones.",
    ),
    "register_backwards": (
        "warning",
        "Registers ran backwards or changed on {subject}, so these points are estimated",
        "If a meter was changed, publish a manual read for the day; else correct the reading.",
    ),
    "out_of_range": (
        "critical",
        "Figures worked out for {subject} are too large to be true, so they are not used",
        "Revise or void the readings or intervals behind them.",
    ),
    "meter_outage_warning": (
        "warning",
        "Points of {subject} are nearing the limit of days in a row with no amr read",
        "Ask the ESCO to have the device or line repaired.",
    ),
    "meter_outage": (
        "critical",
        "Points of {subject} have had no amr read for more than {days} gas days in a row",
        "{outage_remedy}",
    ),
    "no_nomination": (
        "warning",
        "Accounts have no nomination for {subject}, so they delivered nothing",
        "Publish their confirmed quantities.",
    ),
    "unknown_account": (
        "warning",
        "Nominations for {subject} are of accounts that no enrollment names",
        "They are kept, and count once the account is enrolled; void them if the id is wrong.",
    ),
    "unknown_notice_account": (
        "warning",
        "OFO notices for {subject} are for accounts that no enrollment names, so they cover nobody",
        "Correct each notice's account_id, or leave it empty to cover every account.",
    ),
    "heading_out_of_band": (
        "warning",
        "By its hours so far, the account of {subject} is heading out of its band",
        "A nomination cycle is still open: tell the ESCO to nominate again.",
    ),
    "missing_price": (
        "critical",
        "{held} for {subject} are held for want of a price",
        "Publish it and they are booked.",
    ),
    "missing_costs": (
        "critical",
        "Monthly fees for {subject} are held for want of figures",
        "Publish them and the fees are booked.",
    ),
    "negative_price": (
        "warning",
        "Prices of {subject} are negative and are applied as they are",
        "Check them: half of a negative price rewards the ESCO.",
    ),
    "implausible_price": (
        "warning",
        "Prices of {subject} look like $/therm and are applied as $/Dth",
        "Check them and publish a higher revision.",
    ),
    "unshared_penalty": (
        "warning",
        "No Type II account leans the way of these penalties for {subject}, so nobody is billed",
        "Check the OFO notice and each penalty's day and direction.",
    ),
    "trade_changed": (
        "warning",
        "Trade {subject} changed after it was decided, and the decision stands",
        "Void it, and submit the change as a new trade.",
    ),
    "conflict": (
        "warning",
        "Messages on {subject} have one key and revision but differ, and the later one stands",
        "Publish the right value at a higher revision.",
    ),
    "dead_letters": (
        "warning",
        "Messages on {subject} were refused",
        "See `citygate dead-letters`.",
    ),
    "archived_month": (
        "critical",
        "Days are held for want of the reads of {subject}, which are archived",
        "Run `citygate restore {subject}`, and they are booked.",
    ),
    "failed_records": (
        "critical",
        "Valid messages on {subject} could not be stored, so they count nowhere",
        "This is a fault in Citygate: see `citygate dead-letters`, and report it.",
    ),
    "intake_stopped": (
        "critical",
        "Too many messages on {subject} cannot be stored, so its intake and the clock have stopped",
        "This is a fault in Citygate: report it. Nothing is lost, and nobody is fined meanwhile.",
    ),
    "service_failing": (
        "critical",
        "The {subject} service keeps failing, so its work waits",
        "Its log has the details. Nothing is lost, and it keeps trying.",
    ),
    "books_differ": (
        "critical",
        "The ledger of {subject} is not what the stored facts give",
        "Run `citygate verify {subject}` to see why, and add --repair to restate it.",
    ),
}
_USUAL_WORDS = {"held": "Cashouts", "outage_remedy": "Have the device or line repaired."}
_UNDER_LEAF_127_32 = {
    "outage_remedy": "Leaf 127.32 lets the Company repair the meter at the ESCO's cost, or end "
    "service."
}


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


def day_alerts(
    day: Day, known_accounts: Collection[str], tariff: Tariff, now: datetime | None
) -> Iterator[Alert]:
    tally, on = day.tally, day.gas_day
    if day.waits_for:
        # Its tally is partial or out of date, and `archived_month` says so.
        return
    wild = movements_out_of_range(on, day.tallies, tariff)
    too_large = tally.pool.get(t.OUT_OF_RANGE, 0) + len(wild)
    yield from alerts("out_of_range", on, tally.noted("out_of_range") + wild, too_large)
    yield from alerts(
        "unenrolled_read", on, tally.noted("unenrolled"), tally.pool.get(t.UNENROLLED, 0)
    )
    yield from alerts("implausible_read", on, tally.noted("odd"))
    yield from alerts("unknown_account", on, sorted(day.nominations.keys() - set(known_accounts)))
    strays = (e for e in day.notices if e.account_id and e.account_id not in known_accounts)
    yield from alerts("unknown_notice_account", on, [each.notice_id for each in strays])
    backwards = tally.total(t.RAN_BACKWARDS)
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
            yield from alerts(code, on, tally.noted(what), count)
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


def price_alerts(prices: Prices, first_gas_day: date) -> Iterator[Alert]:
    negative = [row for row in prices.rows if min(row.midpoint, row.low or 0, row.high or 0) < 0]
    yield from _by_index_and_month("negative_price", negative, first_gas_day)
    yield from _by_index_and_month(
        "implausible_price", per_therm_prices(prices.rows), first_gas_day
    )


def _by_index_and_month(code: str, rows: Sequence[IndexPrice], since: date) -> Iterator[Alert]:
    groups: dict[str, list[str]] = {}
    for row in rows:
        if row.last_flow_day >= since:
            subject = f"{row.index}/{month_of(row.flow_start)}"
            groups.setdefault(subject, []).append(row.flow_start.isoformat())
    for subject, days in groups.items():
        yield from alerts(code, subject, days)
