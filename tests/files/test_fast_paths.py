"""The fast paths give the same facts, messages and refusals as the general one."""

import csv
import os
import subprocess
import sys
from contextlib import suppress
from datetime import UTC, date, datetime
from random import Random

import pytest

from citygate.errors import BadInputError
from citygate.files import inputs
from citygate.files.findings import Findings, UnreadableError
from citygate.files.formats import columns, delimited
from citygate.files.layouts import read_columns
from citygate.files.layouts.records import Records
from citygate.files.options import NO_OPTIONS, ReadOptions
from citygate.files.sources import find_sources
from citygate.rules.month import Books
from citygate.rules.reads import Measure
from citygate.tariffs.loading import shipped
from citygate_contracts import decode

ODD = {
    "service_point_id": ["", " p1 ", "'007", "Total", "# note", "1E+11", "#N/A", "x" * 200, "é"],
    "gas_day": ["", "1/5/2024", "2024-02-30", "45296", "13/1/2024", " 2024-01-05", "2024-01"],
    "source": ["", "manual", "Correction", "guess"],
    "quantity": [
        *(
            "",
            "0",
            "0.0",
            "007",
            "1.",
            ".5",
            "1.0005",
            "1e3",
            "-0",
            "-1",
            " 5",
            "5 dth",
            "1000000000",
        ),
        *("1000000000.001", "1,204.5", "12,5", "1_0", "\u0663", "5\n6", "NaN", "10.500", "100"),
        *("999999999.999999999", "0.0005", "0.00049999999999999999", "1.234.567", f"1.{'3' * 41}"),
    ],
    "unit": ["", "Therms", "ccf", "mcf", "kwh", "dth", "m3"],
    "heat_factor": ["", "1.0370", "1037", "1", "n/a", "1,03", " 1.03", "0.4", f"1.{'03' * 15}"],
    "received_at": [
        *("", "n/a", "2024-01-06T24:00:00Z", "2024-01-06T11:61:00Z", "2024-01-06T11:00:00.5Z"),
        *("2024-01-06 11:00", "2024-01-06T11:00:00+05:30", "2024-01-06T11:00:00+25:00"),
        *("1970-01-01T00:00:00Z", "2024-01-06T11:00Z", "2024-02-30T11:00:00Z"),
        *("2024-01-06T11:00:00.0000009Z", "2024-01-06T11:00:00.000001Z", "2024-01-06T11:00:60Z"),
        *("2024-01-06 11:00:00-00:00", "2024-01-06T11:00:00+23:59", "9999-01-06T11:00:00Z"),
        *("1990-01-01T00:00:00+14:00", "2024-11-03T01:30:00", "2024-01-06t11:00:00z"),
    ],
    "revision": ["", "2", "0", "1.5"],
    "void": ["yes", "maybe", "false"],
    "start": ["", "1/1/2024", "2024-02-01"],
    "account_id": ["", " A", "B"],
    "service_class": ["7", "SC 3", "5"],
    "end": ["2023-01-01", "2024-06-30"],
    "Status": ["", "Estimated", "Rejected", "?", "Active\nActive"],
    "Route": ["north", "was estimated", "Cancelled", 'the "old" one', "a,b;c\td"],
}


def plain_row(kind, random, places, units):
    point = {"service_point_id": f"p{random.randrange(150)}", "revision": "", "void": ""}
    point |= {"Status": "Active", "Route": ""}
    if kind == "enrollments":
        return point | {"start": "2024-01-01", "account_id": "A", "service_class": "3", "end": ""}
    digits = random.choice(places)
    fraction = f".{random.randrange(10**digits):0{digits}}" if digits else ""
    return point | {
        "gas_day": f"2024-01-{random.choice((5, 5, 5, 20)):02}",
        "source": "amr",
        "quantity": f"{random.randrange(3000)}{fraction}",
        "unit": random.choice(units),
        "heat_factor": f"1.0{random.randrange(200, 400)}",
        "received_at": f"2024-01-06T{random.randrange(24):02}:{random.randrange(40):02}:07"
        + random.choice(("-05:00", "Z", ".25Z", ".123456789+01:00")),
    }


