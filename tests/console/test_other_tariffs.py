"""The console under tariffs that are not RG&E's."""

import pytest

from citygate_contracts import INPUTS
from tests.console.routes import PATHS, query
from tests.months import CASES, RGE_WORDS, rows
from tests.reports.live import november, other_tariff

STAGED, TIERS = "staged-ofo-2025-02", "monthly-tiers-short-2025-03"


def days_of(client, account_id):
    items = client.get("/api/v1/days", params={"account_id": account_id}).json()["items"]
    return {int(day["gas_day"][-2:]): day for day in items}


@pytest.mark.parametrize("name", [STAGED, TIERS])
def test_every_page_opens_and_none_names_a_leaf_or_fee_of_rges(serve, name):
    client, month = serve(other_tariff(name)), name[-7:]
    asked = query("C", "B") | {"month": month, "period": f"{month}-01", "gas_day": f"{month}-01"}
    asked["service_point_id"] = rows(CASES / name / "enrollments.csv")[0]["service_point_id"]
    pages = [client.get(path, params=asked) for path in PATHS if not path.endswith("xlsx")]
    pages.append(client.get("/explain", params=asked | {"period": month}))
    for page in pages:
        assert not RGE_WORDS.search(page.raise_for_status().text), page.url
    assert "(Leaf 127.35)" in serve(november()).get("/trading").text


def test_nor_does_a_form(serve):
    token = "t" * 16
    client = serve(other_tariff(STAGED), f"{token}=operator", token, f"{token}=desk")
    for name in INPUTS:
        assert "Leaf" not in client.get(f"/enter?input={name}").raise_for_status().text
    assert "read fee" not in client.get("/today").raise_for_status().text


def test_a_days_band_is_that_of_its_narrowest_notice(serve):
    client = serve(other_tariff(STAGED))
    days = days_of(client, "C")
    assert (days[1]["band_therms"], days[1]["band_applies"]) == ("5000.000", True)
    assert [(e["kind"], e["amount"]) for e in days[1]["charges"]] == [("ofo_penalty", "96000.00")]
    assert not days[2]["band_applies"] and not days_of(client, "A")[1]["band_applies"]
    assert "OFO penalty of $96,000.00" in client.get("/").text


def test_the_months_bands_are_shown(serve):
    client = serve(other_tariff(TIERS))
    days = days_of(client, "C")
    assert [days[on]["month_band_therms"] for on in (1, 31)] == ["10000.000", "47243.500"]
    assert client.get("/api/v1/pool").json()["month_band_therms"] == "101152.620"
    assert "first tier, so far" in client.get("/account?account_id=C").text


def test_an_esco_does_not_see_a_notice_for_another_account(serve):
    tokens = {"A": "a" * 16, "C": "c" * 16}
    granted = ",".join(f"{token}={account_id}" for account_id, token in tokens.items())
    source = other_tariff(STAGED)

    def notices(account_id):
        pool = serve(source, granted, tokens[account_id]).get("/api/v1/pool").json()
        return {each["notice_id"] for day in pool["days"] for each in day["ofo_notices"]}

    assert (notices("A"), notices("C")) == (set("12"), set("123456"))
