import os
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from citygate.files.formats.cells import trimmed
from citygate.reports.csv_text import safe_text
from citygate.rules.calendar import DAY, days_from
from citygate.tariffs.loading import shipped
from citygate_contracts import INPUTS

CASES = Path(__file__).parents[1] / "cases"


def append(path, text):
    path.write_text(path.read_text() + text)


@pytest.mark.parametrize("name", ["three-accounts-2024-11", "edges-2025-02"])
def test_made_up_cases(name, settle, assert_expected):
    assert settle(CASES / name).code == 0
    assert_expected(CASES / name)


@pytest.mark.parametrize(
    ("name", "code"), [("campus-2022-12", 0), ("campus-2018-11-price-trouble", 3)]
)
def test_cases_of_real_meters(name, code, shared, settle, assert_expected):
    assert settle(shared / "cases" / name).code == code
    assert_expected(shared / "cases" / name)


def test_init_then_settle(citygate, tmp_path, out):
    folder = tmp_path / "new"
    assert citygate("init", folder).code == 0
    assert {path.stem for path in folder.glob("*.csv")} == set(INPUTS)
    run = citygate("settle", folder, "--tariff", folder / "tariff.yaml", "--out", out)
    assert (run.code, run.err) == (0, "")
    assert "ESCO pays" in run.out
    assert "Company pays" in run.out
    assert len(list((out / "statements").glob("*.html"))) == 2
    assert "already has" in citygate("init", folder).refusal()


def test_every_bad_row_is_listed_and_nothing_is_written(case, settle, out):
    append(
        case / "nominations.csv",
        "ESCO-A,2024-11-31,north,,-4,dth,\nESCO-A,2024-11-01,north,,9,dth,\n",
    )
    append(case / "meter-reads.csv", "0007001,2024-10-25,amr,1,therm,,,,\n")
    (case / "waivers.csv").write_bytes(b"%PDF")
    refusal = settle(case).refusal()
    for part in (
        'nominations.csv, line 217: gas_day "2024-11-31"',
        'nominations.csv, line 217: quantity "-4"',
        "nominations.csv, line 218: has the same account_id",
        "as nominations.csv, line 2, but differs",
        "as meter-reads.csv, line 2, but differs",
        "waivers.csv: it is a PDF",
    ):
        assert part in refusal
    assert not out.exists()


def test_held_lines_are_listed_and_the_rest_is_written(case, settle, out):
    (case / "balancing-costs.csv").rename(case / "balancing-costs-draft.csv")
    run = settle(case)
    assert run.code == 3
    assert "balancing-costs-draft.csv: matches no input" in run.err
    assert "Held: balancing_charge/ESCO-A/2024-11 needs" in run.err
    ledger = (out / "ledger.csv").read_text()
    assert "daily_cashout" in ledger
    assert "balancing_charge" not in ledger


def test_as_of_writes_only_booked_days(case, settle, out):
    assert "still open" in settle(case, "--as-of", "2024-11-04T14:00:00-05:00").out
    days = {line.split(",")[1] for line in (out / "days.csv").read_text().splitlines()[1:]}
    assert days == {"2024-11-01", "2024-11-02", "2024-11-03"}


def test_only_the_month_asked_for_is_written(case, settle, assert_expected):
    append(case / "nominations.csv", "ESCO-A,2024-10-31,north,,4,dth,\n")
    assert settle(case, "--month", "2024-11", "--first-gas-day", "2024-10-25").code == 0
    assert_expected()
    assert "books start on 2024-12-01" in settle(case, "--first-gas-day", "2024-12-01").refusal()


def test_folders_that_cannot_be_settled(citygate, case, settle, tmp_path):
    assert "is not a folder" in settle(tmp_path / "gone").refusal()
    assert "folder of inputs" in citygate("settle", case, "--out", case).refusal()
    assert "in force only from" in settle(case, "--month", "2010-01").refusal()
    (case / "nominations.csv").unlink()
    assert "No month has nominations" in settle(case).refusal()


def test_ids_that_lost_their_zeros_are_pointed_out(case, settle):
    path = case / "meter-reads.csv"
    path.write_text(path.read_text().replace("0007001,", "7001,"))
    assert '"7001" and "0007001"' in settle(case).err


def test_decisions_stand_but_a_void_still_voids(case, settle, out):
    decisions = "trade_id,status,reason\nT2,rejected,late\nT5,accepted,\nT9,rejected,late\n"
    (case / "trade-decisions.csv").write_text(decisions)
    assert "line 4: left out, as there is no such trade" in settle(case).err
    assert {"T2,rejected,late", "T5,void,"} < set((out / "trade-decisions.csv").read_text().split())


