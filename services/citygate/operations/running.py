"""Putting a process together: its services, its HTTP port and its signals."""

import signal
import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial

from citygate.apps.console.access import Tokens, host_allowed
from citygate.operations.catch_up import HEALER
from citygate.operations.registry import CONSOLE
from citygate.operations.source import StoreSource
from citygate.runtime.host import Host
from citygate.runtime.http import Asgi, listen, serving, with_probes
from citygate.runtime.router import Router
from citygate.settings import Settings
from citygate.tariffs.loading import load_tariff


@contextmanager
def on_stop_signals(stop: Callable[[], object]) -> Iterator[None]:
    names = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    # A process started under nohup stays deaf to SIGHUP.
    heeded = [n for n in names if n != signal.SIGHUP or signal.getsignal(n) != signal.SIG_IGN]
    before = {name: signal.signal(name, lambda *_: stop()) for name in heeded}
    try:
        yield
    finally:
        for name, handler in before.items():
            signal.signal(name, handler)


def _console(settings: Settings, is_local: bool) -> Asgi:
    """Its tokens are checked now, but it is loaded only when somebody first asks for a page."""
    Tokens(settings)

    @cache
    def app() -> Asgi:
        from citygate.apps.console.web import create_app
        from citygate.operations.console_desk import ConsoleDesk

        source = StoreSource(settings)
        return create_app(source, settings, ConsoleDesk(settings, source), is_local=is_local)

    return lambda scope, receive, send: app()(scope, receive, send)


@contextmanager
def hosting(
    settings: Settings,
    services: Sequence[Router],
    listener: socket.socket | None = None,
    *,
    is_local: bool = False,
) -> Iterator[Host]:
    """A host that is ready to `run`, with its HTTP port already answering.

    The console of a local system writes even with no tokens.
    """
    host = Host(settings, load_tariff(settings.tariff), services, HEALER)
    console, allowed = None, lambda _: True
    if CONSOLE in services:
        console, allowed = _console(settings, is_local), partial(host_allowed, settings=settings)
    with listener or listen(settings, console=CONSOLE in services) as bound:
        host.http_port = bound.getsockname()[1]
        with serving(with_probes(host.health, console, allowed), bound):
            yield host
