from decimal import ROUND_DOWN, ROUND_HALF_EVEN, ROUND_HALF_UP, Decimal
from functools import reduce

from hypothesis import given, settings
from hypothesis import strategies as st

from citygate.rules.amounts import decimal, steps
from citygate.rules.daily_fees import share_out
from citygate.rules.versions import NEVER, Version, merge
from citygate.tariffs.loading import SHIPPED, shipped
from tests.months import Generated, jumbled, ledger_of, settled_months

MODES = {
    "half_away_from_zero": ROUND_HALF_UP,
    "half_even": ROUND_HALF_EVEN,
    "toward_zero": ROUND_DOWN,
}


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["2023-12", "2024-02", "2024-03", "2024-11"]),
    st.sampled_from(SHIPPED),
)
def test_a_month_adds_up_whatever_the_order_of_its_facts(seed, name, tariff):
    facts = Generated(seed, name, tariff=shipped(tariff))
    months = facts.settle()
    again = settled_months(
        jumbled(facts.everything, facts.random), facts.first, facts.closed, facts.tariff
    )
    month = months[0]
    assert (ledger_of(again), again[0].decisions) == (ledger_of(months), month.decisions)

    for day in month.account_days:
        assert day.cashed_therms + day.carried_therms == day.imbalance_therms
        assert abs(day.cashed_therms) + abs(day.carried_therms) == abs(day.imbalance_therms)
    balances = month.balances.values()
    assert sum(each.bought_therms - each.sold_therms for each in balances) == 0
    assert all(each.balance_therms * each.carried_therms >= 0 for each in balances)
    parts = [
        p for x in month.lines if x.kind == "pipeline_penalty" for p in x.detail()["penalties"]
    ]
    for penalty_id, whole in {part["penalty_id"]: part["penalty_amount"] for part in parts}.items():
        assert sum(Decimal(p["share"]) for p in parts if p["penalty_id"] == penalty_id) == Decimal(
            whole
        )


@given(st.integers(0, 10**9), st.lists(st.integers(1, 10**9), min_size=1, max_size=9))
def test_penalty_shares_add_up_and_each_is_within_a_cent(cents, weights):
    shares = share_out(decimal(cents, 2), {str(n): decimal(w, 3) for n, w in enumerate(weights)})
    assert sum(shares.values()) == decimal(cents, 2)
    for share, weight in zip(shares.values(), weights, strict=True):
        assert abs(int(share * 100) * sum(weights) - cents * weight) < sum(weights)


@given(st.integers(-(10**7), 10**7), st.sampled_from(list(MODES)))
def test_rounding_agrees_with_the_decimal_module(count, mode):
    number = decimal(count * 5, 4)
    assert decimal(steps(number, places=2, mode=mode), 2) == number.quantize(
        Decimal("0.01"), MODES[mode]
    )


@given(
    st.lists(
        st.tuples(st.integers(1, 3), st.none() | st.integers(0, 2), st.integers(0, 3)), min_size=1
    ),
    st.randoms(),
)
def test_which_message_stands_never_depends_on_order_or_repeats(messages, random):
    versions = [
        Version(
            value, 0, 0, offset, NEVER if value is None else received, 0, revision, value is None
        )
        for offset, (revision, value, received) in enumerate(messages)
    ]
    one, other = reduce(merge, versions), reduce(merge, jumbled(versions, random))
    top = [each for each in versions if each.revision == one.revision]
    for merged in (one, other):
        assert (merged.standing, merged.rank) == (
            top[-1].standing,
            max(each.rank for each in versions),
        )
        assert merged.received == min(each.received for each in versions)
        assert merged.conflict == (len({each.standing for each in top}) > 1)