def test_its_own_decisions_change_nothing(case, settle, out, assert_expected):
    settle(case)
    (out / "trade-decisions.csv").rename(case / "trade-decisions.csv")
    assert settle(case).code == 0
    assert_expected()


def test_a_trade_that_changed_stands_as_it_was_decided(case, settle, out):
    settle(case)
    ledger = (out / "ledger.csv").read_text()
    append(case / "trades.csv", "T2,2024-11,ESCO-B,ESCO-A,1,therm,2024-12-01T14:00:00-05:00,2,\n")
    (case / "trade-decisions.csv").write_text(
        "trade_id,status,reason,month,trade_revision,seller_account_id,buyer_account_id,therms\n"
        "T2,accepted,,2024-11,1,ESCO-B,ESCO-A,35.623\n"
    )
    for _ in range(2):
        assert "trade_changed" in settle(case).out
        assert (out / "ledger.csv").read_text() == ledger
        (out / "trade-decisions.csv").replace(case / "trade-decisions.csv")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("T9,accepted,", "no such trade"),
        ("T2,maybe,", 'status "maybe"'),
        ("T2,,", "status is missing"),
        ("T2,accepted,late", "reason is given"),
        ("T2,accepted,\nT2,rejected,late", "another decision on line 2"),
    ],
)
def test_bad_decisions(case, settle, rows, cause):
    (case / "trade-decisions.csv").write_text(f"trade_id,status,reason\n{rows}\n")
    assert cause in settle(case).refusal()


def test_an_id_never_becomes_a_formula(citygate, case, settle, out):
    for path in case.iterdir():
        path.write_text(path.read_text().replace("ESCO-B", "=1+[b]"))
    assert "=1+[b]" in settle(case).out
    assert "daily_cashout,'=1+[b]," in (out / "ledger.csv").read_text()
    assert ",-" in (out / "days.csv").read_text()
    printed = citygate("read", case / "waivers.csv").out
    (case / "waivers.csv").write_text(printed)
    assert "\n'=1+[b]," in printed
    assert citygate("read", case / "waivers.csv").out == printed


@given(st.text("'=+-@\"07a.", min_size=1, max_size=6))
def test_escaped_text_reads_back_the_same(text):
    written = safe_text(text)
    assert trimmed(written) == text
    assert written[0] not in "=+-@" or float(written) <= 0


def write_long_run(folder):
    """Across both clock changes, a year's end and a leap February, in local times."""
    random, tariff = Random(7), shipped()
    days = list(days_from(date(2023, 11, 1), date(2024, 3, 31)))
    tables = {
        "enrollments": [
            "point,start,account,class",
            "daily,2023-01-01,A,3",
            "hourly,2023-01-01,B,3",
        ],
        "index-prices": ["date,Niagara,Dominion South"],
        "meter-reads": ["point,date,therms,received"],
        "interval-reads": ["point,start,end,therms"],
        "nominations": ["account,date,citygate,dth"],
    }
    for day in days:
        tables["index-prices"].append(f"{day:%d %b %Y},3.{random.randrange(99)},2.5")
        received = f"{day + DAY} {random.choice(('13:59', '14:01'))}"
        tables["meter-reads"].append(
            f"daily,{day:%m/%d/%Y},{random.randrange(200, 300)},{received}"
        )
        tables["nominations"] += [
            f"{account},{day},north,{random.randrange(20, 30)}" for account in "AB"
        ]
        start = tariff.starts_at(day)
        while start < tariff.starts_at(day + DAY):
            end = start + timedelta(hours=1)
            tables["interval-reads"].append(f"hourly,{start.isoformat()},{end.isoformat()},10")
            start = end
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines))


def test_the_hosts_time_zone_and_locale_change_nothing(tmp_path):
    write_long_run(tmp_path)
    out, results = tmp_path / ".out", []
    for zone, locale in (
        ("UTC", "C.UTF-8"),
        ("Pacific/Kiritimati", "C"),
        ("America/Adak", "POSIX"),
    ):
        command = [sys.executable, "-m", "citygate", "settle", tmp_path, "--out", out]
        # A statement shows the clock, which must not tick between the runs.
        command += ["--as-of", "2024-06-01T00:00:00Z"]
        host = {"TZ": zone, "LC_ALL": locale, "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
        run = subprocess.run(command, env=os.environ | host, capture_output=True, check=False)
        written = {
            path.name: path.read_bytes() for path in (*out.glob("*.csv"), *out.glob("*/*.html"))
        }
        results.append((run.returncode, run.stdout, run.stderr, written))
    assert results[0] == results[1] == results[2]
    days = results[0][3]["days.csv"].decode()
    for expected in ("B,2023-11-04,250.000", "B,2024-02-29,240.000", "B,2024-03-09,230.000"):
        assert expected in days
    assert days.count("\n") == 1 + 2 * 152
