"""The one reader behind `read`, `publish` and `settle`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from citygate.errors import BadInputError
from citygate.files.collector import collector_paused
from citygate.files.findings import Findings, UnreadableError, place, quoted
from citygate.files.formats.cells import Progress, Row, squashed
from citygate.files.layouts.bills import refuse_bills
from citygate.files.layouts.headers import field_named
from citygate.files.layouts.layout import layout_of
from citygate.files.layouts.records import Placed, Records
from citygate.files.layouts.repeats import Repeats
from citygate.files.options import NO_OPTIONS, ReadOptions
from citygate.files.sources import Source, find_sources, tables_of
from citygate.rules.facts import Facts
from citygate.rules.tariff import Tariff
from citygate.rules.versions import Version
from citygate_contracts import INPUTS

if TYPE_CHECKING:
    from citygate.files.layouts.plain_reads import PlainReads
    from citygate.files.layouts.read_columns import ReadColumns

__all__ = ["CheckedInputs", "Progress", "ReadOptions", "check_inputs", "read_sources"]


@dataclass(frozen=True)
class _Part:
    source: Source
    state: tuple[int, int]
    records: Records
    plain: "PlainReads | None"


def _state(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@dataclass(frozen=True)
class CheckedInputs:
    facts: Facts
    notes: list[str]
    count: int
    points_read: set[str]
    """Those that daily reads name."""
    _parts: list[_Part]

    @property
    def names(self) -> list[str]:
        """The inputs that were read, in the order in which they are published."""
        return [n for n in INPUTS if any(part.records.kind.name == n for part in self._parts)]

    @property
    def with_revisions(self) -> set[str]:
        """The inputs for which a file or a flag gives revisions."""
        layouts = (part.records.layout for part in self._parts)
        return {e.kind for e in layouts if "revision" in e.columns or "revision" in e.values}

    def messages(self) -> Iterator[tuple[str, str, bytes]]:
        """Each fact's input, Kafka key and JSON, from a second pass over the files."""
        for part in self._parts:
            if _state(path := part.source.path) != part.state:
                raise BadInputError(f"{path} changed after it was checked. Try again.")
        for name in self.names:
            for part in (part for part in self._parts if part.records.kind.name == name):
                general = ((str(fact.key[0]), fact.to_bytes()) for _, fact in part.records)
                for key, value in part.plain.messages() if part.plain else general:
                    yield name, key, value


def _is_plain_table(records: Records) -> bool:
    """Whether a fast path can take it. They are imported only then, since they load Arrow."""
    layout = records.layout
    return bool(
        records.table.grid.blocks
        and "service_point_id" in layout.columns
        and records.table.date_columns
        and not layout.values.keys() & {"service_point_id", "quantity", "received_at"}
        and "time_zone" not in {*layout.columns, *layout.values}
    )


