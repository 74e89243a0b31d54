"""Opening a folder of files, or a running system, as a source of figures."""

from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from datetime import datetime
from pathlib import Path

from citygate.cli.files import show_notes
from citygate.cli.terminal import progress_bar
from citygate.errors import BadInputError
from citygate.reports.source import FolderSource, Source
from citygate.settings import Settings


@asynccontextmanager
async def open_source(
    directory: Path | None, settings: Settings, as_of: datetime | None = None
) -> AsyncIterator[Source]:
    if directory:
        from citygate.files.folder import load_folder

        with progress_bar() as progress:
            folder = load_folder(directory, settings, as_of=as_of, progress=progress)
        show_notes(folder.notes)
        yield FolderSource(folder.facts, folder.books, folder.months)
    elif as_of:
        raise BadInputError("--as-of goes with --dir; a running system has its own clock.")
    else:
        from citygate.operations.source import StoreSource

        async with aclosing(StoreSource(settings.with_servers(need_kafka=False))) as source:
            yield source
