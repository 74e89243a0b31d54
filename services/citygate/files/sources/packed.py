"""Which of the files in a zip or gzip file to read."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import PurePosixPath

from citygate.files.findings import Findings, UnreadableError, quoted
from citygate.files.formats.archives import Scratch, files_in
from citygate.files.formats.detection import SUFFIXES, format_of
from citygate.files.options import SAVED_OPTIONS, saved_for
from citygate.files.sources.names import Source, input_named, is_an_input, stem_of

_TABLES = (*SUFFIXES, ".xml", ".xls", ".gz", ".zip")
_MAY_HOLD_ANY_INPUT = (".xml", ".xlsx", ".xlsm")
_MAX_NESTING = 2


def _the_one_table(files: Collection[PurePosixPath]) -> PurePosixPath | None:
    """Beside a table there may be a readme, or the stylesheets of Green Button."""
    tables = [file for file in files if file.suffix.lower() in _TABLES] or list(files)
    others = [file for file in tables if not re.match("(?i)read.?me|licen[cs]e", file.name)]
    return others[0] if len(others) == 1 else None


def _unzipped(source: Source, findings: Findings) -> list[Source]:
    """With one table, a zip is that table. With files named after inputs, it is a folder."""
    path, label, options = source.path, source.label, source.options
    files = files_in(path, label)
    kind = options.read_as or input_named(stem_of(path))
    inputs = [file for file in files if is_an_input(file)]
    table = _the_one_table([file for file in files if file.name != SAVED_OPTIONS])
    table = table if inputs in ([], [table]) else None
    if table and (kind or source.named or inputs or table.suffix.lower() in _MAY_HOLD_ANY_INPUT):
        wanted = [table]
    elif inputs:
        table, depth = None, min(len(file.parts) for file in inputs)
        wanted = [
            file
            for file in files
            if len(file.parts) == depth
            and (file in inputs or file.suffix.lower() in _MAY_HOLD_ANY_INPUT)
            and options.read_as in (None, input_named(stem_of(file)))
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


def unpacked(source: Source, findings: Findings, depth: int = 0) -> list[Source]:
    """Itself, unless it is an archive that is meant to be read."""
    path, label = source.path, source.label
    is_meant = source.named or source.options.read_as or is_an_input(path)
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
    return [each for own in inner for each in unpacked(own, findings, depth + 1)]
