"""A tally that is moved by a few rows, as stored or in a sum, is the one that is moved whole."""

import msgspec
from hypothesis import given
from hypothesis import strategies as st

from citygate.rules.tally import COLUMNS, Tally
from citygate.store.tallies import compressed, decoded, differences, encoded, pool_only, replaced

# Each begins as another does, or looks like a part of a stored row.
ACCOUNTS = st.sampled_from(["A", "AB", 'A",[1]]', "\N{LINE SEPARATOR}[0,"])
POINTS = st.fixed_dictionaries(
    {point: st.none() | st.tuples(ACCOUNTS, st.integers(1, 3), st.booleans()) for point in "1234"}
)


def counted(points, only="1234"):
    tally = Tally()
    for point in (each for each in only if points[each]):
        account_id, usage, is_silent = points[point]
        part = Tally({account_id: [1, usage, *[0] * (COLUMNS - 2)]}, {usage: 1})
        if is_silent:
            part.to_scale[f"day/1/{account_id}"] = [usage, 0]
            part.note("late", account_id, point, str(usage))
        tally.replace([point], Tally(), part)
    return tally


FORMS = st.sampled_from([encoded, msgspec.json.encode, lambda tally: compressed(encoded(tally))])
"""Today's, format 1's, and an archived one."""


@given(POINTS, POINTS, st.sets(st.sampled_from("1234")), FORMS)
def test_a_stored_tally(before, others, changed, stored):
    after = before | {point: others[point] for point in changed}
    raw = stored(counted(before))
    assert pool_only(raw) == Tally(pool=counted(before).pool)
    raw = replaced(raw, changed, counted(before, changed), counted(after, changed))
    assert decoded(raw) == decoded(compressed(raw)) == counted(after)


@given(POINTS, POINTS, FORMS, FORMS)
def test_a_sum_of_shards(before, after, stored_before, stored_after):
    olds, news = ([counted(points, own) for own in ("1", "2", "34")] for points in (before, after))
    total, raws = Tally.sum(olds), (map(stored_before, olds), map(stored_after, news))
    assert total.moved(list(map(differences, *raws))) == Tally.sum(news)
    assert total == Tally.sum(olds), "a day that was worked out from it may still be in use"
