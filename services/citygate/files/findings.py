"""What is wrong with some files, and what else their reader should know."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby

from citygate.errors import BadInputError
from citygate.files.limits import MAX_PROBLEMS
from citygate.nouns import counted

NO_READ = "with no value left out, as a blank is no read."
"""The remark that follows a count of its rows."""

_LINES_SHOWN = 5
_FAULTS_SPELLED_OUT = 10
_PARTICULARS = re.compile(r'"(?:[^"\\]|\\.)*"|[0-9]+')


class UnreadableError(BadInputError):
    """The rest of a file cannot be read. Other files still can."""

    def __init__(self, label: str, line: int | None, cause: str) -> None:
        super().__init__(f"{place(label, line)}: {cause}")


def place(label: str, line: int | None) -> str:
    return f"{label}, line {line}" if line else label


def quoted(text: str) -> str:
    """Short, and with no control character that a terminal would obey."""
    short = text if len(text) <= 60 else f"{text[:57]}..."
    return json.dumps(short, ensure_ascii=not short.isprintable())


def _ranges(lines: list[int]) -> str:
    runs = ([n for _, n in run] for _, run in groupby(enumerate(lines), lambda x: x[1] - x[0]))
    return ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs)


class Findings:
    def __init__(self) -> None:
        self.facts: Counter[str] = Counter()
        """How many each table gave, by its label."""
        self._faults: list[tuple[str, int | None, str]] = []
        self._lines: dict[tuple[str, str], list[int]] = {}
        self._counts: Counter[tuple[str, str]] = Counter()
        self._is_muted = False

    def add(self, problem: str) -> None:
        """A whole sentence, which already says where."""
        self._faults.append(("", None, problem))

    def refuse(self, label: str, line: int | None, cause: str) -> None:
        if self._is_muted:
            return
        self._faults.append((label, line, cause))
        if len(self._faults) >= MAX_PROBLEMS:
            self.add("Reading stopped here, as there are so many.")
            self.stop_if_refused()

    def note(self, label: str, remark: str, line: int | None = None) -> None:
        """Lines with the same remark share one sentence. Line 0 is in no file."""
        if line == 0 or (line and self._is_muted):
            return
        lines = self._lines.setdefault((label, remark), [])
        if line:
            self._counts[label, remark] += 1
            if len(lines) < _LINES_SHOWN:
                lines.append(line)

    @contextmanager
    def trial(self) -> Iterator[None]:
        """For a made-up row, or one that is read again: what is said of a line is not kept."""
        was_muted, self._is_muted = self._is_muted, True
        try:
            yield
        finally:
            self._is_muted = was_muted

    @property
    def problems(self) -> list[str]:
        """A fault that is on most rows of a table is said once, with a count and its lines."""
        alike: dict[object, list[int]] = {}
        for at, (label, line, cause) in enumerate(self._faults):
            alike.setdefault((label, _PARTICULARS.sub("", cause)) if line else at, []).append(at)
        said = {}
        for places in alike.values():
            faults = [self._faults[at] for at in places]
            label, lines = faults[0][0], sorted({line or 0 for _, line, _ in faults})
            is_one = len(lines) > 1 and len({cause for _, _, cause in faults}) == 1
            is_common = len(lines) > max(_FAULTS_SPELLED_OUT, self.facts[label])
            more = ""
            if is_common or (is_one and not self.facts[label]):
                places = places[:1]
                more = f" This is so on {len(lines):,} rows: lines {_ranges(lines)}."
            for at, (_, line, cause) in zip(places, faults, strict=False):
                said[at] = f"{place(label, line)}: {cause}{more}" if label else cause
        return [said[at] for at in sorted(said)]

    @property
    def notes(self) -> list[str]:
        sentences = []
        for (label, remark), lines in self._lines.items():
            count = self._counts[label, remark]
            where = f", line{'s' * (count > 1)} {', '.join(map(str, lines))}" if lines else ""
            more = f" and {count - len(lines):,} more" if count > len(lines) else ""
            rows = f"{counted(count, 'row')} " if remark == NO_READ else ""
            sentences.append(f"{label}{where}{more}: {rows}{remark}")
        return sentences

    def stop_if_refused(self) -> None:
        if self._faults:
            raise BadInputError("\n".join([*self.problems, "Nothing was written or published."]))
