"""What cells were found to mean, for the fast paths."""

from collections.abc import Callable
from typing import Generic, TypeVar

from citygate.files.formats.cells import trimmed
from citygate.files.layouts.fields import identifier
from citygate.files.limits import MAX_REMEMBERED_CELLS
from citygate_contracts.fields import check_id

K = TypeVar("K")
V = TypeVar("V")


class Memo(dict[K, V | None], Generic[K, V]):
    """Remembers a function, with None where it raises ValueError."""

    def __init__(self, parse: Callable[[K], V], room: int = MAX_REMEMBERED_CELLS) -> None:
        self._parse, self._room = parse, room

    def __missing__(self, key: K) -> V | None:
        try:
            value = self._parse(key)
        except ValueError:
            value = None
        if len(self) < self._room:
            self[key] = value
        return value


def point_ids() -> Memo[str, str]:
    """One for all files, so that a point's enrollment and all its reads share one string."""
    return Memo(lambda cell: check_id(identifier(trimmed(cell))), room=100 * MAX_REMEMBERED_CELLS)
