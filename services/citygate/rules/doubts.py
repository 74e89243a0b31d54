"""Alerts for the slips that would send a wrong bill, each naming its likely cause."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from statistics import median_low

from citygate.rules import tally as t
from citygate.rules.alerts import alerts, by_index_and_month, odd_reads
from citygate.rules.amounts import plain
from citygate.rules.calendar import DAY
from citygate.rules.controls import Controls
from citygate.rules.daily import Day
from citygate.rules.lines import Line
from citygate.rules.monthly_fees import balancing_rate, transition_rate
from citygate.rules.prices import Prices
from citygate.rules.reference import Reference
from citygate.rules.review import dead_feeds, late_feed, unnominated
from citygate.rules.tariff import Tariff
from citygate_contracts import Alert, BalancingCosts, CapacityCustomer, IndexPrice, TransitionCosts

NOTICE = timedelta(hours=2)
"""How long before its booking a day should be ready."""
FAR = 3
"""A nomination or a monthly rate that is so many times off is doubted. A wrong unit makes ten."""
PRICE_JUMP = 5
SMALL_THERMS = 50
_MONTHS_KEPT = 120
LONG_OFO = 7 * DAY


def _is_far(value: Decimal, usual: Decimal) -> bool:
    return abs(value) > FAR * abs(usual) or FAR * abs(value) < abs(usual)


def odd_nominations(day: Day) -> list[str]:
    """A nomination of zero is taken to be meant."""
    return [
        f"{each.account_id} ({plain(each.delivered_therms)} therms against a usage of "
        f"{plain(each.usage_therms)})"
        for each in day.accounts
        if (row := day.tally.accounts.get(each.account_id))
        and not row[t.NO_HISTORY]
        and each.delivered_therms
        and abs(each.imbalance_therms) >= SMALL_THERMS
        and _is_far(each.delivered_therms, each.usage_therms)
    ]


def _is_outside_its_range(row: IndexPrice) -> bool:
    low, high = row.low, row.high
    return (low is not None and row.midpoint < low) or (high is not None and row.midpoint > high)


def _is_spike(row: IndexPrice, neighbours: Sequence[IndexPrice]) -> bool:
    """Its low and its high count too, since a tier may be priced on either."""
    usual = median_low(each.midpoint for each in neighbours) if neighbours else 0
    return usual > 0 and max(row.midpoint, row.high or 0) >= PRICE_JUMP * usual


def _spikes(prices: Prices) -> Iterator[IndexPrice]:
    for index in sorted({row.index for row in prices.rows}):
        rows = [row for row in prices.rows if row.index == index]
        for at, row in enumerate(rows):
            if _is_spike(row, [*rows[max(at - 4, 0) : at], *rows[at + 1 : at + 5]]):
                yield row


@lru_cache(maxsize=64)
def _odd_prices(all_prices: Prices, on: date) -> list[str]:
    prices = Prices(row for row in all_prices.rows if abs(row.flow_start - on) <= 30 * DAY)
    odd = [*_spikes(prices), *filter(_is_outside_its_range, prices.rows)]
    own = (row for row in odd if row.flow_start <= on <= row.last_flow_day)
    return sorted({f"{row.index} (${row.midpoint}/Dth)" for row in own})


def odd_prices(day: Day) -> list[str]:
    return list(_odd_prices(day.reference.prices, day.gas_day))


def suspects(day: Day, controls: Controls) -> list[str]:
    """The day's doubtful facts, the likeliest cause of a wrong amount first."""
    return [
        *(f"the price of {each}" for each in odd_prices(day)),
        *(f"the read of {each}" for each in odd_reads(day)),
        *(f"the nomination of {each}" for each in odd_nominations(day)),
        *dead_feeds(day, controls),
    ]


def missing_prices(day: Day) -> list[str]:
    """The day may need none of them, but the month-end will."""
    prices, on = day.reference.prices, day.gas_day
    absent = (name for name in day.terms.indices if prices.quote(name, "midpoint", on) is None)
    named = [f"{name} midpoint for {on}" for name in absent]
    return list(dict.fromkeys([*named, *(name for line in day.cashouts for name in line.missing)]))


def _gaps(day: Day) -> Iterator[str]:
    if unread := day.tally.total(t.ESTIMATED):
        yield f"points with no read ({unread:,})"
    if accounts := unnominated(day):
        yield f"accounts with no nomination ({len(accounts):,})"
    yield from missing_prices(day)


