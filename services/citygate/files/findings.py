"""What is wrong with some files, and what else their reader should know."""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from citygate.errors import BadInputError
from citygate.files.limits import MAX_PROBLEMS

_LINES_SHOWN = 5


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


class Findings:
    def __init__(self) -> None:
        self.problems: list[str] = []
        self._lines: dict[tuple[str, str], list[int]] = {}
        self._counts: Counter[tuple[str, str]] = Counter()

    def refuse(self, label: str, line: int | None, cause: str) -> None:
        self.problems.append(f"{place(label, line)}: {cause}")
        if len(self.problems) >= MAX_PROBLEMS:
            self.problems.append("Reading stopped here, as there are so many.")
            self.stop_if_refused()

    def note(self, label: str, remark: str, line: int | None = None) -> None:
        """Lines with the same remark share one sentence. Line 0 is in no file."""
        if line == 0:
            return
        lines = self._lines.setdefault((label, remark), [])
        if line:
            self._counts[label, remark] += 1
            if len(lines) < _LINES_SHOWN:
                lines.append(line)

    @contextmanager
    def trial(self) -> Iterator[None]:
        """For trying a made-up row, whose faults are nobody's."""
        problems, self.problems = self.problems, []
        try:
            yield
        finally:
            self.problems = problems

    @property
    def notes(self) -> list[str]:
        sentences = []
        for (label, remark), lines in self._lines.items():
            count = self._counts[label, remark]
            where = f", line{'s' * (count > 1)} {', '.join(map(str, lines))}" if lines else ""
            more = f" and {count - len(lines):,} more" if count > len(lines) else ""
            sentences.append(f"{label}{where}{more}: {remark}")
        return sentences

    def stop_if_refused(self) -> None:
        if self.problems:
            raise BadInputError("\n".join([*self.problems, "Nothing was written or published."]))
