"""A month that reuses an earlier one's days is the month that is settled afresh."""

import pytest

from citygate.rules.calendar import month_of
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
