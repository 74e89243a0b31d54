"""Which column of a table holds which field."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from citygate.files.findings import quoted
from citygate.files.formats.cells import Number, Score, squashed
from citygate.files.layouts.header_faults import header_faults
from citygate.files.layouts.headers import (
    Heading,
    field_named,
    field_of,
    heading_of,
    required,
    sorts,
)
from citygate.files.layouts.roles import Role, role_of
from citygate.files.layouts.tables import Table
from citygate.files.layouts.units import is_only_a_unit, stated_in
from citygate.files.layouts.vocabulary import FLOWS, NOT_HUBS, UNITS
from citygate.files.options import ReadOptions
from citygate.files.values import dates
from citygate_contracts import INPUTS

QUOTES = ("midpoint", "low", "high")
_STAND_INS: dict[str, dict[str, tuple[str, ...]]] = {
    "index-prices": {"flow_start": ("trade_date",)},
    "interval-reads": {
        "start": ("day", "start_time", "hour_beginning", "end", "end_time", "hour_ending"),
        # Its rows say what to do about an end that is missing, since they show their spacing.
        "end": ("start", "day", "start_time", "hour_beginning", "end_time", "hour_ending"),
    },
    "register-reads": {"read_at": ("read_time",)},
    "ofo-notices": {"first_gas_day": ("start_time",)},
}
_FIGURE = re.compile(r"[-+($ ]*[0-9][0-9.,: /T+-]*[)%Z]?")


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
    spare: list[int] = field(default_factory=list)
    """Columns that hold no field, and that nobody asked to leave out."""
    roles: dict[int, Role] = field(default_factory=dict)
    """What those of them may say that could change a row's meaning."""

    def texts_of(self, cells: Sequence[str]) -> dict[str, str]:
        return self.values | {name: cells[at] for name, at in self.columns.items() if cells[at]}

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
        elif name == "estimated":
            layout.roles[at] = "estimated"
        elif name:
            claims.setdefault(name, []).append((sureness, at))
    causes = []
    for name, rivals in claims.items():
        best = [at for sureness, at in rivals if sureness == max(rivals)[0]]
        layout.columns[name] = best[0]
        if len(best) > 1:
            causes.append(_rivalry(name, [table.header[at] for at in best]))
    return causes


def _rivalry(name: str, headers: list[str]) -> str:
    first, second = map(quoted, headers[:2])
    if squashed(headers[0]) == squashed(headers[1]):
        return (
            f"two columns are called {first}, and both could be {name}. Rename one of the two "
            "columns; if each belongs to other figures, put those in a file of their own."
        )
    # What was scheduled or confirmed is what counts, whatever was asked for.
    headers = sorted(headers, key=lambda header: "nominat" in header.casefold())
    flags = " or ".join(f"--map {quoted(f'{header}={name}')}" for header in headers)
    return f"{first} and {second} could both be {name}. Say which is: pass {flags}."


def _holds_dates(table: Table, at: int) -> bool:
    with suppress(ValueError, IndexError):
        text = table.first_values(at)[0]
        return not re.fullmatch("[0-9.,]+", text) and bool(
            dates.readings(dates.split_time(text)[0])
        )
    return False


def _place_hubs(layout: Layout, table: Table) -> list[str]:
    """A sheet with neither an index nor a price column has a column for each hub."""
    if layout.kind != "index-prices" or {"index", *QUOTES} & {*layout.columns, *layout.values}:
        return []
    causes = []
    for at in layout.spare:
        words, which = layout.headings[at].words, "midpoint"
        if not words or "".join(words) in NOT_HUBS or words[0] == "unnamed":
            continue
        if _holds_dates(table, at):
            if role_of(layout.kind, table.header[at]) == "remark":
                layout.roles[at] = "start"
            continue
        for cut in range(1, len(words)):
            if (name := field_named(layout.kind, "".join(words[cut:]))) in QUOTES:
                words, which = words[:cut], str(name)
                break
        if layout.hubs.setdefault(" ".join(words), {}).setdefault(which, at) != at:
            causes.append(f"{quoted(table.header[at])} is there twice. Remove one.")
    return causes


