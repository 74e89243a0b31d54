"""The names that `citygate` exports, and the page that describes them."""

import shutil
import subprocess
import sys
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import pytest

import citygate
from citygate.errors import BadInputError
from tests.markdown import blocks, commands

PAGE = "docs/python.md"
CASE = Path(__file__).parent / "cases" / "three-accounts-2024-11"
RESULTS = ("ledger.csv", "days.csv", "trade-decisions.csv")


def python(*args, cwd=None):
    done = subprocess.run([sys.executable, *args], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def expected_rows(name):
    return [line.split(",") for line in (CASE / "expected" / name).read_text().splitlines()[1:]]


@pytest.fixture
def case(tmp_path):
    return Path(shutil.copytree(CASE, tmp_path / "case", ignore=shutil.ignore_patterns("expected")))


def test_the_pages_example_prints_what_it_says_and_writes_what_the_command_does(tmp_path):
    (init,), (example,), (printed,) = commands(PAGE), blocks(PAGE, "python"), blocks(PAGE, "text")
    python("-m", "citygate", *init, cwd=tmp_path)
    assert python("-c", example, cwd=tmp_path) == printed
    python("-m", "citygate", "settle", "example", "--no-statements", "--out=cli", cwd=tmp_path)
    for name in RESULTS:
        assert (tmp_path / "results" / name).read_text() == (tmp_path / "cli" / name).read_text()


async def test_the_lines_days_and_decisions_are_the_expected_rows_even_in_an_event_loop(case):
    settlement = citygate.settle(case)
    lines = [[e.kind, e.account_id, e.period, str(e.amount)] for e in settlement.lines]
    assert lines == expected_rows("ledger.csv")
    assert all(line.detail["basis"] for line in settlement.lines)
    days = [(day.account_id, str(day.gas_day), day.imbalance_therms) for day in settlement.days]
    assert days == [(row[0], row[1], Decimal(row[5])) for row in expected_rows("days.csv")]
    decisions = [[each.trade_id, each.status, each.reason or ""] for each in settlement.decisions]
    assert decisions == expected_rows("trade-decisions.csv")
    assert settlement.held == {}


def test_the_arguments_decide_and_the_environment_does_not(case, monkeypatch):
    usual = citygate.settle(case).lines
    monkeypatch.setenv("CITYGATE_TARIFF", "rge-literal")
    assert citygate.settle(case).lines == usual
    assert citygate.settle(case, citygate.load_tariff("rge-literal")).lines != usual
    as_of = datetime.fromisoformat("2024-11-06T14:00:00-05:00")
    early = citygate.settle(case, first_gas_day=date(2024, 11, 4), as_of=as_of)
    assert {day.gas_day for day in early.days} == {date(2024, 11, 4), date(2024, 11, 5)}


def test_a_line_that_lacks_its_figures_is_held_and_left_out(case):
    (case / "balancing-costs.csv").unlink()
    settlement = citygate.settle(case)
    assert settlement.held["balancing_charge/ESCO-A/2024-11"]
    assert not settlement.held.keys() & {line.line_id for line in settlement.lines}


def test_a_tariff_file_in_the_folder_gets_a_note_unless_it_is_the_one_in_use(case):
    (case / "tariff.yaml").write_text(citygate.load_tariff("rge-literal").text)
    assert citygate.settle(case, citygate.load_tariff(case / "tariff.yaml")).notes == []
    (note,) = citygate.settle(case).notes
    assert note.startswith("tariff.yaml: not used")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("month", "2024-13"),
        ("first_gas_day", "soon"),
        ("as_of", datetime.fromisoformat("2024-12-01T00:00:00")),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(BadInputError, match=f"^{name} "):
        citygate.settle(CASE, **{name: value})


def test_what_the_command_refuses_is_refused(case):
    with pytest.raises(BadInputError, match="folder of inputs"):
        citygate.settle(case).write(case)
    with pytest.raises(BadInputError, match="assumed values"):
        citygate.load_tariff(require_filed=True)
    (case / "nominations.csv").write_text("account_id,gas_day,citygate,quantity,unit\nA,x,n,1,dth")
    with pytest.raises(BadInputError, match=r"nominations\.csv, line 2"):
        citygate.settle(case)


def test_importing_the_package_loads_nothing_until_a_name_is_used():
    script = "import sys, citygate; print('pydantic' in sys.modules, 'settle' in dir(citygate))"
    assert python("-c", script) == "False True\n"
    assert not hasattr(citygate, "no_such_name")
