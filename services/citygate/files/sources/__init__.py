"""Which files to read, and as which input."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from citygate.files.findings import Findings
from citygate.files.formats.cells import Grid, Progress
from citygate.files.formats.detection import format_of, grids_of
from citygate.files.layouts.layout import header_score
from citygate.files.layouts.tables import Table, table_in
from citygate.files.options import SAVED_OPTIONS, ReadOptions, saved_for
from citygate.files.sources.names import Source, input_named, is_decisions, stem_of
from citygate.files.sources.packed import unpacked
from citygate.rules.tariff import Tariff

__all__ = ["Source", "find_sources", "is_decisions", "tables_of"]


def find_sources(paths: Sequence[Path], options: ReadOptions, findings: Findings) -> list[Source]:
    """--as is for files given by name; in a folder, each file's own name says what it is."""
    found: dict[Path, bool] = {}
    for path in paths:
        if not path.is_dir():
            found[path] = True
            continue
        for child in sorted(path.iterdir()):
            if child.is_dir() and child.name[0] != ".":
                findings.note(f"{child.name}/", "a folder inside the folder, so it was not read.")
            elif not child.name.startswith((".", "~$")) and child.name != SAVED_OPTIONS:
                found.setdefault(child, False)
    names = [path.name for path in found]
    sources = []
    for path, named in found.items():
        own = options if named else options.model_copy(update={"read_as": None})
        label = path.name if names.count(path.name) == 1 else str(path)
        sources += unpacked(Source(path, label, own.over(saved_for(path)), named), findings)
    return sources


def _unmatched(source: Source, label: str, findings: Findings) -> None:
    remedy = f"name it after one, such as meter-reads{source.path.suffix}"
    if source.named and label == source.label:
        findings.refuse(label, None, f"its name matches no input. Pass --as NAME, or {remedy}.")
    else:
        findings.note(label, "matches no input, so it was not read.")


def _says_what_it_holds(path: Path) -> bool:
    """A workbook's sheets have names, and Green Button is always usage."""
    if path.suffix.lower() == ".xml" and path.is_file():
        with path.open("rb") as stream:
            return b"naesb.org/espi" in stream.read(65536).replace(b"\0", b"")
    return path.suffix.lower() in (".xlsx", ".xlsm")


def _grids(
    source: Source, tariff: Tariff, findings: Findings, progress: Progress | None
) -> Iterator[tuple[str, Grid]]:
    path, label, options = source.path, source.label, source.options
    kind = options.read_as or input_named(stem_of(path))
    if not (kind or source.named or _says_what_it_holds(path)):
        _unmatched(source, label, findings)
        return
    form = format_of(path, label)
    if form == "xml":
        # The XML parser is slow to load, and most runs never need it.
        from citygate.files.formats.green_button import read_green_button

        yield read_green_button(path, label, kind, tariff, findings)
    elif form == "workbook":
        sheets = grids_of(path, label, len, findings, progress)
        if not kind and not any(input_named(grid.sheet) for grid in sheets):
            _unmatched(source, label, findings)
            return
        for grid in sheets:
            own = input_named(grid.sheet) if len(sheets) > 1 or not kind else None
            if own and options.read_as not in (None, own):
                findings.note(grid.label, f"holds {own}, so it was not read.")
            elif own or kind:
                yield own or str(kind), grid
            else:
                _unmatched(source, grid.label, findings)
    elif kind:
        yield kind, grids_of(path, label, header_score(kind, options), findings, progress)[0]
    else:
        _unmatched(source, label, findings)


def tables_of(
    source: Source, tariff: Tariff, findings: Findings, progress: Progress | None
) -> Iterator[tuple[str, Table]]:
    """Each table of a file with its input. A workbook's cover sheet is passed over."""
    found = []
    for kind, grid in _grids(source, tariff, findings, progress):
        score = header_score(kind, source.options)
        if table := table_in(grid, score, findings):
            found.append((kind, table, bool(score(table.header) > 1 or input_named(grid.sheet))))
        elif grid.label == source.label:
            findings.note(grid.label, "it is empty.")
    for kind, table, has_header in found:
        if has_header or not any(other_has for _, _, other_has in found):
            yield kind, table
        else:
            findings.note(table.grid.label, f"has no header of {kind}, so it was not read.")
