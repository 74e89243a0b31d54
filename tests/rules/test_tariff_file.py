import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from citygate.cli.main import app
from citygate.errors import BadInputError
from citygate.rules.terms import VALUES
from citygate.tariffs.loading import SHIPPED, load_tariff, parse_tariff, shipped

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


def test_comments_and_notes_do_not_make_another_tariff_but_values_do():
    reworded = TEXT.replace("The NAESB gas day.", "Usual.").replace("1.01", "1.010") + "# more\n"
    assert parse_tariff(reworded).fingerprint == shipped().fingerprint
    assert len({shipped(name).fingerprint for name in SHIPPED}) == 3


def test_a_tariff_with_assumed_values_can_be_refused(tmp_path):
    with pytest.raises(BadInputError, match="factor_of_adjustment"):
        load_tariff(None, require_filed=True)
    (tmp_path / "own.yaml").write_text(re.sub(r"assumed: [^}\n]*", 'filed: "9"', TEXT))
    assert load_tariff(tmp_path / "own.yaml", require_filed=True).assumptions == []


@pytest.mark.parametrize("name", SHIPPED)
def test_show_puts_the_assumptions_first(name):
    shown = CliRunner().invoke(app, ["tariff", "show", name]).output
    assumed, filed = shown.split("\nFiled\n")
    assert "factor_of_adjustment" in assumed and ", Leaf" not in assumed
    assert "type_ii_surplus.2" in filed and "assumed." not in filed
    assert "is a valid tariff" in CliRunner().invoke(app, ["tariff", "check", name]).output


def test_the_docs_describe_every_value_and_their_examples_are_valid():
    page = (ROOT / "docs" / "tariff-file.md").read_text()
    assert [name for name in VALUES if f"`{name}`" not in page] == []
    (example,) = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    assert parse_tariff(example).name == "Our tariff"


def test_the_docs_trace_each_leaf_to_code_and_tests_that_exist():
    page = (ROOT / "docs" / "leaves.md").read_text()
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    named = re.findall(r"`(test_\w+)`", page)
    assert len(named) > 25 and [name for name in named if f"def {name}(" not in tests] == []
    for module, name in re.findall(r"`(\w+)\.(\w+)`", page):
        source = (ROOT / "services/citygate/rules" / f"{module}.py").read_text()
        assert re.search(rf"(def|class) {name}\b", source), f"{module}.{name}"
