"""Cells that hold no field but change what their row means: a status, a flag, a direction.

What is understood is applied. What is not, and would matter, refuses the row.
"""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from decimal import Decimal

from citygate.files.findings import quoted
from citygate.files.formats.cells import squashed
from citygate.files.layouts import roles
from citygate.files.layouts.fields import Values
from citygate.files.layouts.headers import sorts
from citygate.files.layouts.roles import PRICED, READS, SPANS, Role
from citygate.files.layouts.units import is_same_unit, stated_in
from citygate.files.layouts.unused_spans import UnusedSpans
from citygate.files.layouts.vocabulary import (
    DISOWNED,
    ENDED,
    FLOWS,
    IN_FORCE,
    NOTHING,
    VALUES,
)

Texts = dict[str, str]

_OTHER_SERVICE = re.compile(r"electric|water|sewer|solar|steam", re.IGNORECASE)
_GUESSES = ("estimat", "forecast", "projected", "interpolat")
_GUESSED = re.compile(rf"(?<!not )(?<!non-)(?<!non )(?<!no )\b({'|'.join(_GUESSES)})")
_LIFTED = re.compile(r"\b(lift(ed|ing|s)?|rescind\w*|cancel\w*|terminat\w*|withdrawn|no longer)\b")
_IF_LIFTED = re.compile(r"\b(until|unless|may|if|not)\b")
_ALARMS = (*DISOWNED, *_GUESSES)
_US_DOLLARS = ("", "usd", "us", "usdollar", "usdollars", "dollar", "dollars", "840")


class LeftOutError(Exception):
    """The row is sound, but no fact. Its text says why."""


class DoubtfulError(Exception):
    """The row cannot be taken as it is. Its text follows the column's name and its cell."""


def may_alarm(cells: Collection[str]) -> bool:
    """False only if no remark among these can matter to a read or an enrollment."""
    text = "\n".join(cells).casefold()
    return any(word in text for word in _ALARMS)


def _is_guessed(cell: str) -> bool:
    return VALUES["source"].get(squashed(cell)) == "estimate" or bool(_GUESSED.search(cell.lower()))


def _answer(cell: str) -> str | None:
    return VALUES["transition_surcharge"].get(squashed(re.sub(r"\.0$", "", cell)))


def is_void(texts: Texts) -> bool:
    return _answer(texts.get("void", "")) == "true" or texts.get("void", "").lower() == "void"


def _number(cell: str) -> Decimal | None:
    with suppress(ArithmeticError):
        number = Decimal(cell.replace(",", "" if "." in cell else "."))
        return number if number.is_finite() else None
    return None


