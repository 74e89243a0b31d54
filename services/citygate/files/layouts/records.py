"""From a row to checked facts. Every row of every input can take this path."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

from citygate.files.findings import quoted
from citygate.files.formats.cells import squashed
from citygate.files.layouts import price_sheets, spans
from citygate.files.layouts.fields import Values
from citygate.files.layouts.layout import Layout
from citygate.files.layouts.tables import Table
from citygate.files.layouts.vocabulary import UNITS
from citygate.files.options import ReadOptions
from citygate.rules.tariff import Tariff
from citygate_contracts import INPUTS, Fact, InvalidMessageError, parse_fact

_UNIT_AFTER = re.compile(r"(.*[0-9])\s*([A-Za-z]+)")
_OTHER_SERVICE = re.compile(r"electric|water|sewer|solar|steam", re.IGNORECASE)


class Records:
    def __init__(self, table: Table, layout: Layout, options: ReadOptions, tariff: Tariff) -> None:
        self.table, self.layout = table, layout
        self.kind = INPUTS[layout.kind]
        self.values = Values(table, layout, options, tariff)
        self.count = 0
        """How many facts have been taken in, by any path."""
        self._today = datetime.now(UTC).date()
        self._header_unit = layout.header_unit

    def __iter__(self) -> Iterator[tuple[int, Fact]]:
        for line, raw in self.table.raw_rows():
            for fact in self.facts_in(line, raw):
                yield line, fact

    def facts_in(self, line: int, raw: Sequence[str]) -> list[Fact]:
        """None for a row that is refused or holds no data; several for a wide price sheet's."""
        cells = self.table.data_in(line, raw)
        if cells is None or (self.layout.services and not self._is_gas(line, cells)):
            return []
        texts = self.layout.values | {
            name: cells[at] for name, at in self.layout.columns.items() if cells[at]
        }
        if self.kind.name == "index-prices":
            priced = price_sheets.prices_in(line, cells, texts, self.values)
            facts = [self._fact(line, each) for each in priced]
        else:
            facts = [self._fact(line, texts)]
        return [fact for fact in facts if fact is not None]

    def _is_gas(self, line: int, cells: Sequence[str]) -> bool:
        label, findings = self.table.grid.label, self.table.findings
        for at in self.layout.services:
            if _OTHER_SERVICE.search(cells[at]):
                findings.note(label, f"left out as {quoted(cells[at])}, which is not gas.", line)
                return False
            sourced = "source" in self.layout.columns or self.kind.name != "meter-reads"
            if not sourced and re.match("estimate|manual|correct", cells[at], re.IGNORECASE):
                flag = quoted(f"{self.table.header[at]}=source")
                cause = f"{quoted(cells[at])} looks like the read's source. Pass --map {flag}."
                findings.refuse(label, line, cause)
                return False
        return True

    def _settle_unit(self, texts: dict[str, str], faults: dict[str | None, str]) -> None:
        """It may be in a column, in the header or after the number, but they must agree."""
        units = [texts.get("unit"), self._header_unit]
        quantity = texts.get("quantity", "")
        after = quantity[-1:].isalpha() and _UNIT_AFTER.fullmatch(quantity)
        if after and squashed(after[2]) in UNITS:
            texts["quantity"] = after[1]
            units.append(after[2])
        if given := [unit for unit in units if unit]:
            texts["unit"] = given[0]
        if len(given) > 1 and len({UNITS.get(squashed(unit)) for unit in given}) > 1:
            faults["unit"] = f"unit is given as {' and as '.join(map(quoted, given))}. Keep one"

    def _fact(self, line: int, texts: dict[str, str]) -> Fact | None:
        faults: dict[str | None, str] = {}
        if self._header_unit or "quantity" in texts:
            self._settle_unit(texts, faults)
        spans.join_times(self.kind.name, texts)
        data: dict[str, Any] = {}
        zone = texts.get("time_zone", "")
        for name, text in texts.items():
            try:
                data[name] = self.values.parser(name, zone)(text)
            except ValueError as error:
                faults[name] = f"{name} {quoted(text)} {error}"
        if data.get("void") == "true":
            needed = self.kind.void_model.model_fields
            faults = {name: cause for name, cause in faults.items() if name in needed}
        if not faults:
            try:
                self._complete(line, texts, data)
            except InvalidMessageError as error:
                faults.update(error.faults)
        try:
            fact = parse_fact(self.kind, data, self._today)
            if not faults:
                return fact
        except InvalidMessageError as error:
            # A field that could not be parsed would be reported again, as missing.
            worked_out = {"flow_start", "end"} if faults else set()
            for field, reason in error.faults:
                if field not in worked_out or field in texts:
                    faults.setdefault(field, f"{reason}. {_remedy(field, field in texts)}")
        for cause in faults.values():
            self.table.findings.refuse(self.table.grid.label, line, f"{cause}.")
        return None

    def _complete(self, line: int, texts: dict[str, str], data: dict[str, Any]) -> None:
        if self.kind.name == "index-prices":
            price_sheets.complete(line, data, self.values)
        elif self.kind.name == "meter-reads":
            spans.require_one_day(texts, data)
        elif self.kind.name == "interval-reads":
            spans.complete_interval(texts, data, self.values)


def _remedy(name: str | None, given: bool) -> str:
    if given:
        return "Correct it"
    if name == "heat_factor":
        return "Add the column, or pass --set heat_factor=1.037"
    return "Fill it in, or remove the row"
