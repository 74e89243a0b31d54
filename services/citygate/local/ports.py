"""Ports on the loopback address, the only one that local servers listen on."""

import errno
import random
import socket
import threading
from pathlib import Path

from citygate.errors import BadInputError, CitygateError

HOST = "127.0.0.1"
_LOWEST = 10_000
_USUAL_FIRST_EPHEMERAL = 32_768
_handed_out: set[int] = set()
_choosing = threading.Lock()


def _candidates() -> range:
    """Below the ports of outgoing connections, which could take a server's while it restarts."""
    try:
        first = int(Path("/proc/sys/net/ipv4/ip_local_port_range").read_text().split()[0])
    except OSError:
        first = _USUAL_FIRST_EPHEMERAL
    return range(_LOWEST, first if first > _LOWEST + 1000 else _USUAL_FIRST_EPHEMERAL)


def _obstacle(port: int) -> OSError | None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        return error
    return None


def free_port() -> int:
    """A port that nothing listens on, and that this process was not given before."""
    with _choosing:
        # Not the seedable generator: two runs with one seed would race for the same ports.
        for port in random.SystemRandom().sample(_candidates(), 200):
            if port not in _handed_out and not _obstacle(port):
                _handed_out.add(port)
                return port
    raise CitygateError(f"No port on {HOST} is free; check that the loopback interface is up.")


def require_free(port: int, flag: str) -> None:
    if not 1 <= port <= 65_535:
        raise BadInputError(f"{flag} must be from 1 to 65535, not {port}.")
    if error := _obstacle(port):
        why = "is taken" if error.errno == errno.EADDRINUSE else "cannot be listened on"
        raise CitygateError(f"Port {port} on {HOST} {why}; choose another with {flag}.")
