"""Bad records are set aside with a reason. Odd but valid ones, and their neighbours, go on."""

import json
import subprocess
import sys
from base64 import b64encode
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path

from tests import facts as f

GOOD = json.dumps(f.read("1", 2, 1)[1]).encode()
BAD = [
    ("meter-reads", b"", "empty"),
    ("meter-reads", None, "tombstone"),
    ("meter-reads", GOOD[:30], "not JSON"),
    ("meter-reads", b'{"service_point_id": "\xff"}', "not UTF-8"),
    ("meter-reads", b'{"a":' + b"[" * 100_000, "nested too deeply"),
    ("meter-reads", GOOD[:-1] + b',"pad":"' + b"x" * 900_000 + b'"}', "past the limit"),
    ("meter-reads", b"\0\0\0\0\7\2avro", "Schema Registry"),
    ("meter-reads", b"[]", "not a JSON object"),
    ("meter-reads", GOOD.replace(b'"1", "unit"', b'NaN, "unit"'), "finite"),
    ("meter-reads", GOOD.replace(b'"1", "unit"', b'1e999999999, "unit"'), "too large"),
    (*f.read("1", "9999-01-01", 1), "days ahead"),
    (*f.read("1\n", 2, 1), "control character"),
    (*f.read(1, 2, 1), "text in quotes"),
    (*f.read("1", 2, -1), "negative"),
    (*f.read("1", 2, "1" * 250_000 + "x"), "decimal number"),
    (*f.read("1", 2, 1, unit="ccf"), "heat_factor"),
    (*f.ofo(2, "4762-01-01"), "366 days"),
    (*f.trade("T", 1, seller="A"), "same as the seller"),
    (*f.nominate(2, 1, unit="gallons"), "unit"),
    ("clock", {"now": "2024-01-09T00:00:00"}, "no offset"),
    ("clock", {"now": "9999-12-31T23:59:59Z"}, "days ahead"),
]
CODECS = ("none", "gzip", "snappy", "lz4", "zstd")
ONLY_LINE = {("daily_cashout", "A", "2024-01-02"): Decimal("615.31")}


async def test_each_bad_record_is_dead_lettered_with_its_bytes_and_its_neighbours_go_on(new_stack):
    stack = await new_stack(first_gas_day="2024-01-02", partitions=1)
    stack.start()
    await stack.feed([(name, value) for name, value, _ in BAD] + f.worked_example(), f.booked(2))
    assert stack.ledger() == ONLY_LINE
    letters = stack.records("gas.ops.dead-letters")
    assert len(letters) == len(BAD)
    for name, value, reason in BAD:
        raw = json.dumps(value).encode() if isinstance(value, dict) else value
        encoded = None if raw is None else b64encode(raw).decode()
        (letter,) = (each for each in letters if each["value_base64"] == encoded)
        assert reason in letter["reason"] and letter["topic"] == f"{stack.prefix}gas.{name}"
    assert len(stack.open_alerts("dead_letters")) == 5


async def test_a_tick_past_wall_time_is_refused_and_one_in_the_past_changes_nothing(new_stack):
    stack = await new_stack(first_gas_day="2024-01-02")
    stack.start()
    await stack.feed(f.worked_example(), f.booked(2))
    stack.tick(datetime.now(UTC) + timedelta(days=3))
    await stack.feed([], f.booked(1))
    assert json.loads(stack.cli("status", "--json"))["clock"] == "2024-01-03T14:00:00-05:00"
    assert [letter["field"] for letter in stack.records("gas.ops.dead-letters")] == ["now"]


async def test_any_codec_header_key_timestamp_or_transaction_of_a_foreign_producer_works(
    new_stack, durable_kafka
):
    stack = await new_stack(first_gas_day="2024-01-02")
    stack.start()
    odd = [
        {"headers": [("null", None), ("bytes", b"\xff\xfe"), ("reply_to", b"elsewhere")]},
        {"headers": [("content-type", b"text/plain")], "key": None},
        {"timestamp": 1, "key": b"\xff"},
        {"timestamp": 4_000_000_000_000},
    ]
    number = 0
    for codec in CODECS:
        producer = stack.producer(**{"compression.type": codec, "linger.ms": 20})
        for options in odd:
            points = [f"p{number + n}" for n in range(49)]
            stack.publish(
                [m for p in points for m in (f.enroll(p), f.read(p, 2, 10))], producer, **options
            )
            number += 49
    # A transaction's markers take up the last offsets, and an aborted record is never a fact.
    producer = stack.producer(**{"transactional.id": stack.prefix})
    producer.init_transactions()
    for therms, finish in ((200, producer.commit_transaction), (5, producer.abort_transaction)):
        producer.begin_transaction()
        stack.publish(
            [f.enroll("last"), f.read("last", 2, therms, revision=1000 - therms)], producer
        )
        finish()
    await stack.feed([f.nominate(2, 8300), *f.prices()], f.booked(2))
    assert stack.ledger() == ONLY_LINE
    assert stack.records("gas.ops.dead-letters") == []


async def test_json_in_the_schema_registrys_frame_is_read(new_stack):
    stack = await new_stack(first_gas_day="2024-01-02")
    stack.start()
    messages = [*f.worked_example(), ("clock", {"now": str(f.booked(2)).replace(" ", "T")})]
    await stack.feed([(n, b"\0\0\1\xff{" + json.dumps(value).encode()) for n, value in messages])
    assert stack.ledger() == ONLY_LINE


async def test_a_header_key_that_is_not_utf8_holds_up_no_record(new_stack, durable_kafka):
    stack = await new_stack(first_gas_day="2024-01-02", partitions=1)
    points = [str(number) for number in range(100)]
    lines = [*(json.dumps(f.read(point, 2, 100)[1]) for point in points), "", "{"]
    script, topic = Path(__file__).with_name("odd_header.py"), f"{stack.prefix}gas.meter-reads"
    command = [sys.executable, script, stack.kafka, topic, *CODECS]
    subprocess.run(command, input="\n".join(lines), text=True, check=True)
    stack.start()
    await stack.feed([*map(f.enroll, points), f.nominate(2, 8300), *f.prices()], f.booked(2))
    assert stack.ledger() == ONLY_LINE
    letters = stack.records("gas.ops.dead-letters")
    assert {each["offset"]: each["value_base64"] for each in letters} == {20: None, 41: "ew=="}
    assert "all agree" in stack.cli("verify")


async def test_ids_with_separators_never_collide_and_numbers_never_pass_through_a_float(new_stack):
    stack = await new_stack(first_gas_day="2024-01-02")
    stack.start()
    ids = ["7", "007", "a/b", "a", "{a}", "a:b", "a/2024-01-02", "é", "e\u0301", " a"]
    messages = [m for n, x in enumerate(ids) for m in (f.enroll(x, x), f.read(x, 2, n + 1))]
    messages += [
        f.nominate(2, 1, "7", citygate="x/y"),
        f.nominate(2, 2, "7", citygate="x", contract_id="y"),
    ]
    exact = GOOD.replace(b'"1", "unit"', b'0.00049999999999999999999, "unit"')
    await stack.feed(
        [*messages, f.enroll("1", "7"), ("meter-reads", exact), *f.prices()], f.booked(2)
    )
    days = stack.latest("gas.cashouts", "account_id", "gas_day")
    assert [days[x, "2024-01-02"]["usage_therms"] for x in ids] == [
        f"{n}.000" for n in range(1, 11)
    ]
    assert days["7", "2024-01-02"]["delivered_therms"] == "3.000"
    assert {account for _, account, _ in stack.ledger()} == set(ids[1:])
