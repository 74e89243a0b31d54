"""The entry point: every command, and how failures are shown."""

import gc
import io
import os
import sys
from typing import Annotated, TextIO

import typer

from citygate.cli import desk, files, recovery, reports, serving, streaming, tariff
from citygate.errors import CitygateError

app = typer.Typer(
    help="Gas balancing settlement in real time. New here? Try `citygate demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for commands in (serving, files, tariff, streaming, desk, reports, recovery):
    commands.register(app)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"citygate {version('citygate')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """The flags that come before any command."""


def _dependable(stream: TextIO) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    if isinstance(stream.buffer, io.FileIO):
        # With PYTHONUNBUFFERED, Python silently drops the rest of a write that a pause cuts short.
        stream = open(stream.fileno(), "w", 1, stream.encoding, closefd=False)  # noqa: SIM115
    # An id may hold any character, whatever the terminal can show.
    stream.reconfigure(errors="backslashreplace")
    return stream


def main() -> None:
    # Arrow's own allocator keeps 50 MB that nothing else can use.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    sys.stdout, sys.stderr = _dependable(sys.stdout), _dependable(sys.stderr)
    try:
        app(prog_name="citygate")
    except CitygateError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_code)
    except ModuleNotFoundError as error:
        if error.name != "citygate_contracts":
            raise
        print(
            "citygate_contracts is missing, as after uninstalling citygate-contracts. Install "
            "Citygate again, with `pip install --force-reinstall --no-deps`.",
            file=sys.stderr,
        )
        sys.exit(1)
    except OSError as error:
        print(f"{error.filename or 'citygate'}: {error.strerror or error}.", file=sys.stderr)
        sys.exit(1)
    finally:
        # Spares the exit a search for cycles among all that was imported or read.
        gc.freeze()
