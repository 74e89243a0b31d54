"""Money is a function of the facts and the clock: not of their order, repeats or timing."""

from datetime import timedelta
from decimal import Decimal

import pytest

from citygate.tariffs.loading import shipped
from tests.months import Generated, jumbled, ledger_of


def assert_views_match(stack, months):
    cashouts = stack.latest("gas.cashouts", "account_id", "gas_day")
    balances = stack.latest("gas.balances", "account_id", "month")
    for month in months:
        for day in month.account_days:
            view = cashouts.pop((day.account_id, str(day.gas_day)))
            figures = (
                view["usage_therms"],
                view["carried_therms"],
                view["estimated_points"],
                view["status"],
            )
            assert figures == (
                str(day.usage_therms),
                str(day.carried_therms),
                day.estimated_points,
                day.status,
            )
        for account_id, balance in month.balances.items():
            view = balances[account_id, month.facts.month]
            assert Decimal(view["balance_therms"]) == balance.balance_therms
    assert all(view["removed"] for view in cashouts.values())


@pytest.mark.parametrize(
    ("seed", "month", "tariff"),
    [
        (1, "2024-03", "rge"),
        (2, "2024-02", "rge"),
        (3, "2023-12", "rge-literal"),
        (4, "2024-11", "seasonal-bands"),
        (5, "2023-04", "seasonal-bands"),
    ],
)
async def test_any_order_repetition_and_timing_ends_in_the_ledger_of_settle(
    new_stack, seed, month, tariff
):
    facts = Generated(seed, month, tariff=shipped(tariff))
    stack = await new_stack(first_gas_day=facts.first, tariff=tariff)
    stack.start()
    messages = jumbled(facts.everything, facts.random)
    moments = sorted(facts.first.toordinal() + facts.random.randrange(28) for _ in range(4))
    ticks = [facts.tariff.booked_at(facts.first.fromordinal(each)) for each in moments]
    # The last third of the facts comes after the close, a few at a time.
    ticks = [
        None,
        *ticks,
        facts.booked,
        facts.booked + timedelta(hours=20),
        facts.closed,
        *[None] * 30,
    ]
    cuts = sorted(facts.random.sample(range(len(messages) * 2 // 3), 8))
    cuts += sorted(facts.random.sample(range(cuts[-1], len(messages)), 29))
    for start, stop, now in zip([0, *cuts], [*cuts, None], ticks, strict=True):
        await stack.feed(messages[start:stop], now)

    months = facts.settle(stack.decisions())
    assert stack.ledger() == ledger_of(months)
    assert len(stack.decisions()) == len(facts.trades)
    assert_views_match(stack, months)
    # What looks odd is judged when a read arrives, so it alone depends on order.
    raised = {a["alert_id"] for a in stack.open_alerts() if "meter_outage" not in a["code"]}
    wanted = {alert.alert_id for each in months for alert in each.alerts}
    # A month's alerts leave out those on prices, which are judged all together.
    raised -= {alert["alert_id"] for alert in stack.open_alerts("high_price")}
    assert {a for a in raised ^ wanted if "implausible" not in a} == set()
    assert "all agree" in stack.cli("verify", month)


async def test_a_backlog_of_corrections_to_a_closed_month_is_counted_wholesale(new_stack):
    facts = Generated(6, points=700)
    stack = await new_stack(first_gas_day=facts.first, shards=2)
    reads = [m for m in facts.messages if m[0] == "meter-reads" and m[1]["gas_day"] < "2024-03-20"]
    held_back = set(map(id, reads))
    services = stack.start()
    await stack.feed([m for m in facts.everything if id(m) not in held_back], facts.closed)
    services.terminate()
    services.wait()
    stack.publish(jumbled(reads * 4, facts.random))
    stack.start()
    await stack.settled()
    assert stack.ledger() == ledger_of(facts.settle(stack.decisions()))
