"""How commands find a local `citygate up` when no servers are configured."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def state_dir() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "citygate"


@contextmanager
def announced(**settings: str) -> Iterator[None]:
    """Offer these settings to the user's other commands for as long as the block runs."""
    path = state_dir() / "running" / f"{os.getpid()}.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(settings))
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


def discover() -> dict[str, str]:
    """The settings of the newest local system that is still alive, if any."""
    found: list[tuple[float, dict[str, str]]] = []
    for path in (state_dir() / "running").glob("*.json"):
        try:
            os.kill(int(path.stem), 0)
            found.append((path.stat().st_mtime, json.loads(path.read_text())))
        except (OSError, ValueError):
            continue
    return max(found, key=lambda pair: pair[0])[1] if found else {}
