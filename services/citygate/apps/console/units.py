"""Gas in the unit that the viewer has chosen. A line's working stays in therms, as it is billed."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from citygate.reports import wording as w
from citygate.reports.statement.layout import Layout
from citygate.reports.table import Cell, Table

UNIT_COOKIE = "citygate_unit"

_FIGURE = re.compile(r"([0-9][0-9,]*(?:\.[0-9]+)?) therms")


@dataclass(frozen=True)
class Gas:
    in_dth: bool

    @property
    def unit(self) -> str:
        return "Dth" if self.in_dth else "therms"

    def of(self, therms: Any) -> Any:
        """Anything that is not a quantity is left as it is."""
        return therms.scaleb(-1) if self.in_dth and isinstance(therms, Decimal) else therms

    def number(self, therms: Decimal | int) -> str:
        return w.number(self.of(Decimal(therms)))

    def text(self, sentence: str) -> str:
        if not self.in_dth:
            return sentence
        return _FIGURE.sub(lambda m: f"{self.number(Decimal(m[1].replace(',', '')))} Dth", sentence)

    def _table(self, table: Table) -> Table:
        columns = [re.sub("^Therms$|(?<=[(])therms(?=[)])", "Dth", each) for each in table.columns]
        is_gas = [new != old for new, old in zip(columns, table.columns, strict=True)]

        def converted(row: list[Cell]) -> list[Cell]:
            return [self.of(cell) if gas else cell for cell, gas in zip(row, is_gas, strict=True)]

        rows, total = list(map(converted, table.rows)), table.total and converted(table.total)
        return table.model_copy(update={"columns": columns, "rows": rows, "total": total})

    def shown(self, value: object) -> object:
        if self.in_dth and isinstance(value, Layout):
            return Layout(*map(self._table, value))
        return self._table(value) if self.in_dth and isinstance(value, Table) else value
