"""From a row to checked facts. Every row of every input can take this path."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

from citygate.files.findings import NO_READ, quoted
from citygate.files.formats.cells import Row, squashed
from citygate.files.layouts import price_sheets, spans
from citygate.files.layouts.fields import Values
from citygate.files.layouts.interval_times import TIMING
from citygate.files.layouts.intervals import Intervals
from citygate.files.layouts.layout import Layout
from citygate.files.layouts.qualifiers import Qualifiers, is_void
from citygate.files.layouts.roles import READS
from citygate.files.layouts.tables import Table
from citygate.files.layouts.units import stated_in
from citygate.files.layouts.vocabulary import NO_VALUE, UNITS
from citygate.files.options import ReadOptions
from citygate.rules.calendar import DAY
from citygate.rules.reads import Read, read_of
from citygate.rules.tariff import Tariff
from citygate_contracts import INPUTS, Fact, InvalidMessageError, parse_fact
from citygate_contracts.inputs import MeterReadKey
from citygate_contracts.parsing import Fault

Placed = tuple[date, str, Read]
"""A read, after its gas day and its point."""

_UNIT_AFTER = re.compile(r"(.*[0-9])\s*([A-Za-z]+)")
_DAILY = ("meter-reads", "nominations")
_PERIODS = {"minute": timedelta(minutes=1), "hour": timedelta(hours=1), "day": DAY}


class Records:
    def __init__(self, table: Table, layout: Layout, options: ReadOptions, tariff: Tariff) -> None:
        self.table, self.layout = table, layout
        self.kind = INPUTS[layout.kind]
        self.values = Values(table, layout, options, tariff)
        self.qualifiers = Qualifiers(self.values)
        self.count = 0
        """How many facts have been taken in, by any path."""
        self.gas_days: set[date] = set()
        self.spans_given: set[bool] = set()
        """Of daily rows: their days, and whether each said that it covers only one."""
        self._today = datetime.now(UTC).date()
        self._header_unit = layout.header_unit
        self._figure = "register" if layout.kind == "register-reads" else "quantity"
        self._figure_at = layout.columns.get(self._figure)
        self._header_rate = ""
        if self._figure_at is not None:
            self._header_rate = stated_in(table.header[self._figure_at]).per
        self._timing = frozenset(TIMING if layout.kind == "interval-reads" else ())
        self._intervals = Intervals(self.values) if layout.kind == "interval-reads" else None

    def __iter__(self) -> Iterator[tuple[int, Fact]]:
        for line, raw in self.table.raw_rows():
            for fact in self.facts_in(line, raw):
                yield line, fact

    def reads_in(self, rows: Iterable[Row], number: int) -> Iterator[Placed]:
        """Takes in rows of daily reads, as those of the table with this number."""
        for line, raw in rows:
            for fact in self.facts_in(line, raw):
                assert isinstance(fact, MeterReadKey)
                self.count += 1
                yield fact.gas_day, fact.service_point_id, read_of(fact, (0, number, line))

    def facts_in(self, line: int, raw: Sequence[str]) -> list[Fact]:
        """None for a row that is refused or holds no data; several for a wide price sheet's."""
        cells = self.table.data_in(line, raw)
        if cells is None:
            return []
        texts = self.layout.texts_of(cells)
        if self._is_no_read(raw, cells, texts):
            self.table.findings.note(self.table.grid.label, NO_READ, line)
            return []
        if not self.qualifiers.apply(line, cells, texts):
            return []
        if self.kind.name == "index-prices":
            priced = price_sheets.prices_in(line, cells, texts, self.values)
            facts = [self._fact(line, each) for each in priced]
        else:
            facts = [self._fact(line, texts)]
        return [fact for fact in facts if fact is not None]

    def _is_no_read(self, raw: Sequence[str], cells: Sequence[str], texts: dict[str, str]) -> bool:
        if self.kind.name not in READS or texts.get(self._figure, "").casefold() not in NO_VALUE:
            return False
        # One cell on a line that stops short is a row that was not split, or one cut off.
        is_a_row = sum(map(bool, cells)) > 1 or len(raw) >= len(cells)
        return is_a_row and not is_void(texts)

    def _settle_unit(self, texts: dict[str, str], faults: dict[str | None, str]) -> str:
        """It may be in a column, in the header or after the number, but they must agree.

        Returns the period, if it is a rate's.
        """
        in_cell = stated_in(texts.get("unit", ""))
        if in_cell.unit and in_cell.per and not (in_cell.rest or in_cell.other):
            texts["unit"] = in_cell.unit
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
        return in_cell.per or self._header_rate

    def _fact(self, line: int, texts: dict[str, str]) -> Fact | None:
        faults: dict[str | None, str] = {}
        is_plain = texts.get("unit") in UNITS and texts.get(self._figure, "")[-1:].isdigit()
        is_settled = (is_plain and not self._header_unit) or self.kind.name == "index-prices"
        per = self._header_rate if is_settled else self._settle_unit(texts, faults)
        if not self._intervals:
            spans.join_times(self.kind.name, texts)
        data: dict[str, Any] = {}
        zone = texts.get("time_zone", "")
        for name, text in texts.items():
            if name in self._timing:
                continue
            try:
                data[name] = self.values.parser(name, zone)(text)
            except ValueError as error:
                faults[name] = f"{name} {quoted(text)} {error}"
        void = data.get("void") == "true"
        if self._intervals:
            try:
                data |= self._intervals.span(line, texts, void=void)
            except InvalidMessageError as error:
                faults.update(error.faults)
        if void:
            needed = self.kind.void_model.model_fields
            faults = {name: cause for name, cause in faults.items() if name in needed}
        if not faults:
            try:
                self._complete(line, texts, data)
                if per and not void:
                    self._require_whole_period(per, data)
            except InvalidMessageError as error:
                faults.update(error.faults)
        try:
            fact = parse_fact(self.kind, data, self._today)
            if not faults:
                return fact
        except InvalidMessageError as error:
            # A field that could not be parsed would be reported again, as missing.
            worked_out = {"flow_start", "end"} - texts.keys() if faults else set()
            worked_out |= {"start", "end"} - data.keys() if faults and self._intervals else set()
            for field, reason in error.faults:
                if field not in worked_out:
                    faults.setdefault(field, f"{reason}. {_remedy(field, field in texts | data)}")
        for cause in faults.values():
            self.table.findings.refuse(self.table.grid.label, line, f"{cause}.")
        return None

    def _complete(self, line: int, texts: dict[str, str], data: dict[str, Any]) -> None:
        if self.kind.name == "index-prices":
            price_sheets.complete(line, data, self.values)
        elif self.kind.name in _DAILY:
            self.spans_given.add(spans.require_one_day(texts, data, self.values))
            if day := data.get("gas_day"):
                self.gas_days.add(day)

    def _require_whole_period(self, per: str, data: dict[str, Any]) -> None:
        """Only over exactly its own period is a rate also a quantity."""
        covers = data["end"] - data["start"] if self._intervals else None
        if (DAY if self.kind.name in _DAILY else covers) != _PERIODS.get(per, per):
            cause = (
                f"{self._figure} is a rate per {per}, and the row is not of one {per}. Give the "
                f'gas that passed, and a unit with no "per {per}"'
            )
            raise InvalidMessageError(Fault(self._figure, cause))


def _remedy(name: str | None, given: bool) -> str:
    if given and name == "unit":
        return "Correct it, or convert the figure to one of these"
    if given:
        return "Correct it"
    if name == "heat_factor":
        return "Add the column, or pass --set heat_factor=1.037"
    return "Fill it in, or remove the row"
