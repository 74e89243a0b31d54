"""Price sheets, OFOs given by times, intervals, and the options that describe a file."""

import pytest

from citygate.files.findings import Findings
from citygate.files.layouts.tables import read_tables


def test_a_wide_sheet_with_lows_and_highs(read):
    content = "Date,Niagara Mid,Niagara Low,Niagara High,Eastern Gas South,Notes\n"
    content += "2024-01-05,3,2,4,5,x\n"
    rows = read("index-prices.csv", content).rows("index", "midpoint", "low", "high")
    assert rows == ["niagara,3,2,4", "dominion_south,5,,"]


def test_trade_dates_flow_through_the_next_business_day(read):
    content = "Hub,Trade Date,Price\nDom South,2024-01-11,3\nDom South,2024-01-12,4\n"
    rows = read("index-prices.csv", content).rows("index", "flow_start", "flow_end")
    assert rows == ["dominion_south,2024-01-12,2024-01-12", "dominion_south,2024-01-13,2024-01-16"]


def test_prices_per_therm_become_prices_per_dth(read):
    content = "Hub,Date,Price ($/therm)\nNiagara,2024-01-05,0.31\n"
    assert read("index-prices.csv", content).rows("midpoint") == ["3.10"]


@pytest.mark.parametrize(
    "content",
    [
        "Hub,Date,Price ($/Mcf)\nNiagara,2024-01-05,3\n",
        "Date,Niagara (¢/therm)\n2024-01-05,31\n",
        "Hub,Date,Price,Unit\nNiagara,2024-01-05,3,CAD/GJ\n",
    ],
)
def test_prices_in_other_units_are_refused(read, content):
    assert "is not in $ per Dth" in read("index-prices.csv", content).refusal()


def test_a_blank_price_for_a_flow_date_is_refused(read):
    content = "index,flow_start,midpoint\nniagara,2024-01-05,\n"
    assert "line 2: midpoint is missing" in read("index-prices.csv", content).refusal()


def test_an_alias_has_the_same_key(read):
    content = (
        "index,flow_start,midpoint\ndominion_south,2024-01-05,3\neastern_gas_south,2024-01-05,4\n"
    )
    assert "as index-prices.csv, line 2, but differs" in read("index-prices.csv", content).refusal()


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ("12/23/2022 9:00 AM", "12/25/2022 10:01 AM", "2022-12-22,2022-12-25"),
        ("12/23/2022 10:00 AM", "12/25/2022 10:00 AM", "2022-12-23,2022-12-24"),
        ("12/23/2022 9:00 AM CCT", "Until further notice", "2022-12-23,"),
        ("2022-12-23 00:00", "2022-12-23 18:00", "2022-12-22,2022-12-23"),
        ("2022-12-23 00:00", "2022-12-25 00:00", "2022-12-23,2022-12-25"),
    ],
)
def test_an_ofo_covers_every_gas_day_that_it_touches(read, start, end, expected):
    run = read("ofo-notices.csv", f"Notice,Type,Start,End\nN,Type 2,{start},{end}\n")
    assert run.rows("type", "first_gas_day", "last_gas_day") == [f"II,{expected}"]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date,Start Time,End Time", "1/15/2024,11:00 PM,11:59 PM"),
        ("Date,Start Time,End Time", "1/15/2024,23:00,00:00"),
        ("Start Time,End Time", "1/15/2024 23:00,1/15/2024 24:00"),
        ("Start,Minutes", "2024-01-15 23:00,60"),
    ],
)
def test_ways_to_give_an_interval(read, header, cells):
    run = read("interval-reads.csv", f"Meter,{header},Therms\np,{cells},5\n")
    assert run.rows("start", "end") == ["2024-01-15T23:00:00-05:00,2024-01-16T00:00:00-05:00"]


EXPORT = "Site,Date,Usage,Volume\n007,2024-01-05,100,3\n"
FLAGS = (
    *("--as", "meter-reads", "--map", "Site=service_point_id", "--map", "Volume="),
    *("--set", "unit=ccf", "--set", "heat_factor=1.037"),
)


def test_saved_options_serve_every_later_command(read, tmp_path):
    assert "Pass --as NAME" in read("export.csv", EXPORT).refusal()
    first = read("export.csv", EXPORT, *FLAGS, "--save")
    assert first.rows("service_point_id", "quantity", "heat_factor") == ["007,100,1.037"]
    assert read("export.csv", EXPORT).out == first.out
    assert read("export.csv", EXPORT, "--set", "heat_factor=1.04").rows("heat_factor") == ["1.04"]
    (tmp_path / "citygate-files.yaml").write_text("'exp*': {sett: {}}")
    assert "sett is not an option" in read("export.csv", EXPORT).refusal()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--set", "revison=2"), '"revison" is not a field'),
        (("--map", "Nope=source"), 'no column is called "Nope"'),
        (("--map", "Date=when"), '"when" is not one of'),
        (("--set", "unit"), "must read FIELD=VALUE"),
        (("--as", "reads"), "must be one of enrollments"),
        (("--decimal", "dot"), "must be 'point' or 'comma'"),
    ],
)
def test_a_mistaken_flag_is_refused(read, flags, cause):
    assert cause in read("export.csv", EXPORT, *FLAGS, *flags).refusal()


def test_any_table_can_be_read_by_its_wordings(tmp_path):
    path = tmp_path / "bill.csv"
    path.write_text("Invoice 7\nGas Day;Amount Due\n13/01/2024;(1.204,50)\nTotal;(1.204,50)\n")
    (table,) = read_tables(path, {"period": ["gas day"], "amount": ["amount due"]}, Findings())
    ((line, row),) = table.rows()
    parse = table.conventions(["amount"], ["period"])
    assert (line, str(parse.day(row["period"]))) == (3, "2024-01-13")
    assert str(parse.number(row["amount"])) == "-1204.50"
