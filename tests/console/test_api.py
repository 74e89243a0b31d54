import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from citygate.errors import ArchivedError, UnreachableError
from tests.console.routes import ODD_ID, PATHS, POSTS, query, trouble_with
from tests.months import rows
from tests.reports.live import CLOSED, NOVEMBER, Live, nomination, november, read, worked_example


def every_item(client, address):
    items = []
    while address:
        page = client.get(address).raise_for_status().json()
        items, address = items + page["items"], page["next"]
    return items


@pytest.mark.parametrize("limit", [1, 10, 71, 1000])
def test_the_ledger_is_ledger_csv_in_pages(serve, limit):
    items = every_item(serve(november()), f"/api/v1/ledger?month=2024-11&limit={limit}")
    assert items == rows(NOVEMBER / "expected" / "ledger.csv")


def test_days_have_the_columns_of_days_csv(serve):
    expected = rows(NOVEMBER / "expected" / "days.csv")
    items = every_item(serve(november()), "/api/v1/days?limit=40")
    assert [{name: str(item[name]) for name in expected[0]} for item in items] == expected


def test_a_line_restated_to_zero_leaves_the_ledger(serve):
    source = worked_example()
    client = serve(source)
    assert len(every_item(client, "/api/v1/ledger")) == 1
    source.publish(read("P1", "2022-12-23", 8300))
    assert every_item(client, "/api/v1/ledger") == []


def test_no_route_gives_a_float_and_all_are_described(serve):
    source = november(names={"ESCO-B": ODD_ID})
    source.state = trouble_with(ODD_ID)
    client = serve(source)
    described = client.get("/openapi.json").json()["paths"]
    named = {path.format(name="meter-reads") for path in described}
    assert named == {path for path in (*PATHS, *POSTS) if path.startswith("/api/")}
    for path in (path for path, methods in described.items() if "get" in methods):
        text = client.get(path, params=query(ODD_ID, "ESCO-A")).raise_for_status().text
        json.loads(text, parse_float=pytest.fail)
    assert client.get("/docs").status_code == client.get("/redoc").status_code == 404


def test_bad_requests_get_a_sentence(serve):
    client = serve(november())
    for address, status, cause in [
        ("ledger?limit=1001", 422, "limit"),
        ("ledger?limit=0", 422, "limit"),
        ("ledger?month=2024-13", 422, "must be a month"),
        ("ledger?cursor=%C3%A9", 422, "cursor"),
        ("ledger?cursor=WzFd", 422, "cursor"),
        ("pool?month=2020-01", 404, "2020-01 is not among"),
        ("statement", 422, "account_id"),
        ("statement?account_id=nobody", 404, "has no days"),
        ("explain?account_id=ESCO-A&period=2024-11-31", 422, "not a day of the calendar"),
        ("reads?account_id=ESCO-A&gas_day=0001-01-01", 404, "not among"),
        ("trading/check?seller_account_id=ESCO-A&quantity=1e999&unit=dth", 422, "quantity"),
        ("trading/check?seller_account_id=ESCO-A&quantity=1&unit=ccf", 422, "unit"),
        ("trading/check?quantity=1&unit=dth", 422, "Name one"),
    ]:
        response = client.get(f"/api/v1/{address}")
        assert response.status_code == status and cause in response.json()["detail"], address


def test_an_outage_is_a_503_and_then_over(serve):
    source = november()
    client = serve(source)
    source.failure = UnreachableError("Redis does not answer.")
    for path in ("/", "/statement.xlsx?account_id=ESCO-A", "/api/v1/pool"):
        response = client.get(path)
        assert response.status_code == 503 and "Redis does not answer." in response.text
    source.failure = None
    assert client.get("/").status_code == 200


def test_archived_reads_say_how_to_get_them_back(serve):
    async def archived(*_):
        raise ArchivedError("2024-11")

    source = november()
    source.points = archived
    client = serve(source)
    assert client.get("/api/v1/reads", params=query("ESCO-A")).status_code == 410
    assert "citygate restore 2024-11" in client.get("/explain", params=query("ESCO-A")).text


def test_a_month_is_settled_once_for_all_viewers_until_it_changes(serve):
    source, asked = november(), []
    facts = source.facts

    async def counted(month):
        asked.append(month)
        return await facts(month)

    source.facts = counted
    client = serve(source)
    with ThreadPoolExecutor(4) as viewers:
        assert all(r.is_success for r in viewers.map(client.get, ["/", "/trading"] * 2))
    assert asked == ["2024-11"]
    source.publish()
    client.get("/")
    assert asked == ["2024-11"] * 2


def test_the_current_month_is_the_latest_that_has_begun_with_nominations(serve):
    source = november("2024-11-30T12:00:00-05:00")
    source.publish(nomination("ESCO-A", "2024-12-01", 5000))
    client = serve(source)
    assert client.get("/api/v1/pool").json()["month"] == "2024-11"
    source.publish(now=CLOSED)
    assert client.get("/api/v1/pool").json()["month"] == "2024-12"


def test_the_new_months_trading_page_points_to_the_month_that_is_open(serve):
    source = november("2024-12-03T09:00:00-05:00")
    source.publish(nomination("ESCO-A", "2024-12-01", 5000))
    assert "Trading is open for November 2024" in serve(source).get("/trading").text


def test_operations(serve):
    source = november("2024-11-07T15:00:00-05:00")
    source.state = trouble_with("ESCO-A")
    client = serve(source)
    services = client.get("/api/v1/operations").json()["services"]
    assert [(e["service"], e["up"], e["lag"]) for e in services] == [
        ("fees", False, None),
        ("metering", True, 7),
    ]
    alerts = every_item(client, "/api/v1/operations/alerts?limit=1")
    assert [each["severity"] for each in alerts] == ["critical", "warning"]
    expected = {
        row["account_id"]: int(row["estimated_points"])
        for row in rows(NOVEMBER / "expected" / "days.csv")
        if row["gas_day"] == "2024-11-06" and row["estimated_points"] != "0"
    }
    silent = every_item(client, "/api/v1/operations/silent-meters")
    assert expected and {e["account_id"]: e["estimated_points"] for e in silent} == expected


def test_empty_books_have_pages_too(serve):
    client = serve(Live([], "2024-11-01", CLOSED))
    assert "No gas days yet" in client.get("/").raise_for_status().text
    assert "Nothing needs attention" in client.get("/operations").text
    assert client.get("/api/v1/ledger?month=2024-11").json() == {"items": [], "next": None}


def test_every_route_answers_before_a_manual_clock_is_set(serve):
    source = november("2024-11-01T00:00:00-05:00", without=["index-prices"])
    source._books = replace(source._books, now=None)
    client = serve(source)
    for path in PATHS:
        asked = query("ESCO-B") | {"gas_day": "2024-11-04"}
        assert client.get(path, params=asked).status_code == 200, path
