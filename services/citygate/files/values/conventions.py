"""How one file writes numbers and dates.

A value that can be read two ways is settled by the evidence of the whole file, which is gathered
only once such a value is met. The parsers raise ValueError with the rest of a sentence that starts
with the value.
"""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import TypeVar

from citygate.files.findings import Findings, quoted
from citygate.files.formats.cells import Grid, Number, trimmed
from citygate.files.values import dates, numbers
from citygate.files.values.dates import Order
from citygate.files.values.numbers import Mark
from citygate.rules.calendar import month_of

T = TypeVar("T")

_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_UNIT_AFTER = re.compile(r"\s*[A-Za-z]+$")


@dataclass
class Conventions:
    grid: Grid
    findings: Findings
    number_columns: Collection[int]
    date_columns: Collection[int]
    small_columns: Collection[int] = ()
    """Numbers that never reach a thousand, so that their mark is a decimal one."""
    header_line: int = 0
    width: int = 0
    in_our_layout: bool = False
    """Whether its columns have the contract's names."""
    given_mark: Mark | None = None
    given_order: Order | None = None

    def _cells(
        self, columns: Collection[int], kinds: Sequence[str] = ()
    ) -> Iterator[tuple[int, int, str]]:
        """Of a long file, only the first of each kind in a block: the rest show nothing new."""
        if self.grid.blocks:
            from citygate.files.formats.columns import columns_in, samples

            for block in columns_in(self.grid, self.header_line, self.width):
                yield from samples(block, columns, kinds)
            return
        for line, cells in self.grid.rows():
            for at in columns if line > self.header_line else ():
                if at < len(cells) and cells[at]:
                    yield line, at, cells[at]

    def _evidence(
        self,
        columns: Collection[int],
        shows: Callable[[int, str], T | None],
        kinds: Sequence[str] = (),
    ) -> dict[T, str]:
        """The first cell that shows each way of writing."""
        found: dict[T, str] = {}
        judge = lru_cache(maxsize=4096, typed=True)(shows)
        for line, at, cell in self._cells(columns, kinds):
            if (way := judge(at, cell)) and way not in found:
                found[way] = f"{quoted(cell.lstrip(' '))} on line {line}"
        return found

    def _mark_shown(self, at: int, cell: str) -> Mark | None:
        _, digits = numbers.unsigned(_UNIT_AFTER.sub("", trimmed(cell)))
        marks = numbers.marks_that_fit(digits)
        if at in self.small_columns and numbers.is_ambiguous(digits):
            marks = ["point"] if "." in digits else [] if self.grid.delimiter == "," else ["comma"]
        return marks[0] if len(marks) == 1 and not isinstance(cell, Number) else None

    @cached_property
    def _marks(self) -> dict[Mark, str]:
        if self.given_mark:
            return {self.given_mark: f"--decimal {self.given_mark}"}
        if self.grid.delimiter == "," and not self.grid.has_quotes:
            return {"point": "the commas between its cells"}
        return self._evidence(self.number_columns, self._mark_shown, numbers.KINDS)

    @cached_property
    def _always_three_places(self) -> bool:
        """Decimals are written on every number; thousands are grouped only in the large ones.

        If all end in a zero, they look more like round thousands.
        """
        cells = self._cells(self.number_columns, numbers.KINDS)
        texts = (_UNIT_AFTER.sub("", trimmed(cell)) for _, _, cell in cells)
        ends = {(text[-4:-3] in (".", ","), text[-1]) for text in texts if text[-1:].isdigit()}
        return all(marked for marked, _ in ends) and ends != {(True, "0")}

    def _is_safely_decimal(self, mark: Mark) -> bool:
        if self.grid.delimiter == ";":
            # Semicolons go with decimal commas, unless a clean file had only its delimiter changed.
            return (mark == "comma" or self.in_our_layout) and self._always_three_places
        return mark == "point" and (self.in_our_layout or self._always_three_places)

    def _usual_mark(self, digits: str) -> Mark:
        """With no evidence, by the habits of the programs that use the file's delimiter."""
        mark: Mark = "point" if "." in digits else "comma"
        if mark == "point" and self.grid.delimiter in (",", ""):
            return mark
        if self.grid.delimiter == ",":
            remark = "commas in numbers were read as thousands. If not, pass --decimal comma."
            self.findings.note(self.grid.label, remark)
            return "point"
        if self._is_safely_decimal(mark):
            other = "comma" if mark == "point" else "point"
            remark = f"a {mark} was read as the decimal mark. If it groups thousands, pass"
            self.findings.note(self.grid.label, f"{remark} --decimal {other}.")
            return mark
        raise ValueError(
            "has a mark that could be decimal or group thousands, and no other number in the "
            "file shows which. Pass --decimal point or --decimal comma"
        )

    def number(self, text: str) -> Decimal:
        if isinstance(text, Number) and numbers.marks_that_fit(text.removeprefix("-")):
            return Decimal(text)
        plain = _PLAIN.fullmatch(text)
        negative, digits = (text[0] == "-", text.lstrip("-")) if plain else numbers.unsigned(text)
        if plain and not numbers.is_ambiguous(digits):
            return Decimal(text)
        if not (fitting := numbers.marks_that_fit(digits)):
            raise ValueError("is not a number. Write it like 1204.5")
        if not numbers.is_ambiguous(digits) and (fitting[0] == "point"):
            return numbers.value_of(negative, digits, "point")
        if len(self._marks) > 1:
            raise ValueError(
                f"is in a file with both a decimal point ({self._marks['point']}) and a decimal "
                f"comma ({self._marks['comma']}). Write all its numbers one way"
            )
        mark = next(iter(self._marks), None) or self._usual_mark(digits)
        if mark not in fitting:
            raise ValueError(
                f"is not a number with a decimal {mark}, as {self._marks.get(mark)} asks. "
                "Write it like 1204.5"
            )
        return numbers.value_of(negative, digits, mark)

    @staticmethod
    def _order_shown(_: int, cell: str) -> Order | None:
        with suppress(ValueError):
            orders = list(dates.readings(dates.split_time(trimmed(cell))[0]))
            return orders[0] if len(orders) == 1 else None
        return None

    @cached_property
    def _orders(self) -> dict[Order, str]:
        if self.given_order:
            return {self.given_order: "--dates"}
        return self._evidence(self.date_columns, self._order_shown)

    def calendar_day(self, text: str) -> date:
        """From a date with no time."""
        days = dates.readings(text)
        if None in days or (len(days) == 2 and len(set(days.values())) == 1):
            return next(iter(days.values()))
        if len(self._orders) > 1:
            raise ValueError(
                f"is in a file with dates both month first ({self._orders['month-first']}) and "
                f"day first ({self._orders['day-first']}). Write all its dates one way"
            )
        order = next(iter(self._orders), None)
        if order is None and len(days) == 1:
            return next(iter(days.values()))
        if order is None:
            if "." in text or "comma" in self._marks:
                raise ValueError(
                    "could be month first or day first, and no other date in the file shows "
                    "which. Pass --dates month-first or --dates day-first"
                )
            remark = "dates were read month first. If they are not, pass --dates day-first."
            self.findings.note(self.grid.label, remark)
            order = "month-first"
        if order not in days:
            raise ValueError(f"is not a {order} date, as {self._orders[order]} asks. Correct it")
        return days[order]

    def day(self, text: str) -> date:
        """A spreadsheet's midnight after a date means nothing."""
        day, clock, _ = dates.split_time(text)
        if clock:
            raise ValueError("has a time, where a day is needed. Give only the date")
        return self.calendar_day(day)

    def month(self, text: str) -> str:
        """A spreadsheet turns a month into its first day."""
        if month := dates.month_named(text):
            return month
        with suppress(ValueError):
            day, clock, _ = dates.split_time(text)
            for each in dates.readings(day).values():
                if each.day == 1 and not clock and self._may_be(day, each):
                    return month_of(each)
        raise ValueError("is not a month. Write it like 2022-12")

    def _may_be(self, text: str, day: date) -> bool:
        days = dates.readings(text)
        return None in days or all(days.get(order) == day for order in self._orders)

    def has_times(self, columns: Collection[int]) -> bool:
        """Whether any cell of these columns has a time other than midnight."""

        def shows(_: int, cell: str) -> timedelta | None:
            with suppress(ValueError):
                return dates.split_time(trimmed(cell))[1]
            return None

        return bool(self._evidence(columns, shows))
