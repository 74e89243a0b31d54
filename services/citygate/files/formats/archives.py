"""Zip and gzip files, unpacked into a scratch folder within the limits on size."""

import gzip
import shutil
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from lzma import LZMAError
from pathlib import Path, PurePosixPath
from typing import IO
from zipfile import BadZipFile, ZipFile

from citygate.files.findings import UnreadableError
from citygate.files.limits import MAX_FILE_BYTES, MAX_PACKED_FILES, MAX_PACKING_RATIO, MEGABYTE


@contextmanager
def _unpacking(label: str) -> Iterator[None]:
    try:
        yield
    except (BadZipFile, gzip.BadGzipFile, zlib.error, LZMAError, EOFError, ValueError):
        raise UnreadableError(label, None, "the archive is damaged. Download it again.") from None
    except RuntimeError:
        cause = "it has a password, or is packed in a way that is not read. Unpack it first."
        raise UnreadableError(label, None, cause) from None
    except OSError as error:
        raise UnreadableError(label, None, f"cannot be unpacked: {error}.") from None


def files_in(path: Path, label: str) -> dict[PurePosixPath, str]:
    """A zip's files, each with its name as stored, less what systems add of their own."""
    with _unpacking(label), ZipFile(path) as archive:
        names = archive.namelist()
    if len(names) > MAX_PACKED_FILES:
        cause = f"past the limit of {MAX_PACKED_FILES:,} files. Unpack it first."
        raise UnreadableError(label, None, cause)
    files: dict[PurePosixPath, str] = {}
    for name in names:
        file = PurePosixPath(name.replace("\\", "/"))
        is_hidden = file.name.startswith((".", "~$")) or "__MACOSX" in file.parts
        if name[-1:] in "/\\" or is_hidden or not file.name:
            continue
        if file in files:
            raise UnreadableError(label, None, "two of its files have one name. Unpack it first.")
        files[file] = name
    return files


class Scratch:
    """For what one file unpacks to, with archives inside it. It is removed once it is unused."""

    def __init__(self, packed: Path) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="citygate-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._room = min(MAX_FILE_BYTES, MEGABYTE + MAX_PACKING_RATIO * packed.stat().st_size)
        self._folders: dict[tuple[Path, PurePosixPath], Path] = {}

    def _write(self, stream: IO[bytes] | gzip.GzipFile, target: Path, label: str) -> Path:
        """What an archive says of its own size is not believed."""
        with target.open("wb") as unpacked:
            while block := stream.read(MEGABYTE):
                self._room -= len(block)
                if self._room < 0:
                    cause = (
                        f"it unpacks past the limit of {MAX_FILE_BYTES // MEGABYTE:,} MB or "
                        f"{MAX_PACKING_RATIO} times its size. Unpack it first."
                    )
                    raise UnreadableError(label, None, cause)
                unpacked.write(block)
        return target

    def _place(self, archive: Path, file: PurePosixPath) -> Path:
        """Only the last part of a stored name is used, so nothing lands outside."""
        key = archive, file.parent
        folder = self._folders.setdefault(key, self._folder / str(len(self._folders)))
        folder.mkdir(exist_ok=True)
        return folder / file.name.replace(":", "_")

    def unzip(self, path: Path, label: str, files: dict[PurePosixPath, str]) -> list[Path]:
        with _unpacking(label), ZipFile(path) as archive:
            unpacked = []
            for file, name in files.items():
                with archive.open(name) as stream:
                    unpacked.append(self._write(stream, self._place(path, file), label))
            return unpacked

    def gunzip(self, path: Path, label: str) -> Path:
        name = path.stem if path.suffix.lower() in (".gz", ".gzip") else path.name
        with _unpacking(label), gzip.open(path) as stream:
            return self._write(stream, self._place(path, PurePosixPath(name)), label)
