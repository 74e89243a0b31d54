import json
import re
import subprocess
import sys
from decimal import Decimal

import openpyxl
import pytest

from tests.months import expected_ledger, rows
from tests.reports.live import NOVEMBER

LEDGER = NOVEMBER / "expected" / "ledger.csv"
HEADER = "kind,account_id,period,amount\n"


@pytest.fixture
def citygate(tmp_path):
    def run(*words, status=0, folder=("--dir", NOVEMBER)):
        command = [sys.executable, "-m", "citygate", *map(str, (*words, *folder))]
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done.stderr if status == 2 else done.stdout

    return run


def test_explain(citygate):
    text = citygate("explain", "ESCO-A", "2024-11-04")
    assert "Amount: ESCO pays $283.03" in text
    assert "[Normal deficiency, tier 1: Leaf 127.32]" in text and "0007007" in text
    lines = json.loads(citygate("explain", "ESCO-A", "2024-11", "--json"))["lines"]
    assert {line["kind"]: line["amount"] for line in lines}["balancing_charge"] == "703.95"


def test_statement(citygate, tmp_path):
    total = sum(value for key, value in expected_ledger(NOVEMBER).items() if key[1] == "ESCO-B")
    assert f"ESCO pays ${total:,}" in citygate("statement", "ESCO-B", "2024-11")
    assert (tmp_path / "statement-2024-11-ESCO-B.xlsx").is_file()
    said = json.loads(citygate("statement", "ESCO-B", "2024-11", "--json", "--out", "new"))
    assert (said["total"], said["closed"]) == (str(total), True)
    assert [(tmp_path / name).is_file() for name in said["files"]] == [True, True]


def test_what_if(citygate):
    flags = ("2024-11-04", "--account", "ESCO-A", "--nomination", "400", "--unit", "dth")
    assert "That is $165.93 worse for the ESCO." in citygate("what-if", *flags)
    assert json.loads(citygate("what-if", *flags, "--json"))["difference"] == "165.93"


def test_our_own_ledger_reconciles(citygate):
    assert "Every line agrees" in citygate("reconcile", LEDGER)


def test_reconcile_lists_wrong_missing_and_extra_lines_of_the_accounts_billed(citygate, tmp_path):
    own = [line for line in LEDGER.read_text().splitlines() if ",ESCO-A," in line]
    own.remove("balancing_charge,ESCO-A,2024-11,703.95")
    own += ["special_read_fee,ESCO-A,2024-11-30,25", "daily_cashout,ESCO-A,2024-11-05,-245.98"]
    (tmp_path / "bill.csv").write_text(HEADER + "\n".join(own).replace("283.03", "283.04"))
    said = json.loads(citygate("reconcile", "bill.csv", "--json", status=1))
    assert [(e["period"], e["billed"], e["ours"]) for e in said["differences"]] == [
        ("2024-11", None, "703.95"),
        ("2024-11-04", "283.04", "283.03"),
        ("2024-11-05", "-491.96", "-245.98"),
        ("2024-11-30", "25.00", None),
    ]
    assert Decimal(said["billed"]) - Decimal(said["ours"]) == Decimal(said["difference"])
    assert "Amount: ESCO pays $283.03" in citygate("reconcile", "bill.csv", status=1)


def test_a_bill_may_be_a_workbook_in_a_utilitys_wording(citygate, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Invoice for November 2024"])
    book.active.append(["Charge type", "Gas Day", "Amount ($)"])
    for row in rows(LEDGER):
        amount, day = Decimal(row["amount"]), row["period"][8:] or "30"
        if row["account_id"] == "ESCO-B":
            text = f"${abs(amount):,}" + " CR" * (amount < 0)
            book.active.append([row["kind"].replace("_", " ").title(), f"11/{day}/2024", text])
    book.active.append(["Total", None, "$6,065.61"])
    book.save(tmp_path / "bill.xlsx")
    assert "no column is account_id" in citygate("reconcile", "bill.xlsx", status=2)
    assert "Every line agrees" in citygate("reconcile", "bill.xlsx", "--account", "ESCO-B")


def test_every_bad_row_of_a_bill_is_named(citygate, tmp_path):
    bad = ["rent,A,2024-11,1", "daily_cashout,A,2024-11,1", "balancing_charge,A,2024-11,lots"]
    (tmp_path / "bill.csv").write_text(HEADER + "\n".join(bad))
    said = citygate("reconcile", "bill.csv", status=2)
    for cause in ('line 2: kind "rent"', 'line 3: period "2024-11"', 'line 4: amount "lots"'):
        assert cause in said


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("explain", "ESCO-Q", "2024-11"), "These do: ESCO-A, ESCO-B, ESCO-C."),
        (("explain", "ESCO-A", "2024-11-31"), "is not a gas day"),
        (("statement", "ESCO-A", "2023-01"), "the latest are 2024-11"),
        (("reconcile", "nothing.csv"), "is not a file"),
    ],
)
def test_bad_input_names_its_cause(citygate, words, cause):
    assert cause in citygate(*words, status=2)


def test_a_running_system_takes_no_other_tariff(citygate):
    said = citygate("explain", "A", "2024-11", "--tariff", "rge", status=2, folder=())
    assert "go with --dir" in said


def test_the_manuals_examples_print_what_it_shows(citygate):
    root = NOVEMBER.parents[2]
    manual = (root / "docs" / "reports.md").read_text("utf-8")
    examples = re.findall(r"```sh\ncitygate (.*?)\n```\s+```text\n(.*?)```", manual, re.DOTALL)
    assert len(examples) == 4
    for command, shown in examples:
        words = [root / word if word.startswith("tests/") else word for word in command.split()]
        assert shown in citygate(*words, folder=())
