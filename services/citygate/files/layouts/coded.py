"""Columns in which few cells differ, so that Python need look at each of them only once."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import pyarrow as pa

from citygate.files.formats.columns import integers

V = TypeVar("V")


@dataclass
class Coded(Generic[V]):
    values: Sequence[V | None]
    codes: pa.Array
    """For each row, the place of its value. Null is as good as that of None."""

    @staticmethod
    def of(cells: pa.Array, meanings: Mapping[Any, V | None]) -> "Coded[V]":
        """A null cell means None."""
        encoded = cells.dictionary_encode(null_encoding="encode")
        distinct = encoded.dictionary.to_pylist()
        return Coded([None if c is None else meanings[c] for c in distinct], encoded.indices)

    def __iter__(self) -> Iterator[V | None]:
        return (None if at is None else self.values[at] for at in self.codes.to_pylist())

    def column(self, name: str, kind: pa.DataType) -> pa.Array:
        """An attribute of each row's value."""
        found = [None if value is None else getattr(value, name) for value in self.values]
        return pa.array(found, kind).take(self.codes)

    def getter(self) -> Callable[[int], Any]:
        """For one row's value at a time. It keeps little memory."""
        values, places = self.values, integers(self.codes, "i")
        return lambda at: values[places[at]]
