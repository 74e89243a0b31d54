"""What the commands on a running system share: settings, a loop, and progress bars."""

import sys
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from citygate.cli.options import parse_day
from citygate.errors import CitygateError

if TYPE_CHECKING:
    from citygate.runtime.system import System
    from citygate.settings import Settings

T = TypeVar("T")


def settings_from(first_gas_day: str | None = None, **flags: Any) -> "Settings":
    from citygate.settings import Settings

    return Settings.load(first_gas_day=first_gas_day and parse_day(first_gas_day), **flags)


def run(step: Coroutine[Any, Any, T]) -> T:
    import logging

    import structlog
    import uvloop

    # A failure is told once, in a sentence; the libraries' own accounts of it are noise here.
    logging.disable(logging.CRITICAL)
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    return uvloop.run(step)


def on_system(settings: "Settings", act: Callable[["System"], Awaitable[T]]) -> T:
    from citygate.runtime.startup import connected

    async def connect_and_act() -> T:
        async with connected(settings.with_servers()) as system:
            return await act(system)

    return run(connect_and_act())


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Tell it what is being done, how much is done, and of how much. Only a terminal shows it."""
    if not sys.stderr.isatty():
        yield lambda doing, done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Starting", total=None)
        yield lambda doing, done, total: bar.update(
            task, description=escape(doing), completed=done, total=total or 2 * done
        )


def print_json(value: object) -> None:
    from pydantic_core import to_json

    print(to_json(value, indent=2).decode())


def confirm(question: str, doing: str) -> None:
    try:
        answer = input(f"{question} [y/N] ").strip().lower()
    except EOFError:
        answer = ""
    if answer not in ("y", "yes"):
        raise CitygateError(f"Nothing was changed. Answer y, or pass --yes, to {doing}.")
