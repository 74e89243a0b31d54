import json
import re
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator
from typer.testing import CliRunner

from citygate.cli.main import app
from citygate.errors import BadInputError
from citygate.rules.terms import VALUES
from citygate.tariffs.loading import SHIPPED, load_tariff, parse_tariff, shipped
from tests.rules.settling import tariff_with

TEXT = shipped().text
ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("right", "wrong", "reason"),
    [
        ("value: 1.01", "value: one", 'factor_of_adjustment "one" must be a valid decimal'),
        ("value: 1.01", "value: 101", "less than or equal to 2"),
        ("value: 0.25", "value: .nan", "variable_transportation"),
        ("multiplier: 115%", "multipler: 115%", "multipler is not a known field"),
        ("{of: lowest, quote: low,", "{indices: [henry], quote: low,", '"henry" is not under'),
        ("- July 4", "- Independence Day", "must read like"),
        ("- July 4", "- February 30", "out of range"),
        ('value: "10:00"', "value: 10", "such as 14:00"),
        ("America/New_York", "Eastern", "time zone"),
        (', value: 30, filed: "127.32"', ", value: 30", "must be marked"),
        (
            'value: 30, filed: "127.32"',
            'value: 30, filed: "1", assumed: x',
            "both filed and assumed",
        ),
        ("outage_warning_days:", "outage_warnings_days:", "did you mean outage_warning_days"),
        ("  tier_basis:", "  tier_pricing:", "given twice"),
        (
            "{from: 2012-09-01, value: usage",
            "{from: 2012-09-01, months: [1], value: usage",
            "no value for months",
        ),
        (
            "{from: 2012-09-01, value: usage",
            "{from: 09/01/2012, value: usage",
            "such as 2022-12-23",
        ),
        ("value: {business_day: 4,", "value: {business_day: 4,,", "not YAML"),
    ],
)
def test_a_mistake_is_named_with_its_line(right, wrong, reason):
    line = TEXT[: TEXT.index(right)].count("\n") + 1
    with pytest.raises(BadInputError, match=rf"t\.yaml, line {line}: .*{re.escape(reason)}"):
        parse_tariff(TEXT.replace(right, wrong, 1), "t.yaml")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "name is missing"),
        ("[1]", "mapping"),
        ("name: x\nvalues: {}", "holidays is missing"),
        ("a: &a [*a]", "too deeply nested"),
        (TEXT.replace("up_to: 15%", "up_to: 5%"), "above the one before"),
        (TEXT.replace("    value: 1\n", "    value: 9\n"), "needs a price on tier 9"),
    ],
)
def test_a_file_that_does_not_hold_together_is_refused(text, reason):
    with pytest.raises(BadInputError, match=reason):
        parse_tariff(text)


def table(*ends):
    tiers = (f"{{up_to: {end}, price: {{}}}}" for end in ends)
    return f"[{', '.join([*tiers, '{price: {}}'])}]"


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("normal_surplus", table("100000%"), 'up_to "100000%" must be at most 2000%'),
        ("normal_surplus", table("0%"), '"0%" must be above 0%'),
        ("normal_surplus", table("1000"), "a quantity with its unit"),
        ("normal_surplus", table("1000 Mcf"), '"1000 Mcf" must be a quantity such as 500 Dth'),
        ("normal_surplus", table("900 Dth", "9000 therms"), "above the one before"),
        ("normal_surplus", table("{greater_of: [5%, 1,500 Dth]}"), "one share and one quantity"),
        ("normal_surplus", table("{greater_of: [-5%, 9 Dth]}"), '"-5%" must be at least 0%'),
        ("normal_surplus", "[{price: {over_month: mean}}]", "priced day by day"),
        ("normal_surplus", "[{price: {fixed: 5, quote: low}}]", "both `fixed` and `quote`"),
        ("normal_surplus", "[{price: {lesser_of: [{}]}}]", "lesser_of must list at least 2"),
        ("normal_surplus", "[{price: {greater_of: [{}, {indices: [x]}]}}]", '"x" is not under'),
        ("normal_surplus", "carry", '"carry" must be a list'),
        ("month_end_surplus", "[{up_to: 5%, carried: yes}, {price: {}}]", "rolls over"),
        ("month_end_pool_tolerance", "200%", '"200%" must be at most 100%'),
        ("factor_of_adjustment", "101 %%", "must be a valid decimal"),
        ("factor_of_adjustment", "5000%", "must be at most 200%"),
        ("outage_days", "a month", '"a month" must be a whole number'),
        ("ofo_penalty", "{band: 5%, price: {}, exempt: 9 Dth}", "did you mean exempt_up_to"),
        ("ofo_penalty", "{band: 5%, price: {}, exempt_up_to: 9}", "must be a quantity"),
        ("notice_fields", "[tolerance]", "needs an `ofo_penalty`"),
    ],
)
def test_a_mistake_is_told_once_in_the_files_own_terms(name, value, reason):
    with pytest.raises(BadInputError, match=rf"line 5: {name}.*{re.escape(reason)}") as caught:
        tariff_with(based_on="neutral", **{name: value})
    assert str(caught.value).count("line 5") == 1


