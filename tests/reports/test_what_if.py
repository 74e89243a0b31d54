from decimal import Decimal
from pathlib import Path

import pytest

from citygate.errors import BadInputError
from citygate.reports.scenario import scenario_from
from citygate.reports.what_if import what_if
from citygate.tariffs.loading import shipped
from tests.reports.live import nomination, november, worked_example


def scenario(period, account=None, quantity=None, unit=None, ofo=None, direction=None, under=None):
    return scenario_from(period, account, quantity, unit, ofo, direction, under)


async def billed(source):
    return {(e.kind, e.account_id, e.period): e.amount for e in await source.ledger("2024-11")}


async def assert_foretold(supposed, done):
    """The what-if must list just what really doing it changes, and itself change nothing."""
    source = november()
    before, after = await billed(source), await billed(done)
    comparison = await what_if(source, supposed)
    changed = {key for key in before | after if before.get(key, 0) != after.get(key, 0)}
    assert changed
    assert {(e.kind, e.account_id, e.period): e.what_if for e in comparison.lines} == {
        key: after.get(key, 0) for key in changed if supposed.account_id in (None, key[1])
    }
    assert (await what_if(source, supposed)) == comparison
    return comparison, sum(after.values()) - sum(before.values())


async def test_another_nomination_replaces_all_of_the_days():
    done = november()
    done.publish(
        nomination("ESCO-A", "2024-11-04", 5400, cycle="final"),
        nomination("ESCO-A", "2024-11-04", 0, cycle="final", citygate="south"),
    )
    comparison, _ = await assert_foretold(scenario("2024-11-04", "ESCO-A", "540", "Dth"), done)
    assert {line.kind for line in comparison.lines} == {"daily_cashout", "month_end_cashout"}


async def test_an_ofo_on_one_day():
    done, days = november(), {"first_gas_day": "2024-11-06", "last_gas_day": "2024-11-06"}
    done.publish(("ofo-notices", {"notice_id": "X", "type": "II", **days}))
    comparison, change = await assert_foretold(scenario("2024-11-06", ofo="ii"), done)
    assert comparison.difference == change


async def test_lifting_an_ofo_for_one_day_leaves_its_other_days():
    done = november()
    for notice_id, first, last in (("OFO-2", "22", "22"), ("X", "24", "25")):
        days = {"first_gas_day": f"2024-11-{first}", "last_gas_day": f"2024-11-{last}"}
        done.publish(("ofo-notices", {"notice_id": notice_id, "type": "II", "revision": 9, **days}))
    await assert_foretold(scenario("2024-11-23", ofo="none"), done)


async def test_another_tariff():
    done = november(tariff=shipped("rge-literal"))
    comparison, change = await assert_foretold(scenario("2024-11", under=Path("rge-literal")), done)
    assert comparison.difference == comparison.what_if - comparison.actual == change


async def test_a_day_can_be_tried_before_it_is_booked():
    source = worked_example("2022-12-23T12:00:00-05:00")
    comparison = await what_if(source, scenario("2022-12-23", "A", "10100", "therms"))
    assert comparison.difference == Decimal("-615.31")


async def test_a_line_with_no_price_is_in_neither_total():
    comparison = await what_if(worked_example(), scenario("2022-12-23", ofo="II"))
    assert (comparison.left_out, comparison.difference, comparison.lines[0].what_if) == (1, 0, None)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("2024-11",), "Say what to suppose"),
        (("2024-11", None, None, None, "I"), "need a gas day"),
        (("2024-11-04", None, "5", "dth"), "needs --account"),
        (("2024-11-04", "A", "5"), "needs --unit"),
        (("2024-11-04", "A", "-5", "dth"), "must not be negative"),
        (("2024-11-04", "A", "NaN", "dth"), "must be a decimal number"),
        (("2024-11-04", None, None, None, "III"), "I, II or none"),
        (("2024-11-04", None, None, None, "I", "up"), "direction"),
        (("2024-11-04", None, None, None, None, None, Path("rge")), "needs a month"),
    ],
)
def test_flags_that_make_no_scenario(flags, cause):
    with pytest.raises(BadInputError, match=cause):
        scenario(*flags)
