"""Columns in which few cells differ, so that Python need look at each of them only once."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any, Generic, TypeVar

import pyarrow as pa

from citygate.files.formats.columns import integers

V = TypeVar("V")


@dataclass
class Coded(Generic[V]):
    values: list[V | None]
    codes: pa.Array
    """For each row, the place of its value."""

    @staticmethod
    def of(cells: pa.Array, meanings: Mapping[Any, V | None]) -> "Coded[V]":
        """A null cell means None."""
        encoded = cells.dictionary_encode(null_encoding="encode")
        distinct = encoded.dictionary.to_pylist()
        return Coded([None if c is None else meanings[c] for c in distinct], encoded.indices)

    def __iter__(self) -> Iterator[V | None]:
        return map(self.values.__getitem__, self._places)

    @cached_property
    def _places(self) -> list[int]:
        places: list[int] = self.codes.to_pylist()
        return places

    def _attributes(self, name: str) -> list[Any]:
        return [None if value is None else getattr(value, name) for value in self.values]

    def each(self, name: str) -> Iterator[Any]:
        """An attribute of each row's value."""
        found = self._attributes(name)
        if found and found.count(found[0]) == len(found):
            return repeat(found[0], len(self.codes))
        return map(found.__getitem__, self._places)

    def column(self, name: str, kind: pa.DataType) -> pa.Array:
        """The same, for Arrow."""
        return pa.array(self._attributes(name), kind).take(self.codes)

    def getter(self) -> Callable[[int], Any]:
        """For one row's value at a time. It keeps little memory."""
        values, places = self.values, integers(self.codes, "i")
        return lambda at: values[places[at]]
