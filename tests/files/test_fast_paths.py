"""The fast paths give the same facts, messages and refusals as the general one."""

import csv
import os
from random import Random

import pytest

from citygate.errors import BadInputError
from citygate.files import inputs
from citygate.files.findings import Findings
from citygate.files.formats import encoding
from citygate.files.layouts.records import Records
from citygate.files.options import NO_OPTIONS
from citygate.files.sources import find_sources
from citygate.tariffs.loading import shipped
from citygate_contracts import INPUTS, decode, parse_fact

ODD = {
    "service_point_id": ["", " p1 ", "'007", "Total", "# note", "1E+11", "#N/A", "x" * 200, "é"],
    "gas_day": ["", "1/5/2024", "2024-02-30", "45296", " 2024-01-05", "2024-01"],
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
    ],
    "unit": ["", "Therms", "ccf", "mcf", "kwh", "dth", "m3"],
    "heat_factor": ["", "1.0370", "1037", "1"],
    "received_at": [
        *("", "n/a", "2024-01-06T24:00:00Z", "2024-01-06T11:61:00Z", "2024-01-06T11:00:00.5Z"),
        *("2024-01-06 11:00", "2024-01-06T11:00:00+05:30", "2024-01-06T11:00:00+25:00"),
        *("1970-01-01T00:00:00Z", "2024-01-06T11:00Z"),
    ],
    "revision": ["", "2", "0", "1.5"],
    "void": ["yes", "maybe", "false"],
    "start": ["", "1/1/2024", "2024-02-01"],
    "account_id": ["", " A", "B"],
    "service_class": ["7", "SC 3", "5"],
    "end": ["2023-01-01", "2024-06-30"],
    "Status": ["", "Estimated", "Rejected", "?"],
    "Route": ["north", "was estimated", "Cancelled"],
}


def plain_row(kind, random, places, unit):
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
        "unit": unit,
        "heat_factor": random.choice(("1.025", "1.037")),
        "received_at": f"2024-01-06T{random.randrange(24):02}:{random.randrange(60):02}:07-05:00",
    }


def write_random(path, random):
    places = random.choice(([0], [1], [2], [3], [0, 1, 2, 3]))
    unit, oddness = random.choice(("therm", "ccf", "mcf", "kwh")), random.choice((0, 0.003, 0.05))
    rows = [plain_row(path.stem, random, places, unit) for _ in range(150)]
    names = random.sample(list(rows[0]), len(rows[0]))
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, delimiter=random.choice(",;\t"))
        writer.writerows([["A title"]] * random.randrange(2) + [names])
        for row in rows:
            cells = [random.choice(ODD[n]) if random.random() < oddness else row[n] for n in names]
            damaged = [], names, cells[:-1], [*cells, ""], [*cells, "5"]
            writer.writerow(random.choice(damaged) if random.random() < oddness else cells)


def outcome(path):
    findings = Findings()
    sources = find_sources([path], NO_OPTIONS, findings)
    checked = inputs.read_sources(sources, shipped(), NO_OPTIONS, findings, None)
    # The fast path reads a whole column of times, even those of rows that are then left out.
    notes = sorted(note for note in checked.notes if "times with no offset" not in note)
    reported = findings.problems, notes, checked.count
    sent = [(key, parse_fact(INPUTS[name], decode(raw))) for name, key, raw in checked.messages()]
    return reported, checked.facts.reads, checked.facts.enrollments, sent


@pytest.mark.parametrize("kind", ["meter-reads", "enrollments"])
def test_both_paths_agree(kind, tmp_path, monkeypatch):
    path = tmp_path / f"{kind}.csv"
    monkeypatch.setattr(encoding, "_BLOCK_CHARACTERS", 700)
    for seed in range(60):
        write_random(path, Random(seed))
        fast = outcome(path)
        with monkeypatch.context() as patch:
            patch.setattr(inputs, "is_plain_table", lambda _: False)
            assert fast == outcome(path), f"seed {seed}"


def test_clean_rows_do_not_take_the_general_path(tmp_path, monkeypatch):
    rows = "".join(f"p{n},2024-01-05,{n}.5,ccf,1.03\n" for n in range(2000))
    (tmp_path / "meter-reads.csv").write_text(f"meter,gas_day,quantity,unit,heat_factor\n{rows}")
    lines, general = [], Records.facts_in
    monkeypatch.setattr(
        Records, "facts_in", lambda self, line, raw: lines.append(line) or general(self, line, raw)
    )
    checked = inputs.check_inputs([tmp_path], shipped())
    assert checked.count == len(list(checked.messages())) == 2000
    assert lines == [0]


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
