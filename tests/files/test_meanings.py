"""Columns that change what a row means, flags against the file, and the remedies that are given."""

import pytest

PLAIN = {
    "meter-reads": ("Meter,Date,Therms", "p,2024-01-17,5"),
    "interval-reads": ("Meter,Start,End,Therms", "p,2024-01-17 10:00,2024-01-17 11:00,5"),
    "register-reads": ("Meter,Timestamp,Reading (therms)", "p,2024-01-17 10:00,5"),
    "nominations": ("Shipper,Gas Day,Location,Dth", "A,2024-01-17,north,5"),
    "enrollments": ("Meter,ESCO,Class,Start", "p,A,3,2024-01-17"),
    "ofo-notices": ("Notice,Type,Start", "N,II,2024-01-17"),
    "index-prices": ("Hub,Date,Price", "Niagara,2024-01-17,3"),
    "pipeline-penalties": ("Id,Date,Direction,Amount", "P,2024-01-17,surplus,5"),
}


@pytest.fixture
def with_more(read):
    """A plain row of an input, once for each of these further cells."""

    def run(kind, header, cells, *flags):
        rows = "".join(f"{PLAIN[kind][1]},{each}\n" for each in cells.split("\n"))
        return read(f"{kind}.csv", f"{PLAIN[kind][0]},{header}\n{rows}", *flags)

    return run


@pytest.mark.parametrize(
    ("kind", "header", "cells", "field", "values"),
    [
        ("meter-reads", "Is Estimated", "Y", "source", ["estimate"]),
        ("meter-reads", "EST_FLAG", "1", "source", ["estimate"]),
        ("meter-reads", "Estimated?", "no", "source", ["amr"]),
        ("meter-reads", "ESTIMATEDFLAG", "Y", "source", ["estimate"]),
        ("nominations", "Side", "R\nD", "quantity", ["5"]),
        ("meter-reads", "Actual", "FALSE", "source", ["estimate"]),
        ("meter-reads", "Actual/Estimated", "E", "source", ["estimate"]),
        ("meter-reads", "Data Quality", "Estimated", "source", ["estimate"]),
        ("meter-reads", "Read Status", "Manual", "source", ["manual"]),
        ("meter-reads", "Type", "Estimated", "source", ["estimate"]),
        ("meter-reads", "Read Code", "E", "source", ["estimate"]),
        ("interval-reads", "Quality", "Estimate", "quantity", []),
        ("register-reads", "Estimated", "yes", "register", []),
        ("nominations", "Contract Nbr", "7\n8", "contract_id", ["7", "8"]),
        ("nominations", "Cycle Name", "Intraday 2", "cycle", ["id2"]),
        ("nominations", "Flow Ind Desc", "Receipt\nDelivery", "quantity", ["5"]),
        ("nominations", "Rec/Del", "R\nD", "quantity", ["5"]),
        ("enrollments", "Service End Date", "2024-02-01", "end", ["2024-02-01"]),
        ("enrollments", "EXPIRY_DT", "2024-02-01", "end", ["2024-02-01"]),
        ("enrollments", "End,Status", "2024-02-01,Dropped", "end", ["2024-02-01"]),
        ("ofo-notices", "Effective Through", "2024-01-19", "last_gas_day", ["2024-01-19"]),
        ("index-prices", "Delivery Thru", "2024-01-19", "flow_end", ["2024-01-19"]),
    ],
)
def test_what_is_understood(with_more, kind, header, cells, field, values):
    assert with_more(kind, header, cells).rows(field) == values


