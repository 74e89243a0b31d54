"""Layouts of real exports, each with its right reading."""

from datetime import date
from decimal import Decimal
from pathlib import Path

from citygate.files.inputs import ReadOptions, check_inputs
from citygate.rules.reads import actual, best, millitherms
from citygate.tariffs.loading import shipped

SAMPLES = Path(__file__).parent / "samples"
READ = ("service_point_id", "gas_day", "quantity", "unit", "heat_factor")
PRICE = ("index", "flow_start", "flow_end", "midpoint", "low", "high")


def therms(facts, point, day, which=actual):
    read = which(facts.reads_on(date.fromisoformat(day))[point])
    return read and Decimal(millitherms(read, shipped().on(date(2022, 1, 1)).rounding)) / 1000


def test_portal_export(citygate):
    flags = "--as", "meter-reads", "--map", "Account Number=service_point_id"
    assert citygate("read", SAMPLES / "portal-export.csv", *flags).rows(*READ) == [
        "0020011,2022-12-13,1204.50,therm,",
        "0020011,2022-12-14,998,therm,",
        "0020011,2022-12-15,1310,therm,",
    ]


def test_title_and_total_rows_in_utf16(citygate):
    run = citygate("read", SAMPLES / "title-rows-utf16.csv", "--as", "meter-reads")
    assert run.rows(*READ) == [
        "0020011,2022-12-13,100,ccf,1.037",
        "0020011,2022-12-14,250,ccf,1.037",
    ]
    assert "line 8: left out as a total" in run.err


def test_green_button_leaves_out_the_electric_meter_and_says_so(citygate):
    run = citygate("read", SAMPLES / "green-button.xml", "--as", "meter-reads")
    assert run.rows(*READ) == ["0020011,2022-12-13,1204.5,therm,", "0020011,2022-12-14,998,therm,"]
    assert '"0020010" is an electric meter' in run.err


def test_register_reads_roll_over_and_spread():
    facts = check_inputs([SAMPLES / "register-reads.csv"], shipped()).facts
    found = [therms(facts, "0020011", f"2022-12-{day}") for day in (13, 14, 15, 16)]
    assert found == [Decimal("103.7"), Decimal("129.625"), None, None]
    spread = sum(therms(facts, "0020011", f"2022-12-{day}", best) for day in (15, 16))
    assert spread == Decimal("233.325")


def test_exchange_prices_flow_on_their_delivery_dates(citygate):
    assert citygate("read", SAMPLES / "exchange-prices.xlsx", "--as", "index-prices").rows(
        *PRICE
    ) == [
        "niagara,2022-12-23,2022-12-23,6.855,6.1,7.4",
        "niagara,2022-12-24,2022-12-27,7.1,6.5,9.25",
        "dominion_south,2022-12-23,2022-12-23,6.305,5.8,6.9",
        "henry_hub,2022-12-23,2022-12-23,7.1,6.9,7.3",
    ]


def test_wide_prices(citygate):
    run = citygate("read", SAMPLES / "wide-prices.csv", "--as", "index-prices")
    assert run.rows("index", "flow_start", "midpoint") == [
        "niagara,2022-12-23,6.855",
        "dominion_south,2022-12-23,6.305",
        "waha,2022-12-23,-0.25",
        "niagara,2022-12-24,7.1",
        "waha,2022-12-24,4.1",
    ]


def test_a_real_meters_hours_across_both_clock_changes(shared):
    path = shared / "files" / "hourly-kwh-clock-changes.csv"
    facts = check_inputs([path], shipped(), ReadOptions(read_as="interval-reads")).facts
    days = ("03-11", "03-12", "03-13", "11-04", "11-05", "11-06")
    expected = ("105.920", "81.281", "133.094", "85.658", "67.236", "96.478")
    assert [therms(facts, "b77", f"2022-{day}") for day in days] == list(map(Decimal, expected))


def test_henry_hub_by_trade_date(citygate, shared):
    flags = "--as", "index-prices", "--set", "index=henry_hub", "--trade-dates"
    run = citygate("read", shared / "data" / "henry-hub-daily.csv", *flags)
    rows = run.rows("flow_start", "flow_end", "midpoint")
    assert "2022-12-24,2022-12-27,7.15" in rows
    assert not [row for row in rows if row.startswith("2018-01-06")]
    assert 'no price for "2018-01-05"' in run.err