def write_random(path, random):
    places = random.choice(([0], [1], [2], [3], [0, 1, 2, 3], [4, 6], [15]))
    units = random.sample(("therm", "therm", "ccf", "mcf", "kwh", "dth"), random.choice((1, 2)))
    oddness = random.choice((0, 0.003, 0.05))
    rows = [plain_row(path.stem, random, places, units) for _ in range(150)]
    names = random.sample(list(rows[0]), len(rows[0]))
    if random.random() < 0.3:
        names = [name for name in names if name not in ("heat_factor", "received_at")]
    encoding = random.choice(("utf-8", "utf-8-sig", "utf-16"))
    with path.open("w", newline="", encoding=encoding) as stream:
        writer = csv.writer(
            stream,
            delimiter=random.choice(",;\t"),
            quoting=random.choice((csv.QUOTE_MINIMAL, csv.QUOTE_ALL)),
            lineterminator=random.choice(("\n", "\r\n")),
        )
        writer.writerows([["A title"]] * random.randrange(2) + [names])
        beyond = [""] * random.choice((0, 0, 0, 1))
        for row in rows:
            cells = [random.choice(ODD[n]) if random.random() < oddness else row[n] for n in names]
            damaged = [], names, cells[:-1], [*cells, ""], [*cells, "5"]
            writer.writerow(random.choice(damaged) if random.random() < oddness else cells + beyond)


def outcome(path, options):
    findings = Findings()
    sources = find_sources([path], options, findings)
    checked = inputs.read_sources(sources, shipped(), options, findings, None)
    # The fast path reads a whole column of times, even those of rows that are then left out.
    notes = sorted(note for note in checked.notes if "times with no offset" not in note)
    reported = findings.problems, notes, checked.count
    sent = []
    with suppress(UnreadableError):
        sent += ((key, decode(raw)) for _, key, raw in checked.messages())
    books = Books(shipped(), date(2024, 1, 1), datetime(2024, 1, 21, tzinfo=UTC))
    tallies = checked.facts.month("2024-01", books).tallies
    reads = {day: dict(cells) for day, cells in checked.facts.reads.items() if cells}
    assert sum(map(len, reads.values())) == sum(map(len, checked.facts.reads.values()))
    return reported, reads, (checked.facts.enrollments, checked.points_read, tallies), sent


@pytest.fixture
def agreed(monkeypatch):
    """What both paths make of a file, once it is seen to be the same."""
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 4000)
    monkeypatch.setattr(columns, "_BLOCK_ROWS", 40)
    monkeypatch.setattr(read_columns, "_FEW_READS", 30)

    def check(path, options=NO_OPTIONS, said=""):
        monkeypatch.setattr(delimited, "_SHORT_BYTES", 0)
        fast = outcome(path, options)
        monkeypatch.setattr(delimited, "_SHORT_BYTES", 10**9)
        assert fast == outcome(path, options), said
        return fast

    return check


@pytest.mark.parametrize("kind", ["meter-reads", "enrollments"])
def test_both_paths_agree(kind, tmp_path, agreed):
    path = tmp_path / f"{kind}.csv"
    for seed in range(40):
        write_random(path, Random(seed))
        agreed(path, said=f"seed {seed}")


def test_both_paths_count_a_folder_of_overlapping_files_alike(tmp_path, agreed):
    def reads(points, days, source="amr", revision=1):
        return "".join(
            f"p{n},2024-01-{day:02},{random.choice((0, 9, 90, 90, 95, 900))},therm,{source},"
            f"{revision},2024-01-{day + random.choice((1, 1, 1, 1, 9)):02}T16:00:00Z\n"
            for day in days
            for n in points
            if random.random() < 0.9
        )

    random, header = Random(1), "meter,gas_day,quantity,unit,source,revision,received_at\n"
    roster = "".join(f"p{n},{'AB'[n % 2]},2024-01-0{n % 3 + 1},3\n" for n in range(5, 200))
    (tmp_path / "enrollments.csv").write_text(f"meter,account_id,start,service_class\n{roster}")
    for name, rows in {
        1: reads(range(3), range(1, 9), "manual") + reads(range(100), range(1, 9)),
        2: reads(range(90, 180), range(3, 12), revision=2),
        3: reads(range(170, 260), [4, 11], "correction") + reads(range(50, 60), [12]),
    }.items():
        (tmp_path / f"meter-reads-{name}.csv").write_text(header + rows)
    hours = "meter,start,end,quantity,unit\np7,2024-01-05T15:00Z,2024-01-05T16:00Z,1,therm\n"
    (tmp_path / "interval-reads.csv").write_text(hours)
    (problems, _, _), _, (_, _, tallies), _ = agreed(tmp_path)
    assert not problems
    assert {"odd/", "unenrolled/", "late/A", "estimated/B"} <= {*tallies[date(2024, 1, 8)].examples}