@pytest.mark.parametrize(
    ("kind", "header", "cells"),
    [
        ("meter-reads", "Billing Period End", "2024-02-16"),
        ("meter-reads", "Previous Read Date", "2023-12-17"),
        ("meter-reads", "Service Period", "12/18/2023 - 01/17/2024"),
        ("meter-reads", "# Days Billed This Cycle", "30"),
        ("meter-reads", "Read Status", "Q7"),
        ("meter-reads", "NOTES", "* This data was estimated"),
        ("meter-reads", "Frequency", "Monthly"),
        ("meter-reads", "Billing Period", "Jan 2024"),
        ("nominations", "NOMSTATUS", "Cut"),
        ("enrollments", "Response", "Rejected - no such account"),
        ("meter-reads", "Suspect", "Y"),
        ("meter-reads", "Flow Direction", "Reverse"),
        ("meter-reads", "Channel", "1\n2"),
        ("interval-reads", "Channel", "1\n2"),
        ("register-reads", "Billing Multiplier", "10"),
        ("nominations", "Valid Until", "2024-01-18"),
        ("nominations", "Duration (days)", "3"),
        ("nominations", "Nom Status", "Pending"),
        ("nominations", "Approved", "N"),
        ("nominations", "Direction", "Out"),
        ("nominations", "Flow Ind", "R"),
        ("nominations", "Buy/Sell", "Sell"),
        ("nominations", "Window", "Evening"),
        ("nominations", "Pkg ID", "1\n2"),
        ("enrollments", "Date Discontinued", "2024-03-01"),
        ("enrollments", "Term (months)", "12"),
        ("enrollments", "State", "Cancelled"),
        ("enrollments", "Active", "0"),
        ("enrollments", "Enrollment Status", "Dropped"),
        ("ofo-notices", "Notice Stat Desc", "Terminate"),
        ("ofo-notices", "Subject", "The OFO is lifted"),
        ("ofo-notices", "Date Lifted", "2024-01-19"),
        ("ofo-notices", "Condition", "Short"),
        ("index-prices", "Last Day Of Strip", "2024-01-31"),
        ("index-prices", "Ccy", "C$"),
        ("index-prices", "Denomination", "EUR"),
        ("index-prices", "Basis", "$/GJ"),
        ("pipeline-penalties", "Currency Code", "CAD"),
    ],
)
def test_what_would_matter_is_refused_by_name_until_it_is_left_out(with_more, kind, header, cells):
    assert f'"{header}"' in with_more(kind, header, cells).refusal()
    assert with_more(kind, header, cells, "--map", f"{header}=").rows()


@pytest.mark.parametrize(
    ("kind", "header", "cells"),
    [
        ("meter-reads", "Customer Name,Service Address,State", "Forecast Inc,1 End St,NY"),
        ("meter-reads", "Estimated Cost,Currency,Heating Degree Days", "5.10,CAD,31"),
        ("meter-reads", "Account Status,Wind Direction,Weather", "Active,NW,Forecast"),
        ("meter-reads", "Start Read,End Read,Rate Code,Read Method", "45296,45301,E,Radio"),
        (
            "meter-reads",
            "Last Updated,Next Read Date,Bill Date",
            "2024-03-01,2024-02-17,2024-02-01",
        ),
        ("meter-reads", "Service To,Days of Service,BTU Adj", "2024-01-18,1,1.03"),
        ("meter-reads", "Exported At,Record ID", "2024-02-01,1\n2024-02-02,2"),
        ("interval-reads", "Duration,Direction,Source", "3600,Delivered,MV90"),
        ("nominations", "End Date,Status,Upstream Party", "2024-01-17,Confirmed,Alder"),
        ("nominations", "End Date/Time,Posted", "2024-01-18 10:00,1\n2024-01-18 10:00,2"),
        ("enrollments", "Status,Date Discontinued,Last Bill Date", "Active,,2024-03-01"),
        ("nominations", "Contract Start,Contract End", "2023-11-01,2024-10-31"),
        ("enrollments", "Contract End,Termination Reason", "12/31/9999,moved"),
        ("ofo-notices", "Notice Status,Subject", "Initiate,In effect until lifted"),
        ("index-prices", "Currency,Deals,Status", "USD,4,Final\nUS$,5,Final"),
    ],
)
def test_ordinary_columns_pass_with_a_note(with_more, read, kind, header, cells):
    run = with_more(kind, header, cells)
    plain = read(f"{kind}.csv", "\n".join(PLAIN[kind]))
    assert (run.code, set(run.out.split())) == (0, set(plain.out.split())), run.err
    assert "columns not used" in run.err


def test_a_file_with_a_bad_delivery_is_not_said_to_have_only_receipts(read):
    content = "Shipper,Date,Gate,Dth,Flow Ind\nA,2024-01-17,n,5,R\nA,2024-01-17,n,-5,D"
    assert "every row" not in read("nominations.csv", content).refusal()


def test_a_remark_far_down_a_file_is_seen(read):
    rows = "".join(f"p{n},2024-01-17,5,{'estimated' * (n == 2900)}\n" for n in range(3000))
    assert "line 2902" in read("meter-reads.csv", f"Meter,Date,Therms,How\n{rows}").refusal()


