"""A tally that is moved by a few rows, as stored or in a sum, is the one that is moved whole."""

import msgspec
from hypothesis import given
from hypothesis import strategies as st

from citygate.rules.tally import COLUMNS, Tally
from citygate.store.tallies import compressed, decoded, opened

POINTS = st.fixed_dictionaries(
    {
        point: st.none() | st.tuples(st.sampled_from("AB"), st.integers(1, 3), st.booleans())
        for point in "1234"
    }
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


def stored(tally):
    return msgspec.json.encode(tally)


@given(POINTS, POINTS, st.sets(st.sampled_from("1234")), st.sampled_from([bytes, compressed]))
def test_a_stored_tally(before, others, changed, keep):
    after = before | {point: others[point] for point in changed}
    tally = opened(keep(stored(counted(before))))
    tally.replace(changed, counted(before, changed), counted(after, changed))
    assert decoded(keep(stored(tally))) == counted(after)


@given(POINTS, POINTS)
def test_a_sum_of_shards(before, after):
    old, new, other = counted(before, "12"), counted(after, "12"), counted(before, "34")
    total = Tally.sum([old, other])
    moved = total.with_part(*opened(stored(old)).differences(opened(stored(new))))
    assert moved == Tally.sum([new, other])
    assert total == Tally.sum([old, other]), "a day that was worked out from it may still be in use"
