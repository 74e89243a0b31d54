"""Which column of a table holds which field."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from citygate.files.findings import quoted
from citygate.files.formats.cells import Number, Score, squashed
from citygate.files.layouts.headers import (
    Heading,
    field_named,
    field_of,
    heading_of,
    required,
    sorts,
)
from citygate.files.layouts.tables import Table
from citygate.files.layouts.vocabulary import NOT_HUBS, UNITS
from citygate.files.options import ReadOptions
from citygate_contracts import INPUTS

QUOTES = ("midpoint", "low", "high")
_STAND_INS: dict[str, dict[str, tuple[str, ...]]] = {
    "index-prices": {"flow_start": ("trade_date",)},
    "interval-reads": {"start": ("start_time",), "end": ("end_time", "minutes")},
    "register-reads": {"read_at": ("read_time",)},
    "ofo-notices": {"first_gas_day": ("start_time",)},
}
_SAME_UNIT = {"mmbtu": "dth"}


@dataclass
class Layout:
    kind: str
    headings: list[Heading]
    columns: dict[str, int] = field(default_factory=dict)
    values: dict[str, str] = field(default_factory=dict)
    """From --set: for fields with no column or an empty cell."""
    services: list[int] = field(default_factory=list)
    """Columns that may say that a row is not of gas."""
    hubs: dict[str, dict[str, int]] = field(default_factory=dict)
    """In a wide price sheet, each hub's columns by quote."""

    def heading(self, name: str) -> Heading:
        return (
            self.headings[self.columns[name]] if name in self.columns else Heading((), None, None)
        )

    @property
    def header_unit(self) -> str | None:
        return self.heading("quantity").unit or self.heading("register").unit


def header_score(kind: str, options: ReadOptions) -> Score:
    """Only needed fields count, so that the first full header wins over any later one."""
    needed = {*required(kind), *(n for each in _STAND_INS.get(kind, {}).values() for n in each)}

    def score(cells: Sequence[str]) -> int:
        named = {field_of(kind, cell, options.columns)[0] for cell in cells if cell}
        return len(named & needed) + (sum(map(bool, cells)) > 1 and bool(named & needed))

    return score


def _place_columns(layout: Layout, table: Table, options: ReadOptions) -> list[str]:
    claims: dict[str, list[tuple[int, int]]] = {}
    for at, header in enumerate(table.header):
        name, sureness = field_of(layout.kind, header, options.columns)
        if name == "service":
            layout.services.append(at)
        elif name:
            claims.setdefault(name, []).append((sureness, at))
    causes = []
    for name, rivals in claims.items():
        best = [at for sureness, at in rivals if sureness == max(rivals)[0]]
        layout.columns[name] = best[0]
        if len(best) > 1:
            first, second = (quoted(table.header[at]) for at in best[:2])
            causes.append(
                f"{first} and {second} could both be {name}. Remove one, or pass "
                f"--map {quoted(f'{table.header[best[0]]}={name}')}."
            )
    return causes


def _place_hubs(layout: Layout, table: Table, spare: list[int]) -> list[str]:
    """A sheet with neither an index nor a price column has a column for each hub."""
    if layout.kind != "index-prices" or {"index", *QUOTES} & {*layout.columns, *layout.values}:
        return []
    causes = []
    for at in spare:
        words, which = layout.headings[at].words, "midpoint"
        if not words or "".join(words) in NOT_HUBS or words[0] == "unnamed":
            continue
        for cut in range(1, len(words)):
            if (name := field_named(layout.kind, "".join(words[cut:]))) in QUOTES:
                words, which = words[:cut], str(name)
                break
        if layout.hubs.setdefault(" ".join(words), {}).setdefault(which, at) != at:
            causes.append(f"{quoted(table.header[at])} is there twice. Remove one.")
    return causes


def _unit_faults(layout: Layout, table: Table) -> list[str]:
    causes = []
    for name, at in layout.columns.items():
        own = "therms" if name.startswith("sales_") else name.rpartition("_")[2]
        given = layout.headings[at].unit
        if own in UNITS and given and _SAME_UNIT.get(given, given) != UNITS[own]:
            causes.append(f"{quoted(table.header[at])} is not in {own}, as {name} is. Convert it.")
    return causes


def _missing(layout: Layout, table: Table) -> list[str]:
    present = {*layout.columns, *layout.values}
    present |= {"index", "midpoint"} if layout.hubs else set()
    present |= {"unit"} if layout.header_unit else set()
    stand_ins = _STAND_INS.get(layout.kind, {})
    # Rows that are all void need only their keys, and a unit may follow each quantity.
    wanted = INPUTS[layout.kind].model.KEY if "void" in present else required(layout.kind)
    if "unit" not in present and (at := layout.columns.get("quantity")) is not None:
        cells = (row[at] for _, row in table.raw_rows() if at < len(row))
        if squashed(next(filter(None, cells), "")).lstrip("0123456789") in UNITS:
            present.add("unit")
    found = ", ".join(quoted(name) for name in table.header[:12] if name)
    return [
        f"no column is {name} (the header has {found}). Add one, or pass "
        f'--map "COLUMN={name}" or --set {name}={"therm" if name == "unit" else "VALUE"}.'
        for name in required(layout.kind)
        if name in wanted and not present & {name, *stand_ins.get(name, ())}
    ]


def layout_of(kind: str, table: Table, options: ReadOptions) -> Layout | None:
    """None if the header was refused."""
    layout = Layout(kind, [heading_of(kind, name) for name in table.header])
    for name, value in options.values.items():
        if target := field_named(kind, name):
            # A flag is written as the contract writes numbers, whatever the file does.
            plain = re.fullmatch(r"-?[0-9]+\.[0-9]+", value)
            layout.values[target] = Number(value) if plain else value
    causes = _place_columns(layout, table, options)
    if options.trade_dates and "flow_start" in layout.columns:
        layout.columns.setdefault("trade_date", layout.columns["flow_start"])
        if layout.columns["trade_date"] == layout.columns["flow_start"]:
            del layout.columns["flow_start"]
    taken = {*layout.columns.values(), *layout.services}
    unwanted = {squashed(column) for column, target in options.columns.items() if not target}
    spare = [
        at
        for at, name in enumerate(table.header)
        if name and at not in taken and squashed(name) not in unwanted
    ]
    causes += _place_hubs(layout, table, spare) + _unit_faults(layout, table)
    causes += _missing(layout, table)
    table.date_columns = columns_of(layout, "day", "instant", "month")
    label, findings = table.grid.label, table.findings
    for cause in causes:
        findings.refuse(label, table.header_line, cause)
    priced = {at for columns in layout.hubs.values() for at in columns.values()}
    if unused := [quoted(table.header[at]) for at in spare if at not in priced]:
        findings.note(label, f"columns not used: {', '.join(unused)}.")
    for name in sorted(layout.values.keys() & layout.columns.keys()):
        findings.note(label, f"{name} has a column, so --set fills only its empty cells.")
    return None if causes else layout


def columns_of(layout: Layout, *wanted: str) -> list[int]:
    """Those whose values are of one of these sorts."""
    return [at for name, at in layout.columns.items() if sorts(layout.kind)[name] in wanted]
