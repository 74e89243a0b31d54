"""The fast way in must never accept, or read, a message otherwise than the contract does."""

from decimal import Decimal
from types import SimpleNamespace

from hypothesis import given, settings
from hypothesis import strategies as st

from citygate.points.plain_reads import sort_plain_reads
from citygate.rules.reads import read_of
from citygate.rules.thousandths import thousandths
from citygate.runtime.arrivals import written_at
from citygate.store.shards import shard_of
from citygate_contracts import INPUTS, decode, parse_fact

PLAIN = {
    "service_point_id": '"007"',
    "gas_day": '"2024-01-02"',
    "quantity": '"12.5"',
    "unit": '"therm"',
}
NUMBERS = [
    *("0", "-0", "1", "1.0", "1e2", "1.037", "0.30000000000000004", "999999999.9999", "1000000001"),
    *('"1."', '".5"', '"+1"', '"-1"', '"1.0005"', '"1.037"', '"1_0"', '"NaN"', '" 1"', '""'),
    *('"\\u0661"', "true", "null", "[]"),
]
CHOICES = {
    "service_point_id": [
        '"é"',
        '" "',
        '""',
        "7",
        '"a\\u0000"',
        '"\\ud800"',
        '"\\u00a0"',
        f'"{"x" * 129}"',
    ],
    "gas_day": [
        '"2024-02-30"',
        '"20240102"',
        '"1989-12-31"',
        '"2026-01-01"',
        '"2026-01-03"',
        "null",
    ],
    "quantity": NUMBERS,
    "heat_factor": NUMBERS,
    "revision": NUMBERS,
    "unit": ['"dth"', '"ccf"', '"mcf"', '"kwh"', '"Therm"', "null"],
    "source": ['"manual"', '"correction"', '"estimate"', '""', "null", '"x"'],
    "void": ["true", "false", "null", '"true"'],
    "received_at": [
        *(
            f'"2024-01-03T14:00:00{rest}"'
            for rest in ("Z", "-05:00", "", ".0000009Z", ".5+01:00", "+99:00")
        ),
        *(
            '"1990-01-01T00:00:00+14:00"',
            '"1989-12-31T23:00:00-05:00"',
            '"2027-01-01T00:00:00Z"',
            '""',
            "0",
        ),
    ],
}


def filed(fields):
    raw = ("{" + ",".join(f'"{name}":{text}' for name, text in fields.items()) + "}").encode()
    record = SimpleNamespace(value=raw, timestamp=1_704_200_000_000, partition=2, offset=9)
    shards = [{}, {}, {}]
    return record, shards, sort_plain_reads([record], shards)


@settings(max_examples=1500)
@given(
    st.lists(st.sampled_from([(n, t) for n, texts in CHOICES.items() for t in texts]), max_size=3)
)
def test_what_it_accepts_it_reads_as_the_contract_does(changes):
    record, shards, others = filed(PLAIN | dict(changes))
    if others:
        assert not any(cells for shard in shards for cells in shard.values())
        return
    fact = parse_fact(INPUTS["meter-reads"], decode(record.value), written_at(record).date())
    cells = shards[shard_of(fact.service_point_id, 3)][fact.gas_day.isoformat()]
    assert cells == {fact.service_point_id: (read_of(fact, (record.timestamp, 2, 9)),)}


def test_ordinary_reads_take_the_fast_way():
    volume = {
        "quantity": "100",
        "unit": '"ccf"',
        "heat_factor": "1.037",
        "received_at": '"2024-01-03T14:00:00Z"',
    }
    assert filed(PLAIN)[2] == filed(PLAIN | volume)[2] == []


def test_a_record_that_is_not_plain_does_not_hold_up_its_neighbours():
    good = filed(PLAIN)[0]
    values = (
        None,
        b"",
        b"\xff",
        b"[" * 1900,
        good.value.replace(b'"12.5"', b"[" * 900 + b"]" * 900),
    )
    bad = [SimpleNamespace(**vars(good) | {"value": value}) for value in values]
    shards = [{}]
    assert sort_plain_reads([*bad, good], shards) == bad
    assert shards[0]["2024-01-02"]["007"][0].value == 12_500


@given(st.lists(st.from_regex(r"[0-9]{1,10}(\.[0-9]{0,4})?\n?", fullmatch=True), max_size=3))
def test_a_column_of_decimals_is_read_exactly_or_not_at_all(texts):
    assert thousandths(texts) in (None, [Decimal(text) * 1000 for text in texts])
    assert thousandths(["0.05", "12", "3.007", "4.5"]) == [50, 12_000, 3007, 4500]
