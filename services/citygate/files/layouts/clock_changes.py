"""Local times around a change of the clocks, told apart by the rows before and after them."""

from collections.abc import Hashable, Iterable, Sequence
from datetime import datetime

Span = tuple[datetime, datetime]
_Choices = tuple[int, Sequence[Span]]
"""A line, and each interval that it could be."""


def _spans_a_change(span: Span) -> bool:
    return span[0].utcoffset() != span[1].utcoffset()


def _run_through(rows: Sequence[_Choices]) -> dict[int, Span]:
    """The one way in which they follow each other through the change, all of one length."""
    choices = [tuple(spans) for _, spans in rows]
    shows_the_change = any(len(own) == 1 and _spans_a_change(own[0]) for own in choices)
    is_held = len(choices[0]) == len(choices[-1]) == 1
    # Otherwise the rows could as well be those of a day that lacks an hour.
    if not (shows_the_change or is_held or len(set(choices)) < len(choices)):
        return {}
    runs = []
    for first in rows[0][1]:
        run, length = [first], first[1] - first[0]
        for _, spans in rows[1:]:
            follows = run[-1][1], run[-1][1] + length
            if follows not in spans:
                break
            run.append(spans[spans.index(follows)])
        if len(run) == len(rows):
            runs.append(run)
    if len(runs) != 1 or len({start.utcoffset() for start, _ in runs[0]}) == 1:
        return {}
    return {line: span for (line, _), span in zip(rows, runs[0], strict=True)}


def unbroken_runs(rows: Iterable[tuple[Hashable, int, Sequence[Span]]]) -> dict[int, Span]:
    """By line, what the rows in doubt must be. Each row comes with its meter, in either order."""
    sure: dict[Hashable, _Choices] = {}
    open_runs: dict[Hashable, list[_Choices]] = {}
    runs = []
    for meter, line, spans in rows:
        # The interval in which the clocks change may be in no doubt, but the run goes on.
        is_sure = len(spans) == 1 and not _spans_a_change(spans[0])
        if meter in open_runs:
            open_runs[meter].append((line, spans))
        elif not is_sure:
            open_runs[meter] = [*([sure[meter]] if meter in sure else []), (line, spans)]
            runs.append(open_runs[meter])
        if is_sure:
            sure[meter] = line, spans
            open_runs.pop(meter, None)
    found: dict[int, Span] = {}
    for run in runs:
        found |= _run_through(run) or _run_through(run[::-1])
    return found