def _give_roles(layout: Layout, table: Table) -> None:
    has_unit = "unit" in layout.columns or layout.header_unit or "unit" not in sorts(layout.kind)
    for at in layout.spare:
        role, first = role_of(layout.kind, table.header[at]), table.first_values(at)
        flows = {FLOWS.get(squashed(cell)) for cell in first}
        if layout.kind == "nominations" and "receipt" in flows and flows <= {"receipt", "delivery"}:
            role = "direction"
        elif role and not has_unit and first and all(map(is_only_a_unit, first)):
            role = "unit" if role in ("remark", "kind") else role
        elif first and all(map(_FIGURE.fullmatch, first)):
            is_a_hubs = any(at in own.values() for own in layout.hubs.values()) and role != "length"
            role = None if is_a_hubs or role in ("remark", "kind") else role
        if role:
            layout.roles.setdefault(at, role)


def _missing(layout: Layout, table: Table) -> list[str]:
    present = {*layout.columns, *layout.values}
    present |= {"index", "midpoint"} if layout.hubs else set()
    present |= {"unit"} if layout.header_unit else set()
    stand_ins = _STAND_INS.get(layout.kind, {})
    # Rows that are all void need only their keys, and a unit may follow each quantity.
    wanted = INPUTS[layout.kind].model.KEY if "void" in present else required(layout.kind)
    if "unit" not in present and (at := layout.columns.get("quantity")) is not None:
        after = (squashed(cell).lstrip("0123456789") for cell in table.first_values(at))
        present |= {"unit"} if next(after, "") in UNITS else set()
    missing = [
        name
        for name in required(layout.kind)
        if name in wanted and not present & {name, *stand_ins.get(name, ())}
    ]
    # The header of a figure's column may yet give its unit, and a start an end.
    moot = {"unit"} if {"quantity", "register"} & {*missing} else set()
    moot |= {"end"} if "start" in missing else set()
    found = ", ".join(quoted(name) for name in table.header[:12] if name)
    return [
        f"no column is {name} (the header has {found}). {_remedy(name, layout, table)}."
        for name in missing
        if name not in moot
    ]


def _remedy(name: str, layout: Layout, table: Table) -> str:
    mapped = f'Add one, or pass --map "COLUMN={name}"'
    if name == "unit":
        if units := [at for at, role in layout.roles.items() if role == "unit"]:
            return f"Pass --map {quoted(f'{table.header[units[0]]}=unit')}"
        return "Add one, or say which it is: for therms, pass --set unit=therm"
    headers = (table.header[at] for at in layout.spare if layout.roles.get(at) != "heat_factor")
    if name == "quantity" and (foreign := [each for each in headers if stated_in(each).other]):
        return f"{quoted(foreign[0])} is in a unit that is not read. Convert it, as Usage (therms)"
    if name == "start" and layout.kind == "interval-reads":
        return f'{mapped}; for a column of the times at which intervals end, --map "COLUMN=end"'
    is_a_rows_own = name in ("quantity", "register", "midpoint", "read_at")
    return mapped if is_a_rows_own else f"{mapped} or --set {name}=VALUE"


def _is_understood(layout: Layout, at: int) -> bool:
    role = layout.roles.get(at)
    return role in ("estimated", "actual") or (role, layout.kind) == ("direction", "nominations")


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
    layout.spare = [
        at
        for at, name in enumerate(table.header)
        if name and at not in taken and squashed(name) not in unwanted
    ]
    causes += _place_hubs(layout, table)
    _give_roles(layout, table)
    faults = header_faults(kind, table, layout.columns, layout.values)
    # Advice on a missing unit would lead to a flag that overrules the header.
    causes += faults or _missing(layout, table)
    if layout.header_unit and layout.values.pop("unit", None):
        table.findings.note(table.grid.label, "the header gives the unit, so --set does not.")
    table.date_columns = columns_of(layout, "day", "instant", "month")
    label, findings = table.grid.label, table.findings
    for cause in causes:
        findings.refuse(label, table.header_line, cause)
    priced = {at for columns in layout.hubs.values() for at in columns.values()}
    spare = [at for at in layout.spare if not _is_understood(layout, at)]
    if unused := [quoted(table.header[at]) for at in spare if at not in priced]:
        findings.note(label, f"columns not used: {', '.join(unused)}.")
    for name in sorted(layout.values.keys() & layout.columns.keys()):
        findings.note(label, f"{name} has a column, so --set fills only its empty cells.")
    return None if causes else layout


def columns_of(layout: Layout, *wanted: str) -> list[int]:
    """Those whose values are of one of these sorts."""
    return [at for name, at in layout.columns.items() if sorts(layout.kind)[name] in wanted]
