"""Entering facts through the API, on real servers."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from citygate.messaging import journal
from citygate.messaging.decisions import Entered, packed
from citygate.rules.entries import EnteredFact
from citygate.runtime.startup import connected
from citygate_contracts import INPUTS
from tests import facts as f
from tests.desk import pool
from tests.months import costs

LINE = ("daily_cashout", "A", "2024-01-02")


def send(client, message, key=None, **params):
    name, fields = message
    headers = {"idempotency-key": key} if key else {}
    return client.post(f"/api/v1/inputs/{name}", json=fields, params=params, headers=headers)


def manual(point, day, therms, **more):
    return f.read(point, day, therms, **{"source": "manual"} | more)


def changes(response):
    return {e["line_id"]: e["delta"] for e in response.raise_for_status().json()["lines"]}


async def test_an_operator_previews_replaces_and_voids_and_a_rebuild_knows_who(live, durable_kafka):
    stack, desk, *_ = await live(2)
    await stack.feed([*f.worked_example(), f.nominate(2, 8300, revision=7)], f.booked(2))
    preview = send(desk, f.nominate(2, 8000), dry_run=True)
    assert changes(preview) == {"/".join(LINE): "118.62"}
    assert preview.json()["replaces"][0]["quantity"] == "8300" and len(stack.entries()) == 1

    assert send(desk, f.nominate(2, 8000), "k1").status_code == 202
    await stack.feed([f.nominate(2, 7900, revision=9)])
    again = send(desk, f.nominate(2, 8000), "k1")
    assert (again.status_code, again.json()["facts"][0]["revision"]) == (202, 8)
    assert send(desk, f.nominate(2, 1), "k1").status_code == 422
    assert send(desk, f.nominate(2, 1), stands=preview.json()["stands"]).status_code == 409
    bad = send(desk, ("nominations", [f.nominate(2, 1)[1], f.nominate(3, -1)[1]]))
    assert bad.status_code == 422 and "Fact 2: quantity" in bad.json()["detail"]
    assert len(stack.records("gas.nominations")) == 4

    alias = f.price("eastern_gas_south", 1, "2.90", flow_end=f.day(31), low="2", high="4.5")
    assert send(desk, alias).json()["facts"][0]["revision"] == 2
    key = {"account_id": "A", "gas_day": f.day(2), "citygate": "north", "void": True}
    send(desk, ("nominations", key)).raise_for_status()
    stack.stop()
    stack.cli("rebuild")
    desk, a, _ = stack.console()
    await stack.settled()
    assert stack.open_alerts("no_nomination") and not stack.open_alerts("conflict")
    told = stack.cli("explain", "A", f.day(2))
    assert re.search(r"nominations A 2024-01-02 north timely \(void\) +10 +desk", told)
    assert len(desk.get("/api/v1/audit?by=DESK").json()["items"]) == 3
    assert a.get("/api/v1/audit").json()["items"] == []


async def test_every_input_can_be_entered_shown_in_its_form_and_voided(live):
    stack, desk, *_ = await live("2022-12-01")
    for name, kind in INPUTS.items():
        fact = kind.model.model_json_schema()["examples"][0]
        send(desk, (name, fact), dry_run=True).raise_for_status()
        send(desk, (name, fact)).raise_for_status()
        key = {field: fact[field] for field in kind.model.KEY if field in fact}
        form = desk.get("/enter", params={"input": name, **key}).raise_for_status().text
        assert "This is the fact that stands" in form, name
        void = send(desk, (name, key | {"void": True})).raise_for_status()
        assert void.json()["facts"][0]["revision"] == 2
    await stack.settled()
    assert not stack.records("gas.ops.dead-letters")


async def test_an_esco_gives_its_own_manual_reads_late_and_nothing_else(live, durable_kafka):
    stack, desk, a, b = await live(29)
    days = [e for e in pool.days(29, 30, 31) if e[1].get("service_point_id") not in ("A1", "A2")]
    moved = f.enroll("A1", "B", start=31)
    await stack.feed([*pool.opening(), *days, moved, *costs("2024-01")], f.booked(30))
    fee = ("special_read_fee", "A", "2024-01-30")
    assert stack.ledger()[fee] == 50

    early = manual("A1", 30, 9000, received_at="2024-01-31T09:00:00-05:00", revision=2**53)
    assert {name.split("/")[1] for name in changes(send(a, early, dry_run=True))} == {"A"}
    (fact,) = send(a, early).json()["facts"]
    assert (datetime.fromisoformat(fact["received_at"]), fact["revision"]) == (f.booked(30), 1)
    await stack.settled()
    view = stack.latest("gas.cashouts", "account_id", "gas_day")["A", "2024-01-30"]
    assert (view["usage_therms"], stack.ledger()[fee]) == ("17240.000", 50)

    file = "Meter,Gas Day,Therms\nA1,2024-01-30,1030\nA2,2024-01-30,1030\n"
    uploaded = a.post("/api/v1/uploads", content=file).raise_for_status().json()["facts"]
    assert [(e["source"], e["revision"]) for e in uploaded] == [("manual", 2), ("manual", 1)]
    assert send(a, manual("A1", 30, 5, revision=1)).status_code == 409
    assert send(a, manual("A1", 30, -5)).status_code == 422

    send(desk, manual("A2", 30, 1000)).raise_for_status()
    count = len(stack.records("gas.meter-reads"))
    for client, message in [
        (a, manual("A2", 30, 1)),
        (a, manual("B1", 30, -1)),
        (a, manual("nobody", 30, 1)),
        (b, manual("A1", 30, 1)),
        (a, manual("A3", 31, 1)),
        (a, manual("A3", 30, 1, void=True)),
        (a, f.read("A3", 30, 1)),
        (a, f.read("A3", 30, 1, source="correction")),
        (a, ("meter-reads", [manual("A3", 30, 1)[1], manual("B1", 30, 1)[1]])),
    ]:
        for dry_run in (True, False):
            assert send(client, message, dry_run=dry_run).status_code == 403, message
    assert len(stack.records("gas.meter-reads")) == count
    assert "outranks" in send(a, manual("A3", 30, 1), dry_run=True).json()["notes"][0]

    await stack.feed([], "2024-02-07T00:00:00-05:00")
    wrong = {"month": "2024-01", "totals": {"A": "1.00"}}
    assert desk.post("/api/v1/operations/close", json=wrong).status_code == 409
    issued = desk.post("/api/v1/operations/close", json={"month": "2024-01"}).raise_for_status()
    assert issued.json() == stack.records("gas.statements")
    assert "closed" in send(a, manual("A1", 29, 1)).json()["detail"]
    for suffix in ("html", "xlsx"):
        statement = a.get(f"/issued.{suffix}?account_id=A&month=2024-01").content
        checked = a.post("/api/v1/reconcile", content=statement).raise_for_status().json()
        assert (checked["differences"], checked["billed"]) == ([], issued.json()[0]["total"])
        assert b.post("/api/v1/reconcile", content=statement).status_code == 403


async def test_two_consoles_give_each_entry_its_own_revision_with_no_service_up(
    live, durable_kafka
):
    stack, *_ = await live(2)
    await stack.feed(f.worked_example(), f.booked(2))
    stack.stop()
    consoles = [stack.console("console")[0] for _ in range(2)]

    # A console died after its entry was on the journal, and before its fact was published.
    fields = f.read("1", 2, 1, revision=2)[1] | {
        "entered_by": "x",
        "entered_at": "2024-01-03T00:00Z",
    }
    facts = packed([EnteredFact("meter-reads", f.day(2), fields, by_operator=True)])
    signed = {"by": "x", "at": datetime.now(UTC), "reason": "", "accounts": None, "summary": ""}
    async with connected(stack.settings) as system:
        lost = Entered(after=0, key="", digest="", packed_facts=facts, **signed)
        await journal.append(system.kafka, lost)

    def enter(number):
        response = send(consoles[number % 2], f.read("1", 2, 9000 + number // 2), f"k{number // 2}")
        return response.raise_for_status().json()["facts"][0]["revision"]

    with ThreadPoolExecutor(6) as people:
        assert sorted(people.map(enter, range(6))) == [3, 3, 4, 4, 5, 5]
    stack.start()
    await stack.settled()
    assert {each.get("revision", 1) for each in stack.records("gas.meter-reads")} == {1, 2, 3, 4, 5}
    assert not stack.open_alerts("conflict")


async def test_under_the_wall_clock_a_read_is_stamped_with_wall_time(live):
    day = datetime.now(UTC).date() - timedelta(days=3)
    stack, _, a, _ = await live(day, clock="wall")
    await stack.feed([f.enroll("1")])
    before = datetime.now(UTC)
    (fact,) = send(a, manual("1", day, 5, received_at="2020-01-01T00:00:00Z")).json()["facts"]
    assert before <= datetime.fromisoformat(fact["received_at"]) <= datetime.now(UTC)


async def test_publish_says_what_changes_nothing_and_what_erases_fees(new_stack, tmp_path):
    stack = await new_stack(first_gas_day=f.day(2))
    stack.start()
    late = pool.reads(3, received_at="2024-01-04T18:00:00-05:00", revision=2)[:20]
    messages = [*pool.opening(), *pool.days(2), *pool.nominations(3), *late]
    await stack.feed([*messages, f.read("A0", 2, 1002, revision=3)], f.booked(3))
    before = stack.ledger()
    rows = [
        f.read("A0", 2, 5),
        manual("A1", 2, 5),
        *(e for e in pool.reads(3, revision=3) if e[1]["service_point_id"][0] in "BC"),
    ]
    (path := tmp_path / "meter-reads.json").write_text(json.dumps([row for _, row in rows]))

    told = stack.cli("publish", path, "--dry-run")
    assert re.search(r"special_read_fee/B/2024-01-03 +250.00 +0.00 +-250.00", told)
    assert "Nothing was published" in told and len(stack.records("gas.meter-reads")) == 61
    for output in (told, stack.cli("publish", path)):
        assert (
            "A higher revision stands, so nothing changes: 1 message of meter-reads (A0" in output
        )
        assert "amr read outranks its manual one" in output
        assert "$500.00 of booked fees is erased by 20 late reads" in output
    await stack.settled()
    assert sum(before.values()) - sum(stack.ledger().values()) == Decimal(500)
    assert "Published 22" in stack.cli("publish", path, redis=None)