def test_a_bills_period_on_each_of_its_days_is_harmless(read):
    rows = "".join(f"p,2024-01-{day},5,2024-02-03,30\n" for day in (16, 17))
    content = f"Meter,Date,Therms,Bill End,Days In Cycle\n{rows}"
    assert len(read("meter-reads.csv", content).rows()) == 2


def test_contracts_in_different_cycles_are_told_apart(with_more):
    case = "nominations", "Cycle,Up K", "timely,7\nevening,8"
    assert with_more(*case, *with_more(*case).remedy()).rows("contract_id") == ["7", "8"]


def test_a_second_column_of_dates_among_hubs_is_refused(read):
    content = "Date,Niagara,Date 2,Dominion South\n2024-01-17,3.10,2024-01-%s,2.80\n"
    assert "in a file of their own" in read("index-prices.csv", content % 16).refusal()
    assert len(read("index-prices.csv", content % 17).rows()) == 2


def spaced(*days, header="Meter,Read Date,Usage,Unit"):
    return header + "".join(f"\np,2024-{day},5,therm" for day in days)


def test_reads_a_month_apart_are_bills_unless_a_person_says_otherwise(read):
    content = spaced("03-04", "02-02", "01-04")
    assert "look like bills" in (run := read("meter-reads.csv", content)).refusal()
    assert len(read("meter-reads.csv", content, *run.remedy()).rows()) == 3
    assert len(read("meter-reads.csv", content, "--set", "source=manual").rows()) == 3


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        ("meter-reads", spaced("01-04", "02-02", header="service_point_id,gas_day,quantity,unit")),
        ("meter-reads", spaced("01-04", "01-05", "02-04")),
        ("meter-reads", spaced("01-04", "01-11", "01-18", "01-25", "02-01")),
        ("register-reads", spaced("01-04 10:00", "02-02 10:00", header="Meter,Date,Read,Unit")),
    ],
)
def test_what_are_not_bills(read, kind, content):
    assert len(read(f"{kind}.csv", content).rows()) == content.count("\n")


@pytest.mark.parametrize(
    "header",
    [
        "Usage (m³)",
        "Load [GJ]",
        "MMcf",
        "Gas (scf)",
        "Flow kW",
        "Therms (000s)",
        "Use (Dth/h)",
        "Nm^3",
        "Use (kJoule)",
    ],
)
def test_no_flag_makes_another_unit_ours(read, header):
    content, mapped = f"Meter,Date,{header}\np,2024-01-17,5\n", ("--map", f"{header}=quantity")
    assert "--set" not in read("meter-reads.csv", content, *mapped).refusal()
    assert "--set" not in read("meter-reads.csv", content).refusal()
    assert read("meter-reads.csv", content, *mapped, "--set", "unit=therm").refusal()


@pytest.mark.parametrize(
    ("content", "flag", "field", "value"),
    [
        ("Meter,Date,Usage (Dth)\np,2024-01-17,5", "unit=therm", "unit", "dth"),
        ("Meter,Date,Therms/Day\np,2024-01-17,5", "unit=dth", "unit", "therm"),
        ("Meter,Date,Therms,Estimated\np,2024-01-17,5,Y", "source=amr", "source", "estimate"),
        ("Meter,Date,Ccf,BTU/cf\np,2024-01-17,5,1032", "heat_factor=1", "heat_factor", "1.032"),
        (
            "Meter,Date,Therms,Received (UTC)\np,2024-01-17,5,2024-01-18 15:00",
            "time_zone=CT",
            "received_at",
            "2024-01-18T15:00:00Z",
        ),
    ],
)
def test_the_file_wins_over_a_flag(read, content, flag, field, value):
    assert read("meter-reads.csv", content, "--set", flag).rows(field) == [value]


