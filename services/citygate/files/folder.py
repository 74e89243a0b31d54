"""A folder of inputs, ready to be settled."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from zipfile import is_zipfile

from citygate.errors import BadInputError
from citygate.files.decisions import read_decisions
from citygate.files.findings import Findings, quoted
from citygate.files.formats.cells import Progress
from citygate.files.inputs import CheckedInputs, read_sources
from citygate.files.options import NO_OPTIONS, ReadOptions
from citygate.files.sources import find_sources, is_decisions
from citygate.rules.calendar import first_day, month_of
from citygate.rules.facts import Facts
from citygate.rules.month import Books
from citygate.rules.tariff import Tariff
from citygate.settings import Settings
from citygate.tariffs.loading import check_in_force, load_tariff

TARIFF_FILE = "tariff.yaml"


@dataclass(frozen=True)
class Folder:
    facts: Facts
    books: Books
    months: list[str]
    """Those to settle, oldest first."""
    notes: list[str]


def _likeness(point: str) -> str:
    return point.removesuffix(".0").lstrip("0").casefold()


def _note_damaged_ids(checked: CheckedInputs, findings: Findings) -> None:
    """007 is not 7, but a spreadsheet that was opened and saved makes it so."""
    facts = checked.facts
    read = checked.points_read.union(facts.readings, *facts.intervals.values())
    if strangers := read - facts.enrollments.keys():
        enrolled = {_likeness(point): point for point in facts.enrollments}
        alike = [point for point in sorted(strangers) if _likeness(point) in enrolled]
        if alike:
            findings.note(
                "reads",
                f"{len(alike):,} points are not enrolled, but ids much like theirs are, such as "
                f"{quoted(alike[0])} and {quoted(enrolled[_likeness(alike[0])])}. Their reads do "
                "not count; if a spreadsheet dropped leading zeros, export the ids as text.",
            )


def _months(facts: Facts, month: str | None, start: date | None) -> list[str]:
    months = [month] if month else facts.nominated_months()
    if not months:
        raise BadInputError("No month has nominations. Add some, or name a month with --month.")
    if start and months[-1] < month_of(start):
        raise BadInputError(
            f"The books start on {start}, after {months[-1]}. Pass an earlier --first-gas-day."
        )
    return [each for each in months if not start or each >= month_of(start)]


def load_folder(
    directory: Path,
    settings: Settings,
    *,
    month: str | None = None,
    as_of: datetime | None = None,
    options: ReadOptions = NO_OPTIONS,
    progress: Progress | None = None,
) -> Folder:
    """Under the tariff, and from the first gas day, that the settings name."""
    return read_folder(
        directory,
        load_tariff(settings.tariff, require_filed=settings.require_filed_tariff),
        tariff_file=settings.tariff,
        first_gas_day=settings.first_gas_day,
        month=month,
        as_of=as_of,
        options=options,
        progress=progress,
    )


def read_folder(
    directory: Path,
    tariff: Tariff,
    *,
    tariff_file: Path | None = None,
    first_gas_day: date | None = None,
    month: str | None = None,
    as_of: datetime | None = None,
    options: ReadOptions = NO_OPTIONS,
    progress: Progress | None = None,
) -> Folder:
    """By default every month that has nominations, as of now. `tariff_file` is not an input."""
    if not (directory.is_dir() or (directory.is_file() and is_zipfile(directory))):
        raise BadInputError(f"{directory} is not a folder. `citygate init DIR` writes an example.")
    findings = Findings()
    sources = find_sources([directory], options, findings)
    decisions = [each.path for each in sources if is_decisions(each.path)]
    inputs = []
    for source in sources:
        if tariff_file and source.path.resolve() == tariff_file.resolve():
            continue
        if source.path.name == TARIFF_FILE:
            findings.note(source.label, f"not used. To use it, pass --tariff {source.path}.")
        elif source.path not in decisions:
            inputs.append(source)
    checked = read_sources(inputs, tariff, options, findings, progress)
    facts = checked.facts
    for path in decisions:
        read_decisions(path, facts, findings)
    findings.stop_if_refused()
    _note_damaged_ids(checked, findings)
    months = _months(facts, month, first_gas_day)
    first_gas_day = first_gas_day or first_day(months[0])
    check_in_force(tariff, first_gas_day)
    books = Books(tariff, first_gas_day, as_of or datetime.now(UTC))
    return Folder(facts, books, months, findings.notes)
