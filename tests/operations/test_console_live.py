"""The console and the reports on a running system."""

import json
from decimal import Decimal

from citygate.local.ports import free_port
from tests import facts as f
from tests.months import CASES, case_messages, expected_ledger
from tests.stack import eventually, get

CASE = CASES / "three-accounts-2024-11"
TOKEN = "esco-a-0123456789abcdef"


async def test_pages_api_and_reports_follow_the_stream(new_stack):
    stack, port = await new_stack(first_gas_day="2024-11-01"), free_port()
    stack.start(http_port=port)
    await stack.feed(case_messages(CASE), "2024-12-10T00:00:00Z")
    items = json.loads(get(port, "/api/v1/ledger?month=2024-11&limit=1000")[1])["items"]
    ledger = {(i["kind"], i["account_id"], i["period"]): Decimal(i["amount"]) for i in items}
    assert ledger == expected_ledger(CASE)
    for path in ("/", "/account?account_id=ESCO-A&month=2024-11", "/trading", "/operations"):
        assert get(port, path)[0] == 200, path
    assert get(port, "/metrics", Host="evil.example")[0] == 400
    stack.cli("reconcile", CASE / "expected" / "ledger.csv")

    version = get(port, "/api/v1/version")[1]
    await stack.feed([f.read("0007001", "2024-11-04", 5000, source="correction")])
    assert get(port, "/api/v1/version")[1] != version
    restated = stack.ledger()["daily_cashout", "ESCO-A", "2024-11-04"]
    assert f"{restated:,}" in stack.cli("explain", "ESCO-A", "2024-11-04")
    assert "2024-11-04" in stack.cli("reconcile", CASE / "expected" / "ledger.csv", code=1)

    guarded = free_port()
    stack.start("console", http_port=guarded, console_tokens=f"{TOKEN}=ESCO-A")
    await eventually(lambda: get(guarded, "/readyz")[0] == 200, "the second console")
    assert get(guarded, "/api/v1/ledger?month=2024-11")[0] == 401
    own = get(guarded, "/api/v1/ledger?month=2024-11", Authorization=f"Bearer {TOKEN}")[1]
    assert {item["account_id"] for item in json.loads(own)["items"]} == {"ESCO-A"}
    assert "CITYGATE_CONSOLE_TOKENS" in stack.cli("run", "console", code=1, http_host="0.0.0.0")
