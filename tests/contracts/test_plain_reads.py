"""The fast way in must never accept, or read, a message otherwise than the contract does."""

from random import Random
from types import SimpleNamespace

import pytest

from citygate.points.facts import TABLES
from citygate.points.filing import place
from citygate.points.plain_reads import PlainInterval, PlainRead, PlainReading, pack_plain
from citygate.points.rows import cells_of
from citygate.runtime.arrivals import written_at
from citygate.store.shards import shard_of
from citygate.tariffs.loading import shipped
from citygate_contracts import INPUTS, decode, parse_fact

COMMON = {"service_point_id": '"007"', "unit": '"therm"'}
PLAIN = {
    "meter-reads": COMMON | {"gas_day": '"2024-01-02"', "quantity": '"12.5"'},
    "interval-reads": COMMON
    | {"start": '"2024-01-03T13:00:00Z"', "end": '"2024-01-03T11:00:00-05:00"', "quantity": "12"},
    "register-reads": COMMON | {"read_at": '"2024-01-03T15:00:00Z"', "register": '"99.50"'},
}
KINDS = {"meter-reads": PlainRead, "interval-reads": PlainInterval, "register-reads": PlainReading}
NUMBERS = [
    *("0", "-0", "1", "1.0", "1e2", "1.037", "0.30000000000000004", "999999999.9999", "1000000001"),
    *('"1."', '".5"', '"+1"', '"-1"', '"1.0005"', '"1.037"', '"1_0"', '"NaN"', '" 1"', '""'),
    *('"\\u0661"', "true", "null", "[]"),
    *(
        '"010"',
        '"10"',
        '"0.0"',
        '"2.500"',
        '"1\\n2"',
        '"0.0005"',
        "2",
        "100",
        f'"{"9" * 13}"',
        "{}",
    ),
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
            '"2024-01-03 15:00:00+00:00"',
            '"2024-01-04T14:00:01Z"',
        ),
    ],
}
CHOICES |= dict.fromkeys(("start", "end", "read_at"), CHOICES["received_at"])
CHOICES |= dict.fromkeys(("register", "dials", "multiplier"), NUMBERS)


def record_of(fields):
    raw = ("{" + ",".join(f'"{name}":{text}' for name, text in fields.items()) + "}").encode()
    return SimpleNamespace(value=raw, timestamp=1_704_200_000_000, partition=2, offset=9)


def filed(name, records):
    shards = [{}, {}, {}]
    others = pack_plain(KINDS[name], records, shards, shipped())
    return others, [cells_of(TABLES[name], {k: v for k, v in own.items() if v}) for own in shards]


@pytest.mark.parametrize("name", PLAIN)
def test_what_it_accepts_it_reads_as_the_contract_does(name):
    random, fields = Random(1), [n for n in CHOICES if n in INPUTS[name].columns]
    changes = [(field, text) for field in fields for text in CHOICES[field]]
    accepted = 0
    for some in [*([each] for each in changes), *(random.sample(changes, 2) for _ in range(2000))]:
        volume = {"unit": '"ccf"', "heat_factor": "1.037"} if random.random() < 0.5 else {}
        record = record_of(PLAIN[name] | volume | dict(some))
        others, shards = filed(name, [record])
        if others:
            assert shards == [{}] * 3
            continue
        fact = parse_fact(INPUTS[name], decode(record.value), written_at(record).date())
        section, version = place(fact, (record.timestamp, 2, 9), shipped())
        point, accepted = fact.service_point_id, accepted + 1
        assert dict(shards[shard_of(point, 3)][section]) == {point: (version,)}, record.value
    assert accepted > 100


@pytest.mark.parametrize("name", PLAIN)
def test_ordinary_reads_take_the_fast_way(name):
    volume = {"unit": '"ccf"', "heat_factor": "1.037", "received_at": '"2024-01-03T14:00:00.25Z"'}
    framed = record_of(PLAIN[name])
    framed.value = b"\0\0\0\0\7" + framed.value
    assert filed(name, [record_of(PLAIN[name]), record_of(PLAIN[name] | volume), framed])[0] == []


def test_a_record_that_is_not_plain_does_not_hold_up_its_neighbours():
    good = record_of(PLAIN["meter-reads"])
    odd = (b"[" * 900 + b"]" * 900, b'"1\\n2"', b'"-1"')
    values = (None, b"", b"\xff", b"[" * 1900, *(good.value.replace(b'"12.5"', e) for e in odd))
    bad = [SimpleNamespace(**vars(good) | {"value": value}) for value in values]
    others, shards = filed("meter-reads", [*bad, good])
    assert others == bad
    assert shards[shard_of("007", 3)]["2024-01-02"]["007"][0].value == 12_500
