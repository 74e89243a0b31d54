"""One shape for every table, so that a page, a workbook and a terminal show the same."""

from decimal import Decimal

from pydantic import BaseModel, Field

from citygate.reports.wording import payer, printable

Cell = str | Decimal | int | None

MONEY = ("Amount ($)", "Who pays")


class Table(BaseModel):
    title: str = ""
    columns: list[str] = Field(description="Each heading names its unit.")
    rows: list[list[Cell]]
    total: list[Cell] | None = None
    note: str = ""
    empty: str = Field("", exclude=True)
    """Said in place of a table with no rows."""
    periods: list[str] = Field([], exclude=True)
    """For each row, the period whose working explains it, or whatever else it links to."""

    @property
    def numeric(self) -> list[bool]:
        return [
            any(isinstance(row[column], Decimal | int) for row in self.rows)
            for column in range(len(self.columns))
        ]


def money(amount: Decimal | None) -> tuple[Cell, Cell]:
    """The cells under `MONEY`."""
    return amount, payer(amount)


def cell_text(cell: Cell) -> str:
    if cell is None:
        return "–"
    return printable(cell) if isinstance(cell, str) else f"{Decimal(cell):,f}"
