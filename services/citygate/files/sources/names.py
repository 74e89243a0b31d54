"""A file to read, and what its name says that it holds."""

import re
from dataclasses import dataclass
from pathlib import Path, PurePath

from citygate.files.decisions import DECISIONS_FILE
from citygate.files.formats.archives import Scratch
from citygate.files.formats.cells import squashed, words_of
from citygate.files.options import ReadOptions
from citygate.files.values.dates import MONTHS
from citygate_contracts import INPUTS

_NAMES = {squashed(name): name for name in INPUTS}
_PACKED = re.compile(r"(\.(gz|gzip|zip|bz2|xz|zst|7z|rar|tar|tgz|gpg|pgp))+$", re.IGNORECASE)
_BACKUPS = (".bak", ".old", ".orig", ".tmp")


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


def stem_of(path: PurePath) -> str:
    """Whatever its format: a file that is named after an input is read or refused."""
    name = PurePath(_PACKED.sub("", path.name))
    is_a_backup = name.suffix.lower() in _BACKUPS or path.name.endswith("~")
    return "" if is_a_backup else name.stem


def is_decisions(path: PurePath) -> bool:
    return squashed(stem_of(path)) == squashed(Path(DECISIONS_FILE).stem)


def is_an_input(path: PurePath) -> bool:
    return bool(input_named(stem_of(path))) or is_decisions(path)
