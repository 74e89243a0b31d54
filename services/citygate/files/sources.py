"""Which files to read, and as which input."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath, PurePosixPath

from citygate.files.decisions import DECISIONS_FILE
from citygate.files.findings import Findings, UnreadableError, quoted
from citygate.files.formats.archives import Scratch, files_in
from citygate.files.formats.cells import Grid, Progress, squashed, words_of
from citygate.files.formats.detection import SUFFIXES, format_of, grids_of
from citygate.files.layouts.layout import header_score
from citygate.files.layouts.tables import Table, table_in
from citygate.files.options import SAVED_OPTIONS, ReadOptions, saved_for
from citygate.files.values.dates import MONTHS
from citygate.rules.tariff import Tariff
from citygate_contracts import INPUTS

_NAMES = {squashed(name): name for name in INPUTS}
_PACKED = re.compile(r"(\.(gz|gzip|zip|bz2|xz|zst|7z|rar|tar|tgz|gpg|pgp))+$", re.IGNORECASE)
_BACKUPS = (".bak", ".old", ".orig", ".tmp")
_TABLES = (*SUFFIXES, ".xml", ".xls", ".gz", ".zip")
_MAY_HOLD_ANY_INPUT = (".xml", ".xlsx", ".xlsm")
_MAX_NESTING = 2


@dataclass(frozen=True)
class Source:
    path: Path
    label: str
    options: ReadOptions
    named: bool
    """Whether it was asked for by name, rather than found in a folder."""
    scratch: Scratch | None = None
    """Keeps it in being, if it was unpacked."""


def input_named(name: str) -> str | None:
    """An input's name in any case or spacing, alone or with a date or a number."""
    words = [word for word in words_of(name) if word not in MONTHS and word != "part"]
    return _NAMES.get(re.sub("[0-9]", "", "".join(words)))


def _stem(path: PurePath) -> str:
    """Whatever its format: a file that is named after an input is read or refused."""
    name = PurePath(_PACKED.sub("", path.name))
    is_a_backup = name.suffix.lower() in _BACKUPS or path.name.endswith("~")
    return "" if is_a_backup else name.stem


def is_decisions(path: PurePath) -> bool:
    return squashed(_stem(path)) == squashed(Path(DECISIONS_FILE).stem)


def _is_an_input(path: PurePath) -> bool:
    return bool(input_named(_stem(path))) or is_decisions(path)


def _the_one_table(files: Collection[PurePosixPath]) -> PurePosixPath | None:
    """Beside a table there may be a readme, or the stylesheets of Green Button."""
    tables = [file for file in files if file.suffix.lower() in _TABLES] or list(files)
    others = [file for file in tables if not re.match("(?i)read.?me|licen[cs]e", file.name)]
    return others[0] if len(others) == 1 else None


def _unzipped(source: Source, findings: Findings) -> list[Source]:
    """With one table, a zip is that table. With files named after inputs, it is a folder."""
    path, label, options = source.path, source.label, source.options
    files = files_in(path, label)
    kind = options.read_as or input_named(_stem(path))
    inputs = [file for file in files if _is_an_input(file)]
    table = _the_one_table([file for file in files if file.name != SAVED_OPTIONS])
    if table and (kind or source.named or inputs or table.suffix.lower() in _MAY_HOLD_ANY_INPUT):
        wanted = [table]
    elif inputs:
        table, depth = None, min(len(file.parts) for file in inputs)
        wanted = [
            file
            for file in files
            if len(file.parts) == depth
            and (file in inputs or file.suffix.lower() in _MAY_HOLD_ANY_INPUT)
            and options.read_as in (None, input_named(_stem(file)))
        ]
    elif kind or source.named:
        held = ", ".join(quoted(file.name) for file in list(files)[:5]) or "nothing"
        cause = (
            f"it holds {held}: neither one table, nor files named after inputs. Unpack it, and "
            "name each table after its input."
        )
        raise UnreadableError(label, None, cause)
    else:
        return [source]
    saved = [file for file in files if file.name == SAVED_OPTIONS]
    for file in (file for file in files if file not in wanted + saved):
        why = "matches no input" if file not in inputs else "is in a folder inside the folder"
        why = f"does not hold {kind}" if options.read_as else why
        findings.note(f"{label}/{file}", f"{why}, so it was not read.")
    scratch = source.scratch or Scratch(path)
    paths = scratch.unzip(path, label, {file: files[file] for file in wanted + saved})
    options = options.model_copy(update={"read_as": kind if table else None})
    return [
        Source(
            own,
            f"{label}/{file}",
            options.over(saved_for(own)),
            source.named and bool(table),
            scratch,
        )
        for file, own in zip(wanted, paths, strict=False)
    ]


def _unpacked(source: Source, findings: Findings, depth: int = 0) -> list[Source]:
    """Itself, unless it is an archive that is meant to be read."""
    path, label = source.path, source.label
    is_meant = source.named or source.options.read_as or _is_an_input(path)
    if not (is_meant or path.name.lower().endswith((".zip", ".xml.gz", ".xlsx.gz"))):
        return [source]
    try:
        if (form := format_of(path, label)) not in ("zip", "gzip"):
            return [source]
        if not is_meant and form == "zip":
            files_in(path, label)
    except UnreadableError:
        return [source]  # If it is meant to be read, that says why it cannot be.
    try:
        if depth == _MAX_NESTING:
            raise UnreadableError(label, None, "archives are nested too deeply. Unpack it first.")
        if form == "zip":
            inner = _unzipped(source, findings)
        else:
            scratch = source.scratch or Scratch(path)
            inner = [replace(source, path=scratch.gunzip(path, label), scratch=scratch)]
    except UnreadableError as error:
        findings.add(str(error))
        return []
    if inner == [source]:
        return inner
    return [each for own in inner for each in _unpacked(own, findings, depth + 1)]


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
        sources += _unpacked(Source(path, label, own.over(saved_for(path)), named), findings)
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
    kind = options.read_as or input_named(_stem(path))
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
