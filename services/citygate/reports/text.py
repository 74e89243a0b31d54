"""Reports as lines for a terminal. A figure is never wrapped or cut short."""

from collections.abc import Iterable, Iterator
from datetime import tzinfo
from textwrap import wrap

from rich.cells import cell_len

from citygate.reports import wording as w
from citygate.reports.entered import authors_table
from citygate.reports.explain import ExplainedLine, Explanation
from citygate.reports.preview import Preview
from citygate.reports.reconcile import Reconciliation, reconciliation_table
from citygate.reports.statement.figures import Statement
from citygate.reports.statement.layout import assumptions_note, heading, layout, standing_note
from citygate.reports.table import Table, cell_text
from citygate.reports.what_if import Comparison, comparison_table
from citygate.reports.working.steps import Step

_WIDTH = 100
_UNDER_STEP = " " * 4


def _prose(text: str, indent: str = "") -> list[str]:
    words = w.printable(text)
    lines = wrap(words, _WIDTH - len(indent), break_long_words=False, break_on_hyphens=False)
    return [indent + line for line in lines]


def _table(table: Table, indent: str = "") -> Iterator[str]:
    if not table.rows:
        yield from _prose(table.empty, indent)
        return
    body = [*table.rows, *([table.total] if table.total else [])]
    rows = [table.columns, *([cell_text(cell) for cell in row] for row in body)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    numeric = table.numeric
    for row in rows:
        padded = (
            pad + cell if right else cell + pad
            for cell, width, right in zip(row, widths, numeric, strict=True)
            for pad in [" " * (width - cell_len(cell))]
        )
        yield (indent + "  ".join(padded)).rstrip()
    yield from _prose(table.note, indent)


def _section(table: Table) -> list[str]:
    return ["", table.title, *_table(table, "  ")]


def _steps(steps: Iterable[Step]) -> Iterator[str]:
    for number, step in enumerate(steps, 1):
        yield f"{number:2}. {step.title}: {step.result}"
        yield from _prose(step.working, _UNDER_STEP)
        if step.table:
            yield from _table(step.table, _UNDER_STEP + "  ")
        cited = " ".join(f"[{each.label}: {each.basis}]" for each in step.rests_on)
        yield from _prose(cited, _UNDER_STEP)


def _line(line: ExplainedLine) -> Iterator[str]:
    yield ""
    yield f"{w.KINDS[line.kind]}, {line.account_id}, {line.period} ({line.status})"
    yield from _prose(line.note)
    yield from _steps(line.steps)


def explanation_text(explanation: Explanation, zone: tzinfo) -> Iterator[str]:
    for line in explanation.lines:
        yield from _line(line)
        for revision in line.revisions:
            yield f"{revision.headline(zone)}."
            yield from _table(revision.table, "  ")
    if not explanation.lines:
        yield f"No monthly charge is due from {explanation.account_id} for {explanation.period}."
    if reads := explanation.reads_table(zone):
        yield from _section(reads)
    if explanation.entered:
        yield from _section(authors_table(explanation.entered, zone))


def preview_text(preview: Preview) -> Iterator[str]:
    yield from _section(preview.table(most=None))[1:]
    for each in preview.trade_decisions:
        yield f"Trade {each.trade_id} would be {w.decision(each.status, each.reason)}."


def statement_text(statement: Statement) -> Iterator[str]:
    tables = layout(statement)
    yield f"{heading(statement)}: {w.who_pays(statement.total)}"
    yield from _prose(standing_note(statement))
    for table in (tables.charges, tables.balance, tables.corrections):
        yield from _section(table)
    yield from ["", *_prose(assumptions_note(statement))]


def comparison_text(comparison: Comparison) -> Iterator[str]:
    if comparison.steps:
        yield from ["The day's cashout, in that case", *_steps(comparison.steps)]
    for kind, steps in comparison.charges.items():
        yield from ["", f"{w.KINDS[kind]}, in that case", *_steps(steps)]
    yield from _section(comparison_table(comparison))
    change = comparison.difference
    yield ""
    yield f"{w.month_name(comparison.month)}, actual:  {w.who_pays(comparison.actual)}"
    yield f"{w.month_name(comparison.month)}, what if: {w.who_pays(comparison.what_if)}"
    if change:
        way = "worse" if change > 0 else "better"
        yield f"That is {w.dollars(abs(change))} {way} for the ESCO."
    if comparison.left_out:
        yield f"Left out of both totals: {w.counted(comparison.left_out, 'held line')}."
    yield "Nothing was booked."


def reconciliation_text(result: Reconciliation) -> Iterator[str]:
    yield from _prose(f"The bill covers {w.listed(result.accounts)} in {w.listed(result.months)}.")
    if result.months_not_in_books:
        yield f"Our books do not have {w.listed(result.months_not_in_books)}."
    if not result.differences:
        yield f"Every line agrees with ours ({result.agreed:,}): {w.who_pays(result.ours)}."
        return
    yield from _section(reconciliation_table(result))
    for each in result.differences:
        yield from _line(each.working) if each.working else ()
