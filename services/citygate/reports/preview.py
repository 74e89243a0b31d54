"""What some facts would do to the ledger, were they published."""

from collections.abc import Callable, Iterator
from decimal import Decimal

from pydantic import BaseModel, Field, computed_field

from citygate.reports import wording as w
from citygate.reports.settled import SettledMonth
from citygate.reports.table import Table
from citygate.rules.amounts import NO_MONEY
from citygate.rules.lines import split_line_id
from citygate_contracts import TradeDecision
from citygate_contracts.fields import Kind

_LINES_SHOWN = 500


class ChangedLine(BaseModel):
    line_id: str
    kind: Kind
    account_id: str
    period: str
    before: Decimal | None = Field(description="$, as the facts give it now; null while held.")
    after: Decimal | None
    delta: Decimal | None
    provisional: bool = Field(description="It is not yet due, so billing would see nothing now.")


class Preview(BaseModel):
    lines: list[ChangedLine] = []
    trade_decisions: list[TradeDecision] = []
    notes: list[str] = []

    @computed_field(description="$; the change to lines that are due.")  # type: ignore[prop-decorator]
    @property
    def total(self) -> Decimal:
        return sum((e.delta or NO_MONEY for e in self.lines if not e.provisional), NO_MONEY)

    def table(self, most: int | None = _LINES_SHOWN) -> Table:
        shown = self.lines[:most]
        return Table(
            title="Lines that would change",
            columns=["Line", "Now ($)", "Then ($)", "Change ($)", ""],
            rows=[
                [
                    each.line_id,
                    *(each.before, each.after, each.delta),
                    "held" if each.after is None else "not yet due" * each.provisional,
                ]
                for each in shown
            ],
            total=["All that are due", "", "", self.total, w.payer(self.total)],
            note=f"The first {len(shown):,} of {len(self.lines):,}." * (shown != self.lines),
            empty="None.",
        )


def changed_lines(
    before: SettledMonth, after: SettledMonth, sees: Callable[[str], bool]
) -> Iterator[ChangedLine]:
    due = {line.line_id for each in (before, after) for line in each.month.due}
    for name in sorted(before.lines.keys() | after.lines.keys(), key=split_line_id):
        kind, account_id, period = split_line_id(name)
        old, new = (e.lines[name].amount if name in e.lines else NO_MONEY for e in (before, after))
        if old != new and sees(account_id):
            yield ChangedLine(
                line_id=name,
                kind=kind,
                account_id=account_id,
                period=period,
                before=old,
                after=new,
                delta=None if new is None else new - _stands_at(before, name, old),
                provisional=name not in due,
            )


def _stands_at(settled: SettledMonth, name: str, amount: Decimal | None) -> Decimal:
    """A held line keeps what it last booked."""
    if amount is None:
        return settled.entries[name].amount if name in settled.entries else NO_MONEY
    return amount
