"""Commands and reports under tariffs that are not RG&E's."""

import json
import re
from decimal import Decimal

import pytest
from typer.testing import CliRunner

from citygate.cli.main import app
from citygate.errors import BadInputError
from citygate.reports.explain import explain
from citygate.reports.scenario import scenario_from
from citygate.reports.settled import settled_month
from citygate.rules.alerts import outage_alerts
from citygate.tariffs.loading import shipped
from tests import facts as f
from tests.months import CASES, RGE_WORDS, TARIFF_CASES, case_folder, settled_months
from tests.reports.live import NOVEMBER, other_tariff

STAGED = CASES / "staged-ofo-2025-02"


def citygate(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def staged(*words):
    return citygate(*words, "--dir", STAGED, "--tariff", "staged-ofo")


@pytest.mark.parametrize(("name", "tariff"), TARIFF_CASES.items())
def test_a_case_settles_to_its_expected_ledger(request, tmp_path, name, tariff):
    case = case_folder(name, request)
    said = citygate("settle", case, "--tariff", tariff, "--out", tmp_path)
    assert (tmp_path / "ledger.csv").read_text() == (case / "expected/ledger.csv").read_text()
    statements = [path.read_text() for path in tmp_path.rglob("*.html")]
    assert statements and not RGE_WORDS.search("".join([said, *statements]))


def test_no_line_or_alert_names_a_leaf_or_fee_of_rges():
    penalty = {"penalty_id": "P", "gas_day": f.day(2), "direction": "surplus", "amount": 9}
    silent = f.enroll("1", default_daily_therms=100_000, service_class=7, transition_surcharge=True)
    messages = [silent, f.ofo(2), ("pipeline-penalties", penalty)]
    month = settled_months(messages, f.day(1), "2024-03-01T00:00:00Z", shipped("staged-ofo"))[0]
    raised = [*month.alerts, *outage_alerts(month.days[-1])]
    assert {"meter_outage", "missing_price"} <= {alert.code for alert in raised}
    assert not RGE_WORDS.search(str([raised, [(e.kind, e.detail()) for e in month.lines]]))


async def test_the_working_of_monthly_tiers():
    source = other_tariff("monthly-tiers-short-2025-03")
    settled = await settled_month(source, "2025-03")
    (line,) = (await explain(source, settled, "C", "2025-03", None)).lines
    assert [(step.title, step.result) for step in line.steps] == [
        ("Balance", "286,912 therms deficiency"),
        ("The pool's month", "outside"),
        ("The month's deliveries", "944,870 therms"),
        ("Daily hub midpoint", "$2.108 to $5.926/Dth"),
        ("Tier 1", "ESCO pays $17,204.24"),
        ("Tier 2", "ESCO pays $32,195.97"),
        ("Tier 3", "ESCO pays $148,240.37"),
        ("Amount", "ESCO pays $197,640.58"),
    ]
    assert line.steps[5].working == (
        "From 47,243.5 to 94,487 therms (10% of deliveries). The highest, over 31 gas days, of the "
        "hub midpoint is $5.926/Dth; times 115%, that is $6.8149/Dth. 47,243.5 therms × "
        "$0.681490/therm."
    )


async def test_a_penalty_is_previewed_then_booked_and_its_revision_says_what_changed():
    source = other_tariff("staged-ofo-2025-02", "2025-02-02T12:00:00-05:00")

    async def penalty():
        settled = await settled_month(source, "2025-02")
        return (await explain(source, settled, "C", "2025-02-01", None)).lines[-1]

    line = await penalty()
    assert (line.status, line.amount, line.computed) == ("provisional", 0, 96_000)
    source.publish(now="2025-02-02T14:00:00-05:00")
    source.publish(("ofo-notices", {"notice_id": "5", "revision": 2, "void": True}))
    line = await penalty()
    assert [each.amount for each in line.revisions] == [96_000, 28_800]
    changed = {each.figure: each.before for each in line.revisions[1].changes}
    assert changed["Charge under notice 5"] == "$96,000.00"


def test_what_if_an_ofo_had_other_terms():
    flags = ("what-if", "2025-02-01", "--account", "C", "--ofo", "I", "--tolerance", "0.3")
    # 29,000 short on 50,000 is 14,000 beyond the band, at $0.70.
    said = json.loads(staged(*flags, "--penalty-per-dth", "7", "--json"))
    assert [(e["kind"], e["what_if"]) for e in said["lines"]] == [("ofo_penalty", "9800.00")]
    assert "OFO penalty, in that case" in staged(*flags)
    refused = CliRunner().invoke(app, [*flags, "--dir", str(STAGED)])
    assert "does not let a notice set tolerance" in str(refused.exception) + refused.output
    with pytest.raises(BadInputError, match="--tolerance goes with"):
        scenario_from("2025-02-01", None, None, None, "none", None, None, "0.1")


def test_what_if_under_another_tariff_drops_the_penalties():
    said = json.loads(staged("what-if", "2025-02", "--under", "neutral", "--json"))
    assert {(e["kind"], Decimal(e["what_if"])) for e in said["lines"]} == {("ofo_penalty", 0)}


@pytest.mark.parametrize("words", ["OFO penalty", "Penalty"])
@pytest.mark.parametrize(("case", "tariff"), [(STAGED, "staged-ofo"), (NOVEMBER, "rge")])
def test_a_penalty_on_a_bill_is_the_one_that_the_tariff_has(tmp_path, words, case, tariff):
    text, count = re.subn(r"\w+_penalty", words, (case / "expected/ledger.csv").read_text())
    (tmp_path / "bill.csv").write_text(text)
    said = citygate("reconcile", tmp_path / "bill.csv", "--dir", case, "--tariff", tariff)
    assert count and "Every line agrees" in said
