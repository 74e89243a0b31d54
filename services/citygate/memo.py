"""What texts were found to mean, for the fast paths of files and of topics."""

from collections.abc import Callable
from typing import Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")

_REMEMBERED = 100_000


class Memo(dict[K, V | None], Generic[K, V]):
    """Remembers a function, with None where it raises ValueError. When full it starts again."""

    def __init__(self, parse: Callable[[K], V]) -> None:
        self._parse = parse

    def __missing__(self, key: K) -> V | None:
        if len(self) >= _REMEMBERED:
            self.clear()
        try:
            value = self._parse(key)
        except ValueError:
            value = None
        self[key] = value
        return value
