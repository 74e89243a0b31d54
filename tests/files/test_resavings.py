"""Every input of a month, as people and programs save it again, settles to the same bytes."""

import csv
import io
import json
import re
from datetime import date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from openpyxl import Workbook

DATE = r"\d{4}-\d\d-\d\d"
NUMBER = r"(0|[1-9]\d*)(\.\d+)?"


def text_of(rows, **dialect):
    stream = io.StringIO()
    csv.writer(stream, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return stream.getvalue()


def saved(change=lambda rows: rows, suffix=".csv", encoding="utf-8", above="", **dialect):
    return lambda rows: (suffix, (above + text_of(change(rows), **dialect)).encode(encoding))


def cells(pattern, rewrite):
    return lambda rows: [[rewrite(c) if re.fullmatch(pattern, c) else c for c in r] for r in rows]


def header(rewrite):
    return lambda rows: [list(map(rewrite, rows[0])), *rows[1:]]


def dates(form):
    return cells(DATE, lambda cell: date.fromisoformat(cell).strftime(form))


def european(cell):
    return f"{Decimal(cell):,}".translate(str.maketrans(",.", " ,"))


def local(cell):
    instant = datetime.fromisoformat(cell).astimezone(ZoneInfo("America/New_York"))
    return instant.strftime("%m/%d/%Y %I:%M:%S %p")


def littered(rows):
    width = len(rows[0])
    total = ["Total", *[""] * (width - 2), "12"]
    body = [
        ["Gas report"],
        ["Printed", "12/16/2024"],
        [],
        *rows[:2],
        [""] * width,
        rows[0],
        *rows[2:],
    ]
    return [["", *row, ""] for row in (*body, total, ["End of report"])]


def typed(cell):
    if re.fullmatch(DATE, cell):
        return date.fromisoformat(cell)
    if re.fullmatch(r"\d{4}-\d\d", cell):
        return date.fromisoformat(f"{cell}-01")
    return float(cell) if re.fullmatch(NUMBER, cell) else {"true": True, "": None}.get(cell, cell)


def workbook(sheets):
    book, stream = Workbook(), io.BytesIO()
    book.active.append(["A cover sheet"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(map(typed, row)))
    book.save(stream)
    return stream.getvalue()


def records(rows):
    objects = ({k: v for k, v in zip(rows[0], row, strict=True) if v} for row in rows[1:])
    return [re.sub(f'"({NUMBER}|true|false)"', r"\1", json.dumps(each)) for each in objects]


WAYS = {
    "mark and CRLF": saved(encoding="utf-8-sig", lineterminator="\r\n"),
    "CR": saved(lineterminator="\r"),
    "Unicode text": saved(suffix=".txt", encoding="utf-16", delimiter="\t"),
    "UTF-16 with no mark": saved(encoding="utf-16-be"),
    "Windows-1252": saved(encoding="cp1252", above="Société Générale – report\n"),
    "semicolons": saved(delimiter=";"),
    "bars": saved(delimiter="|"),
    "sep line": saved(delimiter=";", above="sep=;\n"),
    "all quoted": saved(quoting=csv.QUOTE_ALL),
    "padded": saved(cells(".*", " {} ".format)),
    "littered": saved(littered),
    "columns reversed": saved(lambda rows: [row[::-1] for row in rows]),
    "Title Case": saved(header(lambda name: name.replace("_", " ").title())),
    "CamelCase": saved(header(lambda name: name.title().replace("_", ""))),
    "month first": saved(dates("%m/%d/%Y")),
    "short years": saved(dates("%m/%d/%y")),
    "month names": saved(dates("%d-%b-%y")),
    "long dates": saved(dates("%A, %B %d, %Y")),
    "midnights": saved(dates("%Y-%m-%d 00:00:00")),
    "serials": saved(cells(DATE, lambda c: str(date.fromisoformat(c).toordinal() - 693594))),
    "Excel months": saved(cells("2024-11", lambda _: "Nov-24")),
    "local times": saved(cells(DATE + "T.*", local)),
    "thousands": saved(cells(NUMBER, lambda cell: f"{Decimal(cell):,}")),
    "decimal commas": saved(cells(NUMBER, european), delimiter=";"),
    "text formulas": saved(cells(r"0\d+", '="{}"'.format)),
    "words": saved(
        cells(
            "therm|dth|true|false", {"therm": "Therms", "dth": "DT", "true": "Y", "false": "No"}.get
        )
    ),
    "xlsx": lambda rows: (".xlsx", workbook({"Data": rows})),
    "JSON": lambda rows: (".json", ("[\n" + ",\n".join(records(rows)) + "\n]").encode()),
    "wrapped JSON": lambda rows: (".json", f'{{"data": [{",".join(records(rows))}]}}'.encode()),
    "JSON Lines": lambda rows: (".jsonl", "\n".join(records(rows)).encode()),
}


def take_tables(case):
    tables = {}
    for path in case.iterdir():
        tables[path.stem] = list(csv.reader(path.read_text().splitlines()))
        path.unlink()
    return tables


@pytest.mark.parametrize("way", WAYS)
def test_a_resaved_month_settles_the_same(way, case, settle, assert_expected):
    for name, rows in take_tables(case).items():
        suffix, content = WAYS[way](rows)
        (case / f"{name}{suffix}").write_bytes(content)
    run = settle(case)
    assert run.code == 0, run.err
    assert_expected()


def test_one_workbook_can_hold_every_input(case, settle, assert_expected):
    sheets = {name.replace("-", " ").title(): rows for name, rows in take_tables(case).items()}
    (case / "November.xlsx").write_bytes(workbook(sheets))
    assert 'sheet "Sheet": matches no input' in settle(case).err
    assert_expected()


def test_an_input_can_be_split_over_files(case, settle, assert_expected):
    lines = (case / "meter-reads.csv").read_text().splitlines(keepends=True)
    (case / "meter-reads.csv").write_text("".join(lines[:100]))
    (case / "Meter Reads 2024-11 (2).csv").write_text("".join(lines[:1] + lines[90:]))
    assert settle(case).code == 0
    assert_expected()
