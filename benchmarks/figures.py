"""What a benchmark yields."""

from collections.abc import Iterator
from typing import NamedTuple


class Figure(NamedTuple):
    measure: str
    value: float
    unit: str


Figures = Iterator[Figure]