def day_doubts(
    day: Day, tariff: Tariff, now: datetime | None, controls: Controls
) -> Iterator[Alert]:
    on = day.gas_day
    if day.waits_for or not day.accounts:
        return
    yield from alerts("implausible_nomination", on, odd_nominations(day))
    if not now or now < tariff.booked_at(on) - NOTICE:
        return
    yield from alerts("feed_outage", on, dead := dead_feeds(day, controls))
    if not day.booked:
        yield from alerts("day_not_ready", on, list(_gaps(day)))
        return
    late, waived = late_feed(day.accounts, controls), day.reference.waived(on, "special_read_fee")
    if late and day.terms.special_read_fee and not dead:
        charged = any(each.late_points and each.account_id not in waived for each in day.accounts)
        yield from alerts("late_feed", on, [late] * charged)
    if any(map(controls.is_large, day.lines)):
        yield from large_amounts(day.lines, controls, suspects(day, controls))


def large_amounts(
    lines: Iterable[Line], controls: Controls, causes: Sequence[str] = ()
) -> list[Alert]:
    """Of one period's lines, an alert for each kind."""
    kinds: dict[tuple[str, str], list[Line]] = {}
    for line in filter(controls.is_large, lines):
        kinds.setdefault((line.kind, line.period), []).append(line)
    raised = []
    for (kind, period), own in kinds.items():
        own.sort(key=lambda line: -line.size)
        cause = "; ".join(causes[:3]) or _USUAL_CAUSES.get(kind, "a read, a nomination or a price")
        named = [f"{line.account_id} (${line.amount:,})" for line in own]
        raised += alerts("large_amount", f"{kind}/{period}", named, cause=cause)
    return raised


_USUAL_CAUSES = {
    "balancing_charge": "a figure of balancing-costs, such as annual_therms, or a read",
    "transition_surcharge": "a figure of transition-costs or capacity-customers, or a read",
    "special_read_fee": "a read feed that was down or late",
    "pipeline_penalty": "the penalty's amount",
}


@lru_cache(maxsize=_MONTHS_KEPT)
def _balancing_rate(costs: BalancingCosts, tariff: Tariff) -> Decimal | None:
    return balancing_rate(costs, tariff.for_month(costs.month)).per_therm


@lru_cache(maxsize=_MONTHS_KEPT)
def _transition_rate(
    figures: TransitionCosts, customers: tuple[CapacityCustomer, ...], tariff: Tariff
) -> Decimal | None:
    terms = tariff.for_month(figures.month)
    return (
        transition_rate(figures, customers, terms).per_therm if terms.transition_surcharge else None
    )


def _rates(
    reference: Reference, customers: Mapping[str, Sequence[CapacityCustomer]], tariff: Tariff
) -> Iterator[tuple[str, str, Decimal | None]]:
    for costs in reference.balancing_costs:
        yield "balancing-costs", costs.month, _balancing_rate(costs, tariff)
    for figures in reference.transition_costs:
        if own := tuple(customers.get(figures.month, ())):
            yield "transition-costs", figures.month, _transition_rate(figures, own, tariff)


def odd_rates(
    reference: Reference, customers: Mapping[str, Sequence[CapacityCustomer]], tariff: Tariff
) -> Iterator[Alert]:
    before: dict[str, tuple[str, Decimal]] = {}
    for name, month, rate in sorted(_rates(reference, customers, tariff)):
        if rate and name in before and _is_far(rate, before[name][1]):
            earlier, usual = before[name]
            told = f"${plain(rate)} a therm against ${plain(usual)} in {earlier}"
            yield from alerts("implausible_rate", f"{name}/{month}", [told])
        if rate:
            before[name] = month, rate


@lru_cache(maxsize=1)
def _price_doubts(prices: Prices, since: date) -> tuple[Alert, ...]:
    outside = list(filter(_is_outside_its_range, prices.rows))
    return (
        *by_index_and_month("high_price", list(_spikes(prices)), since),
        *by_index_and_month("price_outside_range", outside, since),
    )


def input_doubts(
    reference: Reference, known: Collection[str], tariff: Tariff, since: date, now: datetime | None
) -> Iterator[Alert]:
    yield from _price_doubts(reference.prices, since)
    for account_id in sorted({each.account_id for each in reference.waivers} - set(known)):
        days = {str(e.gas_day): None for e in reference.waivers if e.account_id == account_id}
        yield from alerts("unknown_waiver_account", account_id, days)
    for notice in reference.ofo_notices:
        if (
            now
            and not notice.last_gas_day
            and tariff.gas_day_at(now) - notice.first_gas_day >= LONG_OFO
        ):
            yield from alerts("long_ofo", notice.notice_id, [f"since {notice.first_gas_day}"])
