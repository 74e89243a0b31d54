"""Made-up files in the layouts of real exports, each with its right reading or its refusal."""

import shlex
import shutil
from itertools import pairwise
from pathlib import Path

import pytest

EXPORTS = Path(__file__).parent / "exports"
ACCOUNT = '--map "Account Number=service_point_id"'
GUESSED = ["2022-12-13,estimate,1204.5", "2022-12-14,estimate,998"]
DAILY, HOURLY = "gas_day source quantity", "start end"


def hours(*times, day="2024-01-17"):
    instants = [f"{day}T{time[:2]}:00:00-0{time[3:] or 5}:00" for time in times]
    return [f"{start},{end}" for start, end in pairwise(instants)]


READ = {
    "02a": ("nominations", "contract_id cycle", ["FT-100,evening", "FT-200,evening"]),
    "03a": ("ofo-notices", "last_gas_day", ["2024-01-18"]),
    "03b": ("enrollments", "end", ["2024-01-10"]),
    "03d": ("index-prices", "flow_end", ["2024-01-16"]),
    "04c": ("nominations", "citygate quantity", ["north,500"]),
    "05a": ("meter-reads", "source", ["amr", "estimate"]),
    "05b": ("interval-reads", "quantity", ["31"]),
    "05c": ("meter-reads", "source", ["amr", "estimate", "amr"]),
    "08a": ("interval-reads", HOURLY, hours("10", "11", "12")),
    "10": (f"interval-reads {ACCOUNT}", HOURLY, hours("10", "11", "12")),
    "11a": (
        "interval-reads --set service_point_id=G-71",
        "start quantity",
        [
            "2024-11-03T00:00:00-04:00,4",
            "2024-11-03T01:00:00-04:00,5",
            "2024-11-03T01:00:00-05:00,6",
            "2024-11-03T02:00:00-05:00,7",
        ],
    ),
    "11b": ("interval-reads", "end", ["2024-03-10T02:00:00-05:00", "2024-03-10T04:00:00-04:00"]),
    "12": ("meter-reads", DAILY, ["2024-01-16,amr,310", "2024-01-19,amr,300"]),
    "13a": ("interval-reads --set minutes=60", HOURLY, hours("00", "01", "02")),
    "13b": ("interval-reads --set minutes=60", HOURLY, hours("10", "11")),
    "14a": (
        "index-prices --map period=trade_date --map value=midpoint --set index=niagara",
        "flow_start midpoint",
        ["2024-01-18,2.87", "2024-01-19,2.91"],
    ),
    "14b": ("index-prices", "index midpoint", ["niagara,3.10"]),
    "15a": ("nominations", "quantity unit", ["500,dth"]),
    "15b": ("meter-reads", "heat_factor", ["1.0325"]),
    "15c": (
        "ofo-notices",
        "notice_id type first_gas_day last_gas_day",
        ["9001,II,2024-01-17,2024-01-18"],
    ),
    "17a": ("meter-reads", DAILY, GUESSED),
    "17b": ("meter-reads", DAILY, GUESSED),
    "17c": ("meter-reads", DAILY, GUESSED),
    "17d": ("meter-reads --set heat_factor=1.03", "quantity unit", ["12.045,ccf", "9.98,ccf"]),
    "17e": ("meter-reads", DAILY, ["2022-12-13,amr,1204.5", "2022-12-14,amr,998"]),
}
NOTED = {"04c": "a receipt", "05b": "an estimate", "12": "2 rows with no value"}
REFUSED = {
    "01a": (f"meter-reads {ACCOUNT}", "covers 30 days"),
    "01b": ("meter-reads", "covers 31 days"),
    "02b": ("nominations", 'column "Upstream Party"'),
    "03c": ("nominations", "covers 4 days"),
    "04a": ("ofo-notices", '"Supersede", so the row is not one in force. To end an earlier order'),
    "04b": ("enrollments", '"Status" is "Rejected"'),
    "06a": ('meter-reads --map "Load [MWh]=quantity" --set unit=therm', '"Load [MWh]" is not in'),
    "06b": ('interval-reads --map "Flow (Dth/hr)=quantity"', "is a rate"),
    "06c": ("index-prices", '"CAD"'),
    "16a": ("index-prices --map Date=flow_start", "Rename one of the two columns"),
    "16b": ("meter-reads", "X12 EDI"),
}


@pytest.fixture
def export(citygate):
    return lambda name, flags: citygate(
        "read", next(EXPORTS.glob(f"{name}-*")), "--as", *shlex.split(flags)
    )


@pytest.mark.parametrize("name", READ)
def test_read(export, name):
    flags, columns, rows = READ[name]
    run = export(name, flags)
    assert run.rows(*columns.split()) == rows
    assert name not in NOTED or NOTED[name] in run.err


@pytest.mark.parametrize("name", REFUSED)
def test_refused(export, name):
    flags, cause = REFUSED[name]
    assert export(name, flags).refusal().count(cause) == 1


def test_the_one_table_in_a_zip(export):
    assert export("09b", "meter-reads").rows("quantity") == ["1000"] * 31


@pytest.fixture
def month(tmp_path):
    return Path(shutil.copytree(EXPORTS / "07a-register-dropout", tmp_path / "month"))


def usage_in(out):
    rows = (line.split(",") for line in (out / "days.csv").read_text().splitlines()[1:])
    return {row[1]: (row[2], row[-1]) for row in rows}


@pytest.mark.parametrize("shown", [0, 86_000])
def test_one_bad_register_reading_is_not_billed(month, settle, out, shown):
    path = month / "register-reads.csv"
    path.write_text(path.read_text().replace(",0,5,", f",{shown},5,"))
    assert "register_backwards" in settle(month).out
    odd = {day: own for day, own in usage_in(out).items() if own != ("1000.000", "0")}
    assert odd == dict.fromkeys(("2024-01-16", "2024-01-17"), ("1000.000", "1"))
    kinds = {line.split(",")[0] for line in (out / "ledger.csv").read_text().splitlines()[1:]}
    assert kinds == {"balancing_charge"}


def test_a_zip_in_a_folder(month, settle, out):
    (month / "register-reads.csv").unlink()
    shutil.copy(EXPORTS / "09b-download.zip", month / "meter-reads.zip")
    assert settle(month).code == 0
    assert set(usage_in(out).values()) == {("1000.000", "0")}
