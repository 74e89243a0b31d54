"""Every page, download and API route, with enough in its query to be answered."""

from datetime import UTC, datetime

from citygate.apps.console import web
from citygate.reports.source import Operations
from citygate.rules.alerts import alerts
from citygate_contracts import DeadLetter, Heartbeat

_ROUTES = [route for router in web.ROUTERS for route in router.routes]
FORMS = ["/enter", "/mend", "/acknowledge"]
"""Pages that only a writer may open."""
PATHS = [
    e.path for e in _ROUTES if "GET" in e.methods and e.path not in FORMS and "{" not in e.path
]
POSTS = [e.path.format(name="meter-reads", verb="confirm") for e in _ROUTES if "POST" in e.methods]
TOKENS = {who: f"{who}-0123456789abcdef" for who in ("desk", "A", "B")}
ODD_ID = '../<img src=x onerror="alert(1)">&{é}:/%2F#?+,' + "W" * 60


def query(account_id, other=""):
    return {
        "account_id": account_id,
        "month": "2024-11",
        "period": "2024-11-23",
        "gas_day": "2024-11-23",
        "quantity": "1",
        "nomination": "100",
        "service_point_id": "0007002",
        "unit": "therm",
        **dict.fromkeys(("seller", "seller_account_id"), account_id),
        **dict.fromkeys(("buyer", "buyer_account_id"), other),
    }


def trouble_with(account_id):
    """Operations in which the account's id turns up wherever it can."""
    beat = Heartbeat(service="metering", worker="w", at=datetime.now(UTC), lag=7, counts={})
    place = {"dead_letter_id": "gas.trades/0/1", "topic": "gas.trades", "partition": 0, "offset": 1}
    letter = DeadLetter(**place, field=None, reason=account_id, value=account_id)
    raised = alerts("no_nomination", "2024-11-03", [account_id])
    raised += alerts("meter_outage", account_id, ["P1"], days=30)
    return Operations([beat], ["fees"], raised, [letter], 1)