class Qualifiers:
    def __init__(self, values: Values) -> None:
        self._table, self._layout, self._kind = values.table, values.layout, values.layout.kind
        self._spans = UnusedSpans(values)
        self._receipts_in: int | None = None
        self._has_other_rows = False
        judges: dict[Role, Callable[[int, str, Texts], None]] = {
            "estimated": self._estimated,
            "actual": self._actual,
            "status": self._status,
            "kind": self._kind_of_row,
            "wanted": self._yes_or_no,
            "unwanted": self._yes_or_no,
            "direction": self._direction,
            "currency": self._currency,
            "unit": self._unit,
            "start": self._span,
            "end": self._span,
            "length": self._span,
            "heat_factor": self._heat_factor,
            "multiplier": self._multiplier,
            "cycle": self._cycle,
            "remark": self._remark,
        }
        self._judges = [(at, self._service) for at in self._layout.services] + [
            (at, judges[role]) for at, role in self._layout.roles.items()
        ]

    def apply(self, line: int, cells: list[str], texts: Texts) -> bool:
        """Whether the row is a fact. `texts` may be changed."""
        label, findings = self._table.grid.label, self._table.findings
        for at, judge in self._judges:
            if not (cell := cells[at]) or cell.casefold() in NOTHING:
                continue
            try:
                judge(at, cell, texts)
            except LeftOutError as reason:
                findings.note(label, f"left out as {reason}.", line)
                return False
            except DoubtfulError as doubt:
                if not is_void(texts):
                    cause = f"{quoted(self._table.header[at])} is {quoted(cell)}{doubt}."
                    findings.refuse(label, line, cause)
                    self._has_other_rows = True
                    return False
        self._has_other_rows = True
        return True

    def refuse_if_only_receipts(self) -> None:
        """Call it after the last row. What a pipeline delivers, the Company receives."""
        if (at := self._receipts_in) is not None and not self._has_other_rows:
            cause = (
                f"{quoted(self._table.header[at])} makes every row a receipt, so none would count. "
                f"If they are the Company's receipts at its citygates, pass {self._flag(at)}."
            )
            self._table.findings.refuse(self._table.grid.label, None, cause)

    def _flag(self, at: int, name: str = "") -> str:
        return f"--map {quoted(f'{self._table.header[at]}={name}')}"

    def _looks_like(self, at: int, name: str) -> DoubtfulError:
        return DoubtfulError(
            f", which looks like {name}, but the column is not used. Pass {self._flag(at, name)}, "
            f"or {self._flag(at)} if it has no bearing on the row"
        )

    def _unknown(self, at: int) -> DoubtfulError:
        return DoubtfulError(
            ", which may change what the row means. Remove the rows that must not count, and "
            f"then pass {self._flag(at)}"
        )

    def _not_in_force(self) -> DoubtfulError:
        remedy = {
            "ofo-notices": "To end an earlier order, give that order's own row its last gas day "
            "(at a higher revision, if it is published), and remove this row",
            "enrollments": "If the point was enrolled, give the row its end; if not, remove it",
        }.get(self._kind, "Remove the row; if it is published, void it at a higher revision")
        return DoubtfulError(f", so the row is not one in force. {remedy}")

    def _as_estimate(self, texts: Texts) -> None:
        if self._kind == "meter-reads":
            texts["source"] = "estimate"
        elif not is_void(texts):
            raise LeftOutError("an estimate, not a read")

    def _service(self, at: int, cell: str, texts: Texts) -> None:
        if _OTHER_SERVICE.search(cell):
            raise LeftOutError(f"{quoted(cell)}, which is not gas")
        if len(cell) == 1 and _is_guessed(cell):
            raise self._looks_like(at, "estimated")  # Or it stands for electricity.
        self._kind_of_row(at, cell, texts)

    def _estimated(self, at: int, cell: str, texts: Texts) -> None:
        answer = _answer(cell)
        if answer == "true" or cell == "*" or _is_guessed(cell):
            self._as_estimate(texts)
        elif not answer and " " not in cell and not re.search("[0-9]", cell):
            self._status(at, cell, texts)

    def _actual(self, at: int, cell: str, texts: Texts) -> None:
        if _answer(cell) == "false" or _is_guessed(cell):
            self._as_estimate(texts)

    def _is_understood(self, cell: str, texts: Texts) -> bool:
        """As a status. One that disowns its row is refused."""
        word = squashed(cell)
        if self._kind in READS and _is_guessed(cell):
            self._as_estimate(texts)
        elif self._kind in READS and (source := VALUES["source"].get(word)):
            if source != "amr" and "source" in sorts(self._kind).keys() - self._layout.columns:
                texts["source"] = source
        elif word in ENDED.get(self._kind, ()):
            if not {SPANS[self._kind][1], "end_time"} & texts.keys():
                raise self._not_in_force()
        elif word in DISOWNED:
            raise self._not_in_force()
        else:
            return word in IN_FORCE
        return True

    def _status(self, at: int, cell: str, texts: Texts) -> None:
        if not self._is_understood(cell, texts):
            raise self._unknown(at)

    def _kind_of_row(self, at: int, cell: str, texts: Texts) -> None:
        # A single letter under "Rate Code" says nothing of estimates.
        about_reads = re.search(
            r"(?i)read|usage|data|value|est|^(flag|code)$", self._table.header[at]
        )
        if (len(cell) == 1 and not about_reads) or not self._is_understood(cell, texts):
            self._remark(at, cell, texts)

    def _yes_or_no(self, at: int, cell: str, texts: Texts) -> None:
        header = self._table.header[at]
        answer = _answer(cell) if cell[0].isalpha() or roles.is_yes_or_no(header) else None
        if answer != ("true" if roles.says_no(header) else "false"):
            self._remark(at, cell, texts)
        elif self._kind in READS and _GUESSED.search(header.lower()):
            raise self._looks_like(at, "estimated")
        elif not (squashed(header) in ("active", "isactive") and "end" in texts):
            raise self._unknown(at)

    def _direction(self, at: int, cell: str, texts: Texts) -> None:
        if self._kind == "ofo-notices":
            if "direction" not in self._layout.columns and squashed(cell) != "both":
                raise self._looks_like(at, "direction")
        elif self._kind == "nominations" and FLOWS.get(squashed(cell)) == "receipt":
            self._receipts_in = at
            raise LeftOutError("a receipt into the pipeline, not a delivery at the citygate")
        elif FLOWS.get(squashed(cell)) not in ("delivery", "used" if self._kind in READS else ""):
            raise self._unknown(at)

    def _currency(self, at: int, cell: str, texts: Texts) -> None:
        stated = stated_in(cell)
        if stated.money or "".join(stated.rest) not in _US_DOLLARS:
            raise DoubtfulError(", not US dollars. Convert the figures, and write USD")
        if stated.unit or stated.other:
            self._unit(at, cell, texts)

    def _unit(self, at: int, cell: str, texts: Texts) -> None:
        stated = stated_in(cell)
        taken = texts.get("unit", "dth" if self._kind in PRICED else "")
        differs = not is_same_unit(stated.unit or "", taken)
        if differs or stated.other or stated.money or stated.per not in ("", "day"):
            raise self._looks_like(at, "unit")

    def _span(self, at: int, cell: str, texts: Texts) -> None:
        if roles.says_no(self._table.header[at]):
            self._yes_or_no(at, cell, texts)
        if not (days := self._spans.days_covered(at, cell, texts)):
            return
        start, end = SPANS[self._kind]
        if not end:
            raise DoubtfulError(
                f", so the row covers {days} days. Give a row for each gas day, or pass "
                f"{self._flag(at)} if each row is one day's"
            )
        if self._layout.roles[at] == "start" and self._layout.hubs and start in texts:
            raise DoubtfulError(
                ", which is not the row's date. Put the prices that it dates in a file of their "
                f"own, or pass {self._flag(at)} if it dates none"
            )
        if self._layout.roles[at] == "length" and self._kind != "interval-reads":
            raise DoubtfulError(
                f", which looks like how long the row lasts. Add a column {end}, or pass "
                f"{self._flag(at)} if it has no bearing on the row"
            )
        raise self._looks_like(
            at, {"start": start, "length": "minutes"}.get(self._layout.roles[at], end)
        )

    def _heat_factor(self, at: int, cell: str, texts: Texts) -> None:
        unit = self._layout.header_unit or stated_in(texts.get("unit", "")).unit
        if unit in ("ccf", "mcf") and "heat_factor" not in self._layout.columns:
            number = _number(cell) or 0
            is_one = Decimal("0.5") <= number <= 3 or 500 <= number <= 3000
            if is_one and number != _number(texts.get("heat_factor", "")):
                raise self._looks_like(at, "heat_factor")

    def _multiplier(self, at: int, cell: str, texts: Texts) -> None:
        differs = _number(cell) not in (None, _number(texts.get("multiplier", "1")))
        if differs and "multiplier" not in self._layout.columns:
            raise self._looks_like(at, "multiplier")

    def _cycle(self, at: int, cell: str, texts: Texts) -> None:
        cycles = (cell, texts.get("cycle", "timely"))
        differs = len({VALUES["cycle"].get(squashed(each)) for each in cycles}) > 1
        if differs and "cycle" not in self._layout.columns:
            raise self._looks_like(at, "cycle")

    def _remark(self, at: int, cell: str, texts: Texts) -> None:
        """Under any header, some words can mean only one thing."""
        text, kind = cell.casefold(), self._kind
        first = text.partition(" ")[0].rstrip(":,.")
        # As in "Rejected by the utility", but not in "Draft House".
        is_a_status = first == text or first[-2:] == "ed" or self._layout.roles.get(at) == "kind"
        if first in DISOWNED and is_a_status and kind != "ofo-notices":
            if not (first in ENDED.get(kind, ()) and SPANS[kind][1] in texts):
                raise self._unknown(at)
        elif kind in READS:
            if _GUESSED.search(text):
                raise self._looks_like(at, "estimated")
        elif kind in PRICED:
            if (stated := stated_in(cell)).money and not stated.rest:
                self._currency(at, cell, texts)
        elif kind == "ofo-notices":
            if text in DISOWNED - ENDED[kind] or (
                _LIFTED.search(text) and not _IF_LIFTED.search(text)
            ):
                raise DoubtfulError(
                    f"{self._not_in_force()}. If it is an order, pass {self._flag(at)}"
                )
            if VALUES["direction"].get(squashed(cell)):
                self._direction(at, cell, texts)
        elif kind == "nominations":
            if len(text) > 1 and FLOWS.get(squashed(text)) == "receipt":
                raise self._unknown(at)
            if text != "final" and len(text) > 3 and squashed(cell) in VALUES["cycle"]:
                self._cycle(at, cell, texts)
