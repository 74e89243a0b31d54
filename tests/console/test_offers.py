"""Trading through the API, on real servers."""

from datetime import datetime, timedelta

from tests import facts as f
from tests.months import costs

OFFERS = "/api/v1/trade-offers"
OPEN = "2024-02-02T12:00:00-05:00"


def offer(client, therms, key="", **more):
    parties = {"seller_account_id": "B", "buyer_account_id": "A"}
    body = {"month": "2024-01", **parties, "quantity": therms, "unit": "therm", **more}
    return client.post(OFFERS, json=body, headers={"idempotency-key": key})


def answer(client, verb, made, **params):
    return client.post(
        f"{OFFERS}/{verb}", json={"offer_id": made.json()["offer_id"]}, params=params
    )


def listed(client, path=OFFERS):
    return client.get(path, params={"month": "2024-01"}).raise_for_status().json()["items"]


async def test_an_offer_is_a_trade_only_once_the_other_party_confirms_it(live, durable_kafka):
    stack, desk, a, b = await live()
    month = [*f.steady_january(), *costs("2024-01"), f.enroll("3", "C")]
    await stack.feed(month, f.booked(31) - timedelta(hours=1))
    first, again = (offer(b, 300, "k", submitted_at="2024-01-01T00:00:00Z") for _ in range(2))
    assert again.json() == first.json() and len(listed(a)) == 1
    assert "Trading opens" in answer(a, "confirm", first).json()["detail"]

    await stack.feed([], OPEN)
    elsewhere, to_nobody = (offer(b, 5, buyer_account_id=name) for name in ("C", "nobody"))
    assert elsewhere.status_code == to_nobody.status_code == 202
    assert offer(b, 0).status_code == offer(b, 5, buyer_account_id="B").status_code == 422
    assert [
        answer(*each).status_code for each in [(b, "confirm", first), (a, "withdraw", first)]
    ] == [403, 403]
    assert answer(a, "confirm", elsewhere).status_code == 404
    preview = answer(a, "confirm", first, dry_run=True).json()
    assert [e["line_id"] for e in preview["lines"]] == ["month_end_cashout/A/2024-01"]
    assert preview["check"]["seller_after_therms"] is None and not stack.records("gas.trades")

    assert [answer(a, "confirm", first).status_code for _ in range(2)] == [202, 409]
    assert answer(b, "withdraw", first).status_code == 409
    (trade,) = stack.records("gas.trades")
    assert datetime.fromisoformat(trade["submitted_at"]) == datetime.fromisoformat(OPEN)
    declined, withdrawn, too_large, lapsing = (offer(a, n) for n in (1, 2, 200, 3))
    answer(b, "decline", declined).raise_for_status()
    answer(a, "withdraw", withdrawn).raise_for_status()
    assert [answer(b, "confirm", each).status_code for each in (declined, withdrawn)] == [409, 409]
    await stack.settled()
    answer(desk, "confirm", too_large).raise_for_status()

    wish = {"account_id": "B", "month": "2024-01", "side": "sell", "quantity": "7", "unit": "dth"}
    b.post("/api/v1/trade-postings", json=wish).raise_for_status()
    stack.stop()
    stack.cli("rebuild")
    desk, a, b = stack.console()
    await stack.settled()
    assert listed(a, "/api/v1/trade-postings") == [wish]
    decided = {each["therms"]: each["reason"] for each in stack.decisions().values()}
    assert decided == {"300.000": None, "200.000": "crosses_zero"}

    await stack.feed([], "2024-02-07T00:00:00-05:00")
    assert answer(b, "confirm", lapsing).status_code == offer(a, 1).status_code == 409
    statuses = {each["quantity"]: each["status"] for each in listed(a)}
    assert statuses == {
        "300": "confirmed",
        "200": "confirmed",
        "1": "declined",
        "2": "withdrawn",
        "3": "lapsed",
    }
    assert listed(a, "/api/v1/trade-postings") == []
