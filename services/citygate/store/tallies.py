"""A shard's tally of a day as it is stored: JSON, which is compressed once the day is archived.

A change touches a few of its rows, so the others are never decoded.
"""

import zlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import msgspec
from msgspec import Raw

from citygate.rules.tally import Tally

TALLY = msgspec.json.Decoder(Tally)
_encode = msgspec.json.Encoder().encode


def compressed(raw: bytes) -> bytes:
    return zlib.compress(raw, 9) if raw.startswith(b"[") else raw


def _json(raw: bytes) -> bytes:
    return raw if raw.startswith(b"[") else zlib.decompress(raw)


def decoded(raw: bytes) -> Tally:
    return TALLY.decode(_json(raw))


def _changed(old: Mapping[str, Raw], new: Mapping[str, Raw]) -> list[str]:
    return [key for key, row in new.items() if old.get(key) != row] + list(old.keys() - new.keys())


class StoredTally(msgspec.Struct, array_like=True):
    accounts: dict[str, Raw] = {}
    pool: dict[int, int] = {}
    to_scale: dict[str, Raw] = {}
    examples: dict[str, Raw] = {}

    @property
    def _tables(self) -> tuple[dict[str, Any], ...]:
        return self.accounts, self.to_scale, self.examples

    def _part(self, keys: Iterable[Iterable[str]]) -> Tally:
        """The pool's row, and the rows with these keys in each of the tables."""
        accounts, to_scale, examples = (
            {key: table[key] for key in own if key in table}
            for table, own in zip(self._tables, keys, strict=True)
        )
        return TALLY.decode(_encode((accounts, self.pool, to_scale, examples)))

    def replace(self, points: Collection[str], before: Tally, after: Tally) -> None:
        """As `Tally.replace` does."""
        # A note on an odd read is not always brought up to date, so it may be in neither.
        keys = (
            before.accounts.keys() | after.accounts.keys(),
            before.to_scale.keys() | after.to_scale.keys(),
            before.examples.keys() | after.examples.keys() | {"odd/"},
        )
        (part := self._part(keys)).replace(points, before, after)
        moved: tuple[Mapping[str, Any], ...] = part.accounts, part.to_scale, part.examples
        self.pool = part.pool
        for table, own, rows in zip(self._tables, keys, moved, strict=True):
            for key in own:
                if key in rows:
                    table[key] = Raw(_encode(rows[key]))
                else:
                    table.pop(key, None)

    def differences(self, new: "StoredTally") -> tuple[Tally, Tally]:
        """The rows in which they differ, as this has them and as the other does."""
        keys = list(map(_changed, self._tables, new._tables))
        return self._part(keys), new._part(keys)


_STORED = msgspec.json.Decoder(StoredTally)


def opened(raw: bytes | None) -> StoredTally:
    return _STORED.decode(_json(raw)) if raw else StoredTally()
