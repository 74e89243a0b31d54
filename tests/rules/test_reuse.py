"""A month that reuses an earlier one's days is the month that is settled afresh."""

from dataclasses import replace

import pytest

from citygate.rules.calendar import month_of
from citygate.rules.daily import Day
from citygate.rules.month import Books, settle_month
from citygate.tariffs.loading import parse_tariff
from tests.model.history import History
from tests.months import facts_of


def figures(month):
    lines = [(e.line_id, e.amount, e.missing, e.detail()) for e in month.lines]
    return lines, month.account_days, month.balances, month.alerts


@pytest.mark.parametrize("seed", range(3))
def test_whatever_changes(seed):
    history = History(seed)
    tariff, name = parse_tariff(history.tariff()), month_of(history.first)
    messages, now = history.days_pass((history.first - history.day).days + 12)
    messages, earlier, reused = messages + history.opening(), None, 0
    for step in range(25):
        new, now = (history.changes(), now) if step % 5 else history.days_pass(1)
        messages += new
        facts = facts_of(messages, tariff).month(name, Books(tariff, history.first, now))
        month = settle_month(facts, earlier)
        assert figures(month) == figures(settle_month(facts))
        pairs = zip(month.days, earlier.days if earlier else (), strict=False)
        reused, earlier = reused + sum(a.accounts is b.accounts for a, b in pairs), month
    assert reused > 50


@pytest.mark.parametrize("seed", range(3))
def test_a_day_that_reuses_some_accounts(seed):
    history = History(seed)
    tariff, name = parse_tariff(history.tariff()), month_of(history.first)
    messages, now = history.days_pass((history.first - history.day).days + 12)
    messages, earlier, reused = messages + history.opening(), {}, 0
    prices = (
        facts_of(messages, tariff).month(name, Books(tariff, history.first, now)).reference.prices
    )
    for step in range(25):
        new, now = (history.changes(), now) if step % 5 else history.days_pass(1)
        messages += new
        facts = facts_of(messages, tariff).month(name, Books(tariff, history.first, now))
        reference = replace(facts.reference, prices=prices)
        for gas_day in (day for day in facts.books.days_of(name) if day in facts.tallies):
            given = gas_day, facts.tallies, reference, tariff, now
            day, afresh = Day(*given, old := earlier.get(gas_day)), Day(*given)
            assert day.accounts == afresh.accounts
            assert [e.detail() for e in day.cashouts] == [e.detail() for e in afresh.cashouts]
            reused += bool(old) and any(a is b for a in old.accounts for b in day.accounts)
            earlier[gas_day] = day
    assert reused > 50
