"""Numbers, dates, units and ids: how each is read, or why it is refused."""

import pytest

HEADER = "service_point_id,gas_day,quantity,unit"


def reads(*quantities, delimiter=",", header=HEADER):
    rows = [
        header.split(","),
        *([f"p{n}", "2024-01-05", f'"{q}"', "therm"] for n, q in enumerate(quantities)),
    ]
    return "".join(delimiter.join(row) + "\n" for row in rows)


def dated(*days):
    return HEADER + "".join(f'\np{n},"{day}",1,therm' for n, day in enumerate(days))


@pytest.mark.parametrize(
    ("delimiter", "given", "expected"),
    [
        (",", ["1,234", "1.234"], ["1234", "1.234"]),
        (",", ["1,234", "12,5"], ["1.234", "12.5"]),
        (
            ",",
            ["1 234.5", "1'234.5", "1.2E+3", ".5", "+7"],
            ["1234.5", "1234.5", "1200", "0.5", "7"],
        ),
        (";", ["1.234", "12,5"], ["1234", "12.5"]),
        (";", ["1,234", "12.5"], ["1234", "12.5"]),
        (";", ["1,234", "35,623"], ["1.234", "35.623"]),
        ("\t", ["1.234", "12"], ["1.234", "12"]),
    ],
)
def test_a_mark_is_read_by_the_files_evidence(read, delimiter, given, expected):
    assert read("meter-reads.csv", reads(*given, delimiter=delimiter)).rows("quantity") == expected


@pytest.mark.parametrize(
    ("delimiter", "given"),
    [
        (";", ["5.000", "230"]),
        (";", ["5,000", "230"]),
        (";", ["9.000", "2.500"]),
        ("\t", ["1,234"]),
    ],
)
def test_a_mark_with_no_evidence_is_refused_until_it_is_named(read, delimiter, given):
    content = reads(*given, delimiter=delimiter)
    assert "line 2: quantity" in (refusal := read("meter-reads.csv", content).refusal())
    assert "--decimal point or --decimal comma" in refusal
    assert read("meter-reads.csv", content, "--decimal", "comma").code == 0


def test_evidence_in_the_last_of_many_rows_counts(read):
    content = reads(*["1.234"] * 3000, "12,5", delimiter=";").replace('"', "")
    assert set(read("meter-reads.csv", content).rows("quantity")) == {"1234", "12.5"}
    days = read("meter-reads.csv", dated(*["01/02/2024"] * 3000, "13/02/2024")).rows("gas_day")
    assert set(days) == {"2024-02-01", "2024-02-13"}


def test_a_file_with_both_marks_names_both(read):
    refusal = read("meter-reads.csv", reads("12.5", "1,234", "12,5")).refusal()
    assert '"12.5" on line 2' in refusal
    assert '"12,5" on line 4' in refusal


@pytest.mark.parametrize(
    "text",
    ["inf", "#REF!", "1,23,4", "12%", "1_000", "-5", "(5)", "1e999", "about 5"],
)
def test_what_is_not_a_quantity_is_never_zero(read, text):
    assert "line 3: quantity" in read("meter-reads.csv", reads("1", text)).refusal()


def test_money(read):
    prices = ("$3.10", "($0.25)", "-$0.25", "0.25-", "USD 4")
    content = "index,date,price" + "".join(
        f"\nniagara,2024-01-0{n},{p}" for n, p in enumerate(prices, 1)
    )
    assert read("index-prices.csv", content).rows("midpoint") == ["3.10", *["-0.25"] * 3, "4"]


@pytest.mark.parametrize(
    "text",
    [
        *("2024/1/5", "20240105", "1/5/24", "01-05-2024", "5 Jan 2024", "05JAN2024"),
        *("Fri, January 5th, 2024", "45296", "1/5/2024 12:00 AM", "2024-01-05T10:00:00-05:00"),
    ],
)
def test_spellings_of_a_day(read, text):
    assert read("meter-reads.csv", dated(text)).rows("gas_day") == ["2024-01-05"]


@pytest.mark.parametrize(
    ("days", "cause"),
    [
        (["2024-01"], "is a month"),
        (["Jan 2024"], "is a month"),
        (["2023-02-29"], "not a day of the calendar"),
        (["24-01-05"], "Write the year in full"),
        (["01.02.2024"], "--dates day-first"),
        (["13/01/2024", "01/13/2024"], "both month first"),
        (["2024-01-05 08:00"], "its gas day is in doubt"),
        (["2999-01-01"], "days ahead"),
    ],
)
def test_days_that_are_refused(read, days, cause):
    assert cause in read("meter-reads.csv", dated(*days)).refusal()


