from decimal import Decimal

import pytest

from citygate.reports.deadlines import next_deadlines
from citygate.reports.settled import settled_month
from citygate.reports.trading import check_trade, market_of, pairs_among
from tests.reports.live import november

OPENS, CLOSES = "2024-12-01T14:00:00-05:00", "2024-12-05T16:00:00-05:00"


async def settled_at(now):
    return await settled_month(november(now, without=["trades"]), "2024-11")


async def test_the_most_that_a_pair_can_trade_is_accepted_and_no_more():
    settled = await settled_at(OPENS)
    pairs = pairs_among(settled, settled.accounts)
    assert pairs
    for pair in pairs:
        sides = settled, settled.books, pair.seller_account_id, pair.buyer_account_id
        check = check_trade(*sides, pair.most_therms / 10, "dth")
        assert check.accepted and 0 in (check.seller_after_therms, check.buyer_after_therms)
        more = pair.most_therms + Decimal("0.001")
        assert check_trade(*sides, more, "therm").reason == "crosses_zero"


@pytest.mark.parametrize(
    ("now", "window", "reason"),
    [
        ("2024-12-01T13:59:59-05:00", "not_open", "too_early"),
        (OPENS, "open", None),
        (CLOSES, "open", None),
        ("2024-12-05T16:00:01-05:00", "closed", "late"),
    ],
)
async def test_a_check_tells_the_time_apart_from_the_balances(now, window, reason):
    settled = await settled_at(now)
    check = check_trade(settled, settled.books, "ESCO-B", "ESCO-A", Decimal(1), "therm")
    assert (market_of(settled, settled.books).window, check.reason) == (window, reason)
    assert check.fits_balances


async def test_an_unknown_account_is_rejected_and_an_unnamed_one_is_not_checked():
    settled = await settled_at(OPENS)
    whole = settled.month.balances["ESCO-B"].balance_therms
    unknown = check_trade(settled, settled.books, "ESCO-B", "nobody", whole, "therm")
    unnamed = check_trade(settled, settled.books, "ESCO-B", None, whole, "therm")
    assert unknown.reason == "unknown_account"
    assert unnamed.accepted and unnamed.buyer_after_therms is None


async def test_the_next_deadlines_come_soonest_first():
    books = await november("2024-12-05T15:00:00-05:00").books()
    assert [(each.what, each.at.isoformat()) for each in next_deadlines(books)] == [
        ("Trading closes for November 2024", CLOSES),
        ("Last nomination cycle for 2024-12-05", "2024-12-05T20:00:00-05:00"),
        ("Gas day 2024-12-05 is booked", "2024-12-06T14:00:00-05:00"),
    ]
