"""What is particular to each format, and the limits on all of them."""

import io
import zipfile
from datetime import UTC, datetime

import pytest
from openpyxl import Workbook

from citygate.files import findings, limits

HEADER = ["service_point_id", "gas_day", "quantity", "unit"]
CSV = ",".join(HEADER) + "\n"


def xlsx(*rows, change=lambda book: None):
    book, stream = Workbook(), io.BytesIO()
    for row in (HEADER, *rows):
        book.active.append(row)
    change(book)
    book.save(stream)
    return stream.getvalue()


def repacked(content, change):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(stream, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return stream.getvalue()


def test_a_sheets_numbers_are_read_as_excel_shows_them(read):
    def pad(book):
        book.active["A2"].number_format = "0000000"

    content = xlsx(
        [20011, "2024-01-05", 1.1 * 3, "therm"], [7, "2024-01-05", 1.234, "therm"], change=pad
    )
    rows = read("meter-reads.xlsx", content).rows("service_point_id", "quantity")
    assert rows == ["0020011,3.3", "7,1.234"]


def test_a_formula_with_no_result_is_not_an_empty_cell(read):
    def add(book):
        book.active["E1"], book.active["E2"] = "revision", "=1+1"

    refusal = read("meter-reads.xlsx", xlsx(["p", "2024-01-05", 1, "therm"], change=add)).refusal()
    assert "line 2: revision" in refusal


def test_a_sheet_that_understates_its_size_is_read_whole(read):
    content = xlsx(["p", "2024-01-05", 1, "therm"], ["q", "2024-01-05", 2, "therm"])
    content = repacked(content, lambda xml: xml.replace(b'ref="A1:D3"', b'ref="A1:D2"'))
    assert read("meter-reads.xlsx", content).rows("quantity") == ["1", "2"]


def test_json_numbers_never_pass_through_a_float(read):
    record = '{"service_point_id": "p", "gas_day": "2024-01-05", "unit": "therm", "quantity": %s}'
    exact = "0.1234567890123456789012"
    assert read("meter-reads.json", record % exact).rows("quantity") == [exact]
    assert (
        "line 3: quantity"
        in read("meter-reads.json", f"[\n{record % 1},\n{record % -1}]").refusal()
    )


LAUGHS = '<!DOCTYPE a [<!ENTITY a "ha"><!ENTITY b "&a;&a;&a;&a;">]>'
SHEET = xlsx(["p", "2024-01-05", 1, "therm"])
REFUSED = {
    "zip bomb": (
        repacked(SHEET, lambda xml: xml + b" " * 20 * limits.MEGABYTE),
        "unpacks to 20 MB",
    ),
    "entities in a sheet": (
        repacked(SHEET, lambda xml: LAUGHS.encode() + xml),
        "not a readable xlsx",
    ),
    "endless sheet": (
        repacked(SHEET, lambda x: x.replace(b'row r="2"', b'row r="999999999"')),
        "limit",
    ),
    "cut workbook": (SHEET[:2000], "not a readable xlsx"),
    "old Excel": (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as xlsx or CSV"),
    "binary": (bytes(range(256)), "not text"),
    "XML bomb": (f"{LAUGHS}<feed>&b;</feed>", "DOCTYPE"),
    "deep XML": ("<a>" * 5000, "nested too deeply"),
    "cut XML": ("<feed><entry>", "not well-formed"),
    "other XML": ("<html></html>", "not Green Button"),
    "deep JSON": ("[" * 100_000, "nested too deeply"),
    "cut JSON": ('[{"a": 1},\n{"a": 2}', "line 2: not JSON"),
    "JSON name twice": ('{"quantity": 1, "quantity": 2}', "given twice"),
    "JSON of lists": ("[[1, 2]]", "not an object"),
    "long line": (CSV + "x" * 2 * limits.MEGABYTE, "longer than the limit"),
    "many columns": (CSV.strip() + ",x" * 2000, "1,000 columns"),
    "two encodings": (
        f"{CSV}é,2024-01-05,1,therm\n".encode() + b"\xe9,",
        "line 3: the text is not",
    ),
    "no header": ("p,2024-01-05,1,therm\n", "no column is gas_day"),
    "empty": ("", "it is empty"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_files_that_are_refused(read, name):
    content, cause = REFUSED[name]
    assert cause in read("meter-reads.csv", content).refusal()


def test_a_file_past_the_size_limit_is_refused_unread(citygate, tmp_path):
    with (tmp_path / "trades.csv").open("wb") as sparse:
        sparse.truncate(limits.MAX_FILE_BYTES + 1)
    assert "past the limit of 4,096 MB" in citygate("read", tmp_path / "trades.csv").refusal()


def test_a_missing_file(citygate, tmp_path):
    assert "cannot be read" in citygate("read", tmp_path / "gone.xml").refusal()


def test_the_list_of_bad_rows_has_an_end(read, monkeypatch):
    monkeypatch.setattr(findings, "MAX_PROBLEMS", 5)
    refusal = read("meter-reads.csv", CSV + "p,2024-01-05,x,therm\n" * 50).refusal()
    assert "on 5 rows: lines 2 to 6" in refusal
    assert "Reading stopped" in refusal


def feed(readings, about="<uom>169</uom>"):
    body = "".join(
        f"<IntervalReading><timePeriod><duration>{hours * 3600}</duration>"
        f"<start>{start}</start></timePeriod><value>{value}</value></IntervalReading>\n"
        for start, hours, value in readings
    )
    return (
        '<feed xmlns="http://naesb.org/espi"><entry><link rel="self" href="/UsagePoint/007"/>'
        "<UsagePoint><ServiceCategory><kind>1</kind></ServiceCategory></UsagePoint></entry>"
        f"<entry><MeterReading/></entry><entry><ReadingType>{about}</ReadingType></entry>"
        f"<entry><IntervalBlock>{body}</IntervalBlock></entry></feed>"
    )


LONG_DAY = int(datetime(2022, 11, 5, 14, tzinfo=UTC).timestamp())
HOURS = [(LONG_DAY + 3600 * hour, 1, 2) for hour in range(27)]


def test_green_button_hours_are_interval_reads(read):
    rows = read("usage.xml", feed(HOURS)).rows("service_point_id", "start", "quantity")
    assert (len(rows), rows[0]) == (27, "007,2022-11-05T14:00:00Z,2")


def test_green_button_hours_become_a_daily_read_only_if_they_tile_the_day(read):
    run = read("usage.xml", feed(HOURS), "--as", "meter-reads")
    assert run.rows("gas_day", "quantity") == ["2022-11-05,50"]
    assert "do not cover a whole gas day" in run.err
    assert read("usage.xml", feed(HOURS[:5] + HOURS[6:]), "--as", "meter-reads").rows() == []


def test_green_button_calendar_days_in_cubic_feet(read):
    midnight = int(datetime(2022, 12, 13, 5, tzinfo=UTC).timestamp())
    run = read(
        "usage.xml", feed([(midnight, 24, 1250)], "<uom>119</uom>"), "--set", "heat_factor=1.03"
    )
    assert run.rows("gas_day", "quantity", "unit") == ["2022-12-13,12.5,ccf"]
    assert "overlaps most" in run.err


@pytest.mark.parametrize(
    ("default", "codes", "source"),
    [
        *((code, [], "estimate") for code in (8, 9, 10, 12, 13, 15)),
        *((8, [code], "amr") for code in (0, 7, 11, 14, 17, 18, 19)),
        (17, [19, 10], "estimate"),
        (17, [9, 19], "estimate"),
    ],
)
def test_green_button_quality(read, default, codes, source):
    own = "".join(f"<ReadingQuality><quality>{code}</quality></ReadingQuality>" for code in codes)
    about = f"<uom>169</uom><defaultQuality>{default}</defaultQuality>"
    content = feed([(LONG_DAY, 25, 5)], about).replace("<timePeriod>", f"{own}<timePeriod>")
    assert read("usage.xml", content).rows("source") == [source]
    assert len(read("usage.xml", content, "--as", "interval-reads").rows()) == (source == "amr")


def test_a_green_button_reading_with_no_value_is_no_read(read):
    run = read("usage.xml", feed([(LONG_DAY, 1, ""), (LONG_DAY + 3600, 1, 2)]))
    assert run.rows("quantity") == ["2"]
    assert "1 row with no value" in run.err


RECORD = '{"meter": "p", "date": "2024-01-05", "usage": 5}'


@pytest.mark.parametrize(
    "document",
    [
        '{"ask": {"data": ["usage"]}, "a": {"b": {"unit": "dth", "data": [%s]}}}',
        '{"links": [{"rel": "next"}],\n"unit": "dth", "result": {"rows": [%s]}}',
        '[{"uom": "dth", "rows": [%s]}]',
    ],
)
def test_json_records_may_lie_at_any_depth_and_share_a_unit(read, document):
    run = read("meter-reads.json", document % RECORD, "--set", "unit=therm")
    assert run.rows("quantity", "unit") == ["5,dth"]


def test_two_lists_of_records_are_refused(read):
    content = f'{{"actual": [{RECORD}], "forecast": [{RECORD}]}}'
    assert '"actual" and "forecast" both' in read("meter-reads.json", content).refusal()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (feed(HOURS, "<uom>169</uom><defaultQuality>3</defaultQuality>"), 'quality "3"'),
        (feed([(LONG_DAY, 720, 5)]), "covers 30 days"),
        (feed([(LONG_DAY, 24, "1.5")]), "needs a whole start"),
        (feed(HOURS, "<uom>42</uom>"), 'uom "42"'),
        (
            feed(HOURS, "<uom>169</uom><accumulationBehaviour>1</accumulationBehaviour>"),
            "not gas used",
        ),
    ],
    ids=["unknown quality", "a month", "no whole value", "cubic metres", "cumulative"],
)
def test_green_button_that_is_refused(read, content, cause):
    assert cause in read("usage.xml", content).refusal()