@pytest.mark.parametrize(
    ("based_on", "values", "reason"),
    [
        ("rge", {"normal_surplus": "carried"}, "unless `month_end_surplus` has tiers"),
        ("neutral", {"transition_surcharge": "on"}, "transition_conversion_date is missing"),
        ("staged-ofo", {"ofo_penalty": "{band: 5%, price: {}}"}, "exactly one `fixed` price"),
    ],
)
def test_values_must_fit_those_of_their_base(based_on, values, reason):
    with pytest.raises(BadInputError, match=reason):
        tariff_with(based_on=based_on, **values)


def test_a_quantity_means_the_same_in_any_unit():
    ends = ("1000 Dth", '"10,000 therms"', "1000.0 MMBtu", "1001 Dth")
    one, *same, other = (tariff_with(normal_surplus=table(end)).fingerprint for end in ends)
    assert {one} == set(same) != {other}


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("neutral", "carried whole"),
        ("monthly-tiers", "up to the greater of 5% and 1,000 Dth: the month's mean"),
        ("staged-ofo", "the greater of [$5/Dth] and [150% of (mean high)]"),
    ],
)
def test_show_describes_other_tariffs_with_nothing_of_rges(name, words):
    shown = " ".join(CliRunner().invoke(app, ["tariff", "show", name]).output.split())
    assert words in shown and not re.search("Leaf|RG&E|Filed|surcharge|read_fee|portions", shown)


def test_the_schema_is_current_and_takes_what_the_reader_takes():
    text = CliRunner().invoke(app, ["tariff", "schema"]).output
    assert (ROOT / "contracts" / "tariff.schema.json").read_text() == text, "run `make contracts`"
    Draft202012Validator.check_schema(schema := json.loads(text))

    def fits(text):
        data = json.loads(json.dumps(yaml.safe_load(text), default=str))
        return Draft202012Validator(schema).is_valid(data)

    page = (ROOT / "docs" / "tariff-file.md").read_text()
    texts = [shipped(name).text for name in SHIPPED]
    assert all(map(fits, texts + re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)))
    staged = shipped("staged-ofo").text
    for right, wrong in [
        ("500 Dth", "500 Mcf"),
        ("quote: high", "quote: top"),
        ("multiplier", "multipler"),
        ("notice_fields:", "notice_field:"),
        ("based_on: neutral", ""),
        ("    assumed: An example.\n", ""),
    ]:
        assert not fits(staged.replace(right, wrong)), wrong


def test_comments_and_notes_do_not_make_another_tariff_but_values_do():
    reworded = TEXT.replace("The NAESB gas day.", "Usual.").replace("1.01", "1.010") + "# more\n"
    assert parse_tariff(reworded).fingerprint == shipped().fingerprint
    assert len({shipped(name).fingerprint for name in SHIPPED}) == len(SHIPPED)


def test_a_tariff_with_assumed_values_can_be_refused(tmp_path):
    with pytest.raises(BadInputError, match="factor_of_adjustment"):
        load_tariff(None, require_filed=True)
    (tmp_path / "own.yaml").write_text(re.sub(r"assumed: [^}\n]*", 'filed: "9"', TEXT))
    assert load_tariff(tmp_path / "own.yaml", require_filed=True).assumptions == []


@pytest.mark.parametrize("name", ["rge", "rge-literal", "seasonal-bands"])
def test_show_puts_the_assumptions_first(name):
    shown = CliRunner().invoke(app, ["tariff", "show", name]).output
    assumed, filed = shown.split("\nFiled\n")
    assert "factor_of_adjustment" in assumed and ", Leaf" not in assumed
    assert "type_ii_surplus.2" in filed and "assumed." not in filed
    assert "is a valid tariff" in CliRunner().invoke(app, ["tariff", "check", name]).output


def test_the_docs_describe_every_value_and_their_examples_are_valid():
    page = (ROOT / "docs" / "tariff-file.md").read_text()
    assert [name for name in VALUES if f"`{name}`" not in page] == []
    examples = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    assert {parse_tariff(each).name for each in examples} == {"Our tariff"}


def test_the_docs_trace_each_leaf_to_code_and_tests_that_exist():
    page = (ROOT / "docs" / "leaves.md").read_text()
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    named = re.findall(r"`(test_\w+)`", page)
    assert len(named) > 25 and [name for name in named if f"def {name}(" not in tests] == []
    for module, name in re.findall(r"`(\w+)\.(\w+)`", page):
        source = (ROOT / "services/citygate/rules" / f"{module}.py").read_text()
        assert re.search(rf"(def|class) {name}\b", source), f"{module}.{name}"