@pytest.mark.parametrize(
    ("kind", "content", "cause"),
    [
        ("index-prices", "Hub,Date,Price (C$/MMBtu)\nNiagara,2024-01-17,3", "is not in $"),
        ("index-prices", "Date,Niagara (c/therm)\n2024-01-17,31", "is not in $"),
        ("index-prices", "Date,Niagara,Currency\n2024-01-17,3,CAD", '"CAD"'),
        ("index-prices", "Prices in CAD\nDate,Niagara\n2024-01-17,3", "not of US dollars"),
        ("pipeline-penalties", "Id,Date,Side,Amount (CAD)\nP,2024-01-17,long,5", "is in CAD"),
        ("meter-reads", "Meter,Date,End Date,Therms\np,2024-01-17,2024-02-17,5", "31 days"),
    ],
)
def test_or_the_file_is_refused(read, kind, content, cause):
    flags = {"index-prices": ("--set", "unit=dth"), "meter-reads": ("--set", "days=1")}
    assert cause in read(f"{kind}.csv", content, *flags.get(kind, ())).refusal()


@pytest.mark.parametrize(
    ("kind", "content", "flags", "field", "values"),
    [
        ("meter-reads", "Meter,Date,Usage,Measure\np,2024-01-17,5,Dth", "", "unit", "dth"),
        ("meter-reads", "Meter,Date,Usage,In\np,2024-01-17,5,Dth", "unit=therm", "unit", "dth"),
        (
            "meter-reads",
            "All in Dth\nMeter,Date,Usage\np,2024-01-17,5",
            "unit=therm",
            "unit",
            "dth",
        ),
        (
            "meter-reads",
            "Meter,Date,Ccf,BTU Adj\np,2024-01-17,5,1.021",
            "heat_factor=1.03",
            "heat_factor",
            "1.021",
        ),
        (
            "meter-reads",
            "Meter,Date,Therms,Notes\np,2024-01-17,5,It was estimated\nq,2024-01-17,5,New meter",
            "",
            "source",
            "estimate amr",
        ),
        (
            "meter-reads",
            "Meter,Date,Start Time,End Time,Therms\np,2024-01-17,1:00,1:59,5",
            "",
            "end",
            "2024-01-17T02:00:00-05:00",
        ),
        (
            "nominations",
            "Shipper,Date,Gate,Nominated,Confirmed,Unit\nA,2024-01-17,n,9,5,dth",
            "",
            "quantity",
            "5",
        ),
        (
            "enrollments",
            "Meter,ESCO,Class,Start,Date Discontinued\np,A,3,2024-01-17,2024-03-01",
            "",
            "end",
            "2024-03-01",
        ),
        (
            "interval-reads",
            "Meter,Date,Hour,Therms\np,2024-01-17,24,5",
            "",
            "start",
            "2024-01-17T23:00:00-05:00",
        ),
        *(
            (
                "interval-reads",
                "Meter,Interval End,Therms\np,2024-01-17 10:15,5\np,2024-01-17 10:30,5",
                flags,
                "start",
                "2024-01-17T10:00:00-05:00 2024-01-17T10:15:00-05:00",
            )
            for flags in ("", "minutes=60")
        ),
    ],
)
def test_following_a_remedy_gives_the_right_values(read, kind, content, flags, field, values):
    given = ("--set", flags) if flags else ()
    remedy = read(f"{kind}.csv", content, *given).remedy()
    assert read(f"{kind}.csv", content, *given, *remedy).rows(field) == values.split()


def test_a_fault_on_every_row_is_said_once_and_a_rare_one_each_time(read):
    def refusal(bad):
        rows = "".join(f"p{n},2024-01-17,{-n if bad(n) else n}\n" for n in range(2, 1202))
        return read("meter-reads.csv", f"Meter,Date,Therms\n{rows}").refusal()

    assert len((every := refusal(lambda n: True)).splitlines()) == 2
    assert "1,200 rows: lines 2 to 1201" in every
    assert refusal(lambda n: n % 20 == 0).count("must not be negative") == 60


@pytest.mark.parametrize("blank", ["", " ", "nan", "NaN", "N/A", "#N/A", "null", "-", "No Data"])
@pytest.mark.parametrize("kind", ["meter-reads", "interval-reads", "register-reads"])
def test_a_blank_read_is_no_read(read, kind, blank):
    header, row = PLAIN[kind]
    run = read(f"{kind}.csv", f"{header}\n{row}\nq{row[1:-1]}{blank}\nr{row[1:-1]}{blank}\n")
    assert run.rows("service_point_id") == ["p"]
    assert "lines 3, 4: 2 rows with no value" in run.err


def test_a_blank_nomination_is_refused(read):
    header, row = PLAIN["nominations"]
    assert "quantity is missing" in read("nominations.csv", f"{header}\n{row[:-1]}").refusal()