def reads_file(folder, odd_row="", quantity="{n}.5", delimiter=","):
    rows = [f"p{n},2024-01-05,{quantity.format(n=n + 1)},ccf,1.03" for n in range(200)]
    rows.insert(150, odd_row)
    text = "\n".join(["meter,gas_day,quantity,unit,heat_factor", *rows])
    (path := folder / "meter-reads.csv").write_text(text.replace(",", delimiter).replace("~", ","))
    return path


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ('"q"x,2024-01-05,1,therm,', "line 152: a quote is stray"),
        ('"q,2024-01-05,1,therm,', "line 152: a quote is stray"),
        ('q"x,2024-01-05,1,therm,', None),
        ('q, "2024-01-05",1,therm,', None),
        ('"q""x",2024-01-05,1,therm,""', None),
        ('"q\nx",2024-01-05,1,therm,\nr,2024-01-05,-1,therm,', "line 154: quantity"),
        ("\n\nr,2024-01-05,-1,therm,", "line 154: quantity"),
        ("p3,2024-01-05,4.50,ccf,1.030", None),
        ("p3,2024-01-05,9,ccf,1.03", "line 152: has the same"),
        ("p160,2024-01-05,9 ccf,ccf,1.03", "line 163: has the same"),
    ],
)
def test_both_paths_agree_on_quotes_lines_and_repeats(row, problem, tmp_path, agreed):
    (problems, _, _), *_ = agreed(reads_file(tmp_path, row))
    assert problem in problems[-1] if problem else not problems


@pytest.mark.parametrize("delimiter", ";\t")
@pytest.mark.parametrize("quantity", ["{n}.125", "{n}.500", "{n}~125", "{n}~5", "{n}"])
@pytest.mark.parametrize("evidence", ["2~5", "2.5", "0.125", "1234.120", "1.234.567", "7"])
def test_both_paths_weigh_the_same_evidence(delimiter, quantity, evidence, tmp_path, agreed):
    path = reads_file(tmp_path, f"q,2024-01-05,{evidence},therm,", quantity, delimiter)
    path.write_text(path.read_text().replace("ccf", "therm").replace("1.03", ""))
    agreed(path)


@pytest.mark.parametrize("zeros", ["", "0" * 16])
def test_a_half_rounds_up_at_any_number_of_digits(zeros, tmp_path, agreed):
    rows = [f"half,2024-01-05,0.15{zeros},ccf,1.03", "less,2024-01-05,0.149999,ccf,1.03"]
    rows += [f"tiny,2024-01-05,0.0005{zeros},therm,", f"whole,2024-01-05,2.0010{zeros},therm,"]
    (day,) = agreed(reads_file(tmp_path, "\n".join(rows)))[1].values()
    assert [day[point][0].value for point in ("half", "less", "tiny", "whole")] == [
        Measure(155, "0.15", "ccf", "1.03"),
        Measure(154, "0.149999", "ccf", "1.03"),
        Measure(1, "0.0005"),
        2001,
    ]


def test_a_heat_factor_that_is_set_fills_only_empty_cells(tmp_path, agreed):
    options = ReadOptions.from_flags(None, None, ["heat_factor=1.1"], None, None, False)
    _, reads, _, _ = agreed(reads_file(tmp_path, "q,2024-01-05,10,ccf,"), options)
    (day,) = reads.values()
    assert (day["q"][0].value.millitherms, day["p0"][0].value.millitherms) == (11_000, 1545)


def test_clean_rows_do_not_take_the_general_path(tmp_path, monkeypatch):
    rows = "".join(
        f'"p{n}",2024-01-05,{n}.{n},ccf,1.0{n},2024-01-06T11:00:00.{n}Z\r\n' for n in range(2000)
    )
    header = "meter,gas_day,quantity,unit,heat_factor,received_at"
    (tmp_path / "meter-reads.csv").write_text(f"{header}\n{rows}")
    lines, general = [], Records.facts_in
    monkeypatch.setattr(
        Records, "facts_in", lambda self, line, raw: lines.append(line) or general(self, line, raw)
    )
    checked = inputs.check_inputs([tmp_path], shipped())
    assert checked.count == len(list(checked.messages())) == 2000
    assert lines == [0]


def test_a_small_folder_does_not_load_arrow(case):
    script = "import sys, citygate; citygate.settle(sys.argv[1]); print('pyarrow' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script, case], text=True) == "False\n"


def test_messages_start_with_enrollments_and_end_with_trades(case):
    checked = inputs.check_inputs([case], shipped())
    sent = [message[:2] for message in checked.messages()]
    assert (sent[0], sent[-1], len(sent)) == (
        ("enrollments", "0007001"),
        ("trades", "T5"),
        checked.count,
    )


def test_a_file_that_changed_since_it_was_checked_is_not_published(case):
    checked = inputs.check_inputs([case], shipped())
    os.truncate(case / "trades.csv", 100)
    with pytest.raises(BadInputError, match="changed after it was checked"):
        next(checked.messages())
