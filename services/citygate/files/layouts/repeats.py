"""Rows with one key that an unused column tells apart. They are two things, not one said twice."""

from collections.abc import Container, Hashable, Sequence

from citygate.files.findings import quoted
from citygate.files.formats.cells import squashed, trimmed, words_of
from citygate.files.layouts.layout import Layout
from citygate.files.layouts.records import Records
from citygate.files.layouts.roles import CONTRACT, READS, is_a_stamp, is_ordinary
from citygate.files.layouts.tables import Table
from citygate_contracts import Fact


class Repeats:
    """Only gas adds up, so only nominations and reads are at stake."""

    def __init__(self, table: Table, layout: Layout) -> None:
        self._table, self._layout = table, layout
        header, spare = table.header, layout.spare
        self.columns: list[int] = []
        self._contracts: list[int] = []
        if layout.kind == "nominations":
            self.columns = [at for at in spare if not is_a_stamp(header[at])]
            if "contract_id" not in layout.columns:
                self._contracts = [at for at in spare if CONTRACT & {*words_of(header[at])}]
        elif layout.kind in READS:
            self.columns = [at for at in spare if not is_ordinary(header[at])]
        if layout.kind == "meter-reads":
            times = layout.columns.keys() & {"start_time", "end_time"}
            self.columns += sorted(layout.columns[name] for name in times)
        self._first: dict[Hashable, tuple[int, list[str]]] = {}
        self.refused: set[int] = set()

    def check(self, line: int, raw: Sequence[str], fact: Fact) -> None:
        if fact.void:
            return
        self._compare((fact.key, fact.revision), self.columns, line, raw)
        if self._contracts:
            # Whatever its cycle, one contract's row would replace another's.
            self._compare(fact.key[:-1], self._contracts, line, raw)

    def check_again(self, lines: Container[int], records: Records) -> None:
        """Reads are too many to remember, so those that met another are read a second time."""
        for line, cells in self._table.rows_again(lines) if lines and self.columns else ():
            with self._table.findings.trial():
                facts = records.facts_in(line, cells)
            for fact in facts:
                self.check(line, cells, fact)

    def _compare(self, key: Hashable, columns: list[int], line: int, raw: Sequence[str]) -> None:
        cells = [raw[at] if at < len(raw) else "" for at in columns]
        first, earlier = self._first.setdefault(key, (line, cells))
        if cells == earlier or line in self.refused:
            return
        for at, one, other in zip(columns, earlier, cells, strict=True):
            if squashed(one) != squashed(other):
                self.refused.add(line)
                cause = (
                    f"only the unused column {quoted(self._table.header[at])} tells it from line "
                    f"{first} ({quoted(trimmed(other))} and {quoted(trimmed(one))}), so one of the "
                    f"two would not count. {self._remedy(at)}."
                )
                self._table.findings.refuse(self._table.grid.label, line, cause)
                return

    def _remedy(self, at: int) -> str:
        header, layout = self._table.header[at], self._layout
        if layout.kind == "meter-reads" and {"time", "hour", "he", "hr"} & {*words_of(header)}:
            return "If the rows are parts of a day, read the file --as interval-reads"
        repeat = f"if one repeats the other, pass --map {quoted(f'{header}=')}"
        if layout.kind == "nominations" and "contract_id" not in layout.columns:
            return f"If both count, pass --map {quoted(f'{header}=contract_id')}; {repeat}"
        return f"If both count, add them up in one row; {repeat}"
