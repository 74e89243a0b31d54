"""What a supplier sees of today and tomorrow, and what it can ask."""

import pytest

from citygate.reports.source import Operations
from citygate.rules.alerts import alerts
from tests import facts as f
from tests.console.routes import PATHS, query
from tests.desk import pool
from tests.reports.live import Live, november, other_tariff

TOKEN = "supplier-0123456789"
MORNING = "2024-01-04T08:00:00-05:00"


def third_of_january(*more):
    """A1 has been silent since the 1st. The gas day of the 3rd has two hours to run."""
    days = [e for e in pool.days(2) if e[1].get("service_point_id") != "A1"]
    messages = [*pool.opening(), f.read("A1", "2023-12-29", 1002), *days, *pool.nominations(3)]
    return Live([*messages, *more], f.day(2), MORNING)


def test_its_first_page_has_its_alerts_reads_ofos_and_tomorrow(serve):
    source = third_of_january(f.ofo(9, 10), f.ofo(8, notice_id="other", account_id="B"))
    raised = [e for a in "AB" for e in alerts("heading_out_of_band", f"{a}/2024-01-03", [a * 3])]
    source.state = Operations([], [], [*raised, *alerts("no_nomination", f.day(2), ["BBB"])], [], 0)
    client = serve(source, f"{TOKEN}=A", TOKEN)
    page = client.get("/").text
    for words in ("AAA", "gas day 2024-01-03: due 4 Jan 2024, 10:00", "from 2024-01-09", "10,020"):
        assert words in page
    assert "BBB" not in page and "other" not in page.replace("Another", "")
    assert "OFO ahead. O1" in client.get("/pool").text
    assert [e["notice_id"] for e in client.get("/api/v1/ofo-notices").json()["items"]] == ["O1"]


def test_tomorrows_band_and_the_cost_of_leaving_it(serve):
    source = Live(f.worked_example(), f.day(2), MORNING)
    asked = {"account_id": "A", "nomination": "830", "unit": "dth"}
    found = serve(source).get("/api/v1/forecast", params=asked).json()
    assert (found["gas_day"], found["adjusted_therms"]) == ("2024-01-05", "10100.000")
    assert (found["least_therms"], found["most_therms"]) == ("9090", "11110")
    assert (found["outcomes"][0]["amount"], found["priced_on"]) == ("615.31", None)

    source = Live([*f.worked_example()[:3], *f.prices(1, 3)], f.day(2), MORNING)
    found = serve(source).get("/api/v1/forecast", params=asked).json()
    assert (found["outcomes"][0]["amount"], found["priced_on"]) == ("615.31", "2024-01-03")


def test_a_day_on_which_nothing_is_charged_has_no_band(serve):
    client = serve(other_tariff("staged-ofo-2025-02"))
    free, bound = (
        client.get("/api/v1/forecast", params={"account_id": "C", "gas_day": day}).json()
        for day in ("2025-02-02", "2025-02-01")
    )
    assert (free["least_therms"], free["most_therms"]) == ("0", None) and bound["most_therms"]


@pytest.mark.parametrize("own", [[], [f.nominate(5, 7000)]], ids=["before its own", "after it"])
def test_nothing_that_it_sees_rests_on_a_competitors_nomination_for_tomorrow(serve, own):
    asked = query("A", "B") | {"month": "2024-01", "service_point_id": "A1"}
    asked |= dict.fromkeys(("period", "gas_day"), f.day(5))
    seen = []
    for therms in (12_345, 54_321):
        client = serve(third_of_january(*own, f.nominate(5, therms, "B")), f"{TOKEN}=A", TOKEN)
        seen.append([client.get(p, params=asked).text for p in PATHS if not p.endswith("xlsx")])
    assert seen[0] == seen[1]
    days = [each["gas_day"] for each in client.get("/api/v1/days").json()["items"]]
    assert days == [f.day(2), f.day(3), f.day(5)][: 2 + len(own)]
    assert client.get("/api/v1/pool").json()["days"][-1]["gas_day"] == f.day(3)


def test_an_operator_sees_tomorrow_only_for_those_who_have_nominated(serve):
    client = serve(third_of_january(f.nominate(5, 10_000, "B")))
    ahead = [e for e in client.get("/api/v1/days").json()["items"] if e["gas_day"] == f.day(5)]
    assert [(e["account_id"], e["cashed_therms"]) for e in ahead] == [("B", "0.000")]


def test_a_point_is_shown_only_for_the_days_that_it_was_the_escos(serve):
    client = serve(november(), f"{TOKEN}=ESCO-B", TOKEN)
    days = client.get("/api/v1/point?service_point_id=0007004").json()["items"]
    assert (days[0]["gas_day"], len(days)) == ("2024-11-16", 15)
    real, made_up = (client.get(f"/point?service_point_id={p}") for p in ("0007001", "0007000"))
    assert real.status_code == made_up.status_code == 403


def test_every_charged_point_can_be_reached_and_shows_its_fee(serve):
    points = [f"P{number:03}" for number in range(417)]
    source = Live([*map(f.enroll, points), f.nominate(2, 0)], f.day(2), f.booked(2))
    client = serve(source)
    assert "All the reads" in client.get("/explain?account_id=A&period=2024-01-02").text
    assert "P416" in client.get("/reads?account_id=A&gas_day=2024-01-02&page=5").text
    days = client.get("/api/v1/point?service_point_id=P416").json()["items"]
    assert [each["fee"] for each in days] == ["25.00", "0.00"]


@pytest.mark.parametrize("suffix", ["html", "xlsx"])
def test_a_statement_is_checked_as_a_bill_with_a_token_that_only_reads(serve, suffix):
    source = november()
    client = serve(source, f"{TOKEN}=ESCO-B", TOKEN)
    statement = client.get(f"/statement.{suffix}?account_id=ESCO-B&month=2024-11").content
    found = client.post("/api/v1/reconcile", content=statement).json()
    assert (found["billed"], found["differences"]) == ("6065.61", [])
    source.publish(f.read("0007002", "2024-11-23", 1, source="correction", revision=9))
    page = client.post("/check", files={"file": (f"mine.{suffix}", statement)}).text
    assert "Lines that differ" in page and "2024-11-23" in page


def test_figures_can_be_shown_in_dth(serve):
    client = serve(Live(f.worked_example(), f.day(2), f.booked(2)))
    back = client.get(
        "/units", params={"unit": "dth"}, headers={"referer": "/account?account_id=A"}
    )
    page = client.get(back.headers["location"]).text
    assert "Delivered (Dth)" in page and ">830.0000<" in page and "615.31" in page
    for path in ("/pool", "/account", "/trading", "/today", "/point"):
        shown = client.get(path, params={"account_id": "A", "service_point_id": "1"}).text
        assert shown.count("therms") == 1 + shown.count(">therms</option>"), path


def test_many_accounts_come_worst_first_in_small_compressed_pages(serve):
    names = [f"ESCO-{number:03}" for number in range(300)]
    messages = [*(f.enroll(name, name) for name in names), *f.prices()]
    for number, name in enumerate(names):
        messages += [f.read(name, 2, 1000), f.nominate(2, 1010 + number * (-1) ** number, name)]
    client = serve(Live(messages, f.day(2), f.booked(2)))
    for path in ("/", "/trading"):
        page = client.get(path)
        assert page.headers["content-encoding"] == "gzip" and len(page.content) < 100_000
        assert "ESCO-299" in page.text and "ESCO-001" not in page.text
        assert "ESCO-001" in client.get(path, params={"q": "o-001"}).text
        assert "ESCO-001" in client.get(path, params={"page": 99}).text