def test_month_first_is_said_and_can_be_overruled(read):
    assert "read month first" in read("meter-reads.csv", dated("01/02/2024")).err
    run = read("meter-reads.csv", dated("01/02/2024"), "--dates", "day-first")
    assert run.rows("gas_day") == ["2024-02-01"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("11/3/2024 12:30 AM", "2024-11-03T00:30:00-04:00"),
        ("11/3/2024 1:30 AM EST", "2024-11-03T01:30:00-05:00"),
        ("2024-11-03 09:00 CT", "2024-11-03T09:00:00-06:00"),
        ("2024-11-03 01:30", "repeats when clocks go back"),
        ("2024-03-10 02:30", "skipped when clocks go forward"),
        ("2024-11-03", "needs a date and a time"),
        ("2024-11-03 09:00 XYZ", "unknown time zone"),
    ],
)
def test_instants(read, text, expected):
    run = read("meter-reads.csv", f"{HEADER},received_at\np,2024-01-05,1,therm,{text}\n")
    assert expected in (run.out if expected[0] == "2" else run.refusal())


def test_a_zone_may_be_in_the_header_a_column_or_a_flag(read):
    for header, cell, flags in (
        ("Received (UTC)", "", ()),
        ("received,time zone", ",UTC", ()),
        ("received", "", ("--set", "time_zone=UTC")),
    ):
        content = f"{HEADER},{header}\np,2024-01-05,1,therm,2024-01-06 15:00{cell}\n"
        assert read("meter-reads.csv", content, *flags).rows("received_at") == [
            "2024-01-06T15:00:00Z"
        ]


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Usage (Dth)", "5", "5,dth"),
        ("MMBtu", "5", "5,mmbtu"),
        ("usage_kWh", "5", "5,kwh"),
        ("Usage", "5 Therms", "5,therm"),
        ("Usage,UOM", "5,Dekatherms", "5,dth"),
    ],
)
def test_where_a_unit_may_be(read, header, cells, expected):
    content = f"Meter,Date,{header}\np,2024-01-05,{cells}\n"
    assert read("meter-reads.csv", content).rows("quantity", "unit") == [expected]


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("Usage", "5", "--set unit=therm"),
        ("Usage (m3)", "5", '"Usage (m3)" is not in therms'),
        ("Usage (Dth),Unit", "5,therm", 'unit is given as "therm" and as "dth"'),
        ("Usage,Unit", "5,ccf", "--set heat_factor=1.037"),
        ("Usage,Unit", "5,MDth", 'unit "MDth" must be'),
        ("Usage (CCF),Therms", "5,5.2", "could both be quantity"),
        ("Therms,End Date", "5,2024-02-05", "covers 31 days"),
        ("Therms,Days", "5,30", "covers 30 days"),
        ("Therms,Start Time,End Time", "5,1:00 AM,1:59 AM", "--as interval-reads"),
        ("Therms", "1,204.5", "beyond the last column"),
        ("Therms,Notes", '5,"open\nq,2024-01-05,6,', "never closed"),
    ],
)
def test_rows_that_would_be_misread(read, header, cells, cause):
    assert (
        cause in read("meter-reads.csv", f"Meter,Date,{header}\np,2024-01-05,{cells}\n").refusal()
    )


def test_a_figure_in_another_unit_than_its_field_is_refused(read):
    content = "month,customer,class,Design Day (therms)\n2024-01,C,SC 3,5\n"
    assert "is not in dth" in read("capacity-customers.csv", content).refusal()


def test_ids(read):
    ids = ("007", "'007", "Total", "Jose\u0301")
    content = HEADER + "".join(f"\n{each},2024-01-0{n},1,therm" for n, each in enumerate(ids, 1))
    assert read("meter-reads.csv", content).rows("service_point_id") == [
        "007",
        "007",
        "Total",
        "José",
    ]
    shortened = read("meter-reads.csv", f"{HEADER}\n1.23457E+11,2024-01-05,1,therm")
    assert "has lost digits" in shortened.refusal()


def test_a_void_row_with_an_id_like_a_total_is_kept(read):
    assert read("trades.csv", "trade_id,revision,void\nSUM-1,2,yes\n").rows("trade_id") == ["SUM-1"]


def test_electricity_is_left_out(read):
    content = "Meter,Type,Date,kWh\ne,Electric usage,2024-01-05,9\ng,Gas,2024-01-05,1\n"
    run = read("meter-reads.csv", content)
    assert run.rows("service_point_id") == ["g"]
    assert "line 2: left out" in run.err