class _Reading:
    def __init__(self, tariff: Tariff, findings: Findings, progress: Progress | None) -> None:
        self.tariff, self.findings, self.progress = tariff, findings, progress
        self.facts = Facts(tariff)
        self.points_read: set[str] = set()
        self.parts: list[_Part] = []
        self.headers: list[tuple[str, list[str]]] = []

    @cached_property
    def _columns(self) -> "ReadColumns":
        from citygate.files.layouts.read_columns import ReadColumns

        return ReadColumns(self.points_read)

    def _plain_reads(self, records: Records) -> "PlainReads | None":
        has_reads = records.kind.name == "meter-reads" and "quantity" in records.layout.columns
        if not (has_reads and _is_plain_table(records)):
            return None
        from citygate.files.layouts.plain_reads import PlainReads

        return PlainReads(records, self._columns)

    def read(self, source: Source) -> None:
        for kind, table in tables_of(source, self.tariff, self.findings, self.progress):
            self.headers.append((kind, table.header))
            if layout := layout_of(kind, table, source.options):
                records = Records(table, layout, source.options, self.tariff)
                plain = self._plain_reads(records)
                self.parts.append(_Part(source, _state(source.path), records, plain))
                self._add(len(self.parts) - 1)

    def _add(self, number: int) -> None:
        part = self.parts[number]
        records, name = part.records, part.records.kind.name
        repeats = Repeats(records.table, records.layout)
        conflicts: dict[int, Version[Any]] = {}
        repeated: set[int] = set()

        def add_reads(reads: Iterable[Placed]) -> None:
            for day, point, read in reads:
                self.points_read.add(point)
                others = self.facts.reads[day].get(point, ())
                if lines := [other.offset for other in others if other.partition == number]:
                    repeated.update(lines, [read.offset])
                if earlier := self.facts.add_read(day, point, read):
                    conflicts[read.offset] = earlier

        rows: Iterable[Row] = ()
        if part.plain:
            add_reads(part.plain.add_to(self.facts, number))
        elif name == "meter-reads":
            add_reads(records.reads_in(records.table.raw_rows(), number))
        elif name == "enrollments" and _is_plain_table(records):
            from citygate.files.layouts.plain_enrollments import add_enrollments

            rows = add_enrollments(records, self._columns.points, self.facts, number)
        else:
            rows = records.table.raw_rows()
        for line, cells in rows:
            for fact in records.facts_in(line, cells):
                records.count += 1
                if repeats.columns:
                    repeats.check(line, cells, fact)
                if earlier := self.facts.add(name, fact, (0, number, line)):
                    conflicts[line] = earlier
        repeats.check_again(repeated, records)
        label = records.table.grid.label
        self.findings.facts[label] = records.count - len(conflicts.keys() | repeats.refused)
        for line in sorted(conflicts.keys() - repeats.refused):
            self._conflict(records, line, conflicts[line])
        if name == "meter-reads":
            refuse_bills(records, self.facts.reads, number)
        records.qualifiers.refuse_if_only_receipts()

    def _conflict(self, records: Records, line: int, earlier: Version[Any]) -> None:
        other = self.parts[earlier.partition].records
        cause = (
            f"has the same {', '.join(records.kind.model.KEY)} and revision as "
            f"{place(other.table.grid.label, earlier.offset)}, but differs from it. "
            "Remove one, or give the right one a higher revision."
        )
        self.findings.refuse(records.table.grid.label, line, cause)

    def check_flags(self, options: ReadOptions) -> None:
        """A flag that fits no file is a slip, and what it was meant to change would be misread."""
        for name in options.values:
            if not any(field_named(kind, name) for kind, _ in self.headers):
                self.findings.refuse("--set", None, f"{quoted(name)} is not a field of the input.")
        for column, name in options.columns.items():
            kinds = [k for k, header in self.headers if squashed(column) in map(squashed, header)]
            if not kinds:
                self.findings.refuse("--map", None, f"no column is called {quoted(column)}.")
            elif name and not any(field_named(kind, name) for kind in kinds):
                fields = ", ".join(INPUTS[kinds[0]].columns)
                self.findings.refuse("--map", None, f"{quoted(name)} is not one of {fields}.")


def read_sources(
    sources: Sequence[Source],
    tariff: Tariff,
    flags: ReadOptions,
    findings: Findings,
    progress: Progress | None,
) -> CheckedInputs:
    """What is wrong is left in `findings`."""
    reading = _Reading(tariff, findings, progress)
    with collector_paused():
        for source in sources:
            try:
                reading.read(source)
            except UnreadableError as error:
                findings.add(str(error))
    if reading.headers:
        reading.check_flags(flags)
    elif not findings.problems:
        for note in (*findings.notes, "No input was found. `citygate init DIR` writes examples."):
            findings.add(note)
    count = sum(part.records.count for part in reading.parts)
    return CheckedInputs(reading.facts, findings.notes, count, reading.points_read, reading.parts)


def check_inputs(
    paths: Sequence[Path],
    tariff: Tariff,
    options: ReadOptions = NO_OPTIONS,
    progress: Progress | None = None,
) -> CheckedInputs:
    """Reads files and folders. Raises BadInputError with every bad row."""
    findings = Findings()
    sources = find_sources(paths, options, findings)
    checked = read_sources(sources, tariff, options, findings, progress)
    findings.stop_if_refused()
    return checked
