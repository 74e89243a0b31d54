"""A shard's tally of a day as it is stored: JSON, which is compressed once the day is archived.

A change touches a few of its rows, so the others are never decoded.
"""

import zlib
from collections.abc import Collection, Iterable, Mapping

import msgspec
from msgspec import Raw

from citygate.rules.tally import Tally

_TALLY = msgspec.json.Decoder(Tally)
_encode = msgspec.json.Encoder().encode
_rows = msgspec.json.Decoder(dict[str, Raw]).decode
_NO_ROWS = Raw(b"{}")
_TABLES = ("accounts", "to_scale", "examples")


def compressed(raw: bytes) -> bytes:
    return zlib.compress(raw, 9) if raw.startswith(b"[") else raw


def _json(raw: bytes) -> bytes:
    return raw if raw.startswith(b"[") else zlib.decompress(raw)


def decoded(raw: bytes) -> Tally:
    return _TALLY.decode(_json(raw))


def _only(rows: Mapping[str, Raw], keys: Iterable[str]) -> Raw:
    return Raw(_encode({key: rows[key] for key in keys if key in rows}))


def _changed(old: Raw, new: Raw) -> tuple[Raw, Raw]:
    """The rows in which two tables differ, as each has them."""
    if old == new:
        return _NO_ROWS, _NO_ROWS
    before, after = _rows(old), _rows(new)
    keys = [key for key, row in after.items() if before.get(key) != row]
    keys += before.keys() - after.keys()
    return _only(before, keys), _only(after, keys)


class StoredTally(msgspec.Struct, array_like=True):
    accounts: Raw = _NO_ROWS
    pool: dict[int, int] = {}
    to_scale: Raw = _NO_ROWS
    examples: Raw = _NO_ROWS

    def _tally(self, accounts: Raw, to_scale: Raw, examples: Raw) -> Tally:
        return _TALLY.decode(_encode((accounts, self.pool, to_scale, examples)))

    def replace(self, points: Collection[str], before: Tally, after: Tally) -> None:
        """As `Tally.replace` does."""
        keys = {name: {*getattr(before, name), *getattr(after, name)} for name in _TABLES}
        # A note on an odd read is not always brought up to date, so it may be in neither.
        if b'"odd/"' in bytes(self.examples):
            keys["examples"].add("odd/")
        tables = {name: _rows(getattr(self, name)) if own else {} for name, own in keys.items()}
        part = self._tally(*map(_only, tables.values(), keys.values()))
        part.replace(points, before, after)
        self.pool = part.pool
        for name in filter(keys.get, _TABLES):
            rows, moved = tables[name], getattr(part, name)
            for key in keys[name] - moved.keys():
                rows.pop(key, None)
            setattr(self, name, Raw(_encode(rows | moved)))

    def differences(self, new: "StoredTally") -> tuple[Tally, Tally]:
        """The rows in which they differ, as this has them and as the other does."""
        olds, news = zip(
            *(_changed(getattr(self, n), getattr(new, n)) for n in _TABLES), strict=True
        )
        return self._tally(*olds), new._tally(*news)


_STORED = msgspec.json.Decoder(StoredTally)


def opened(raw: bytes | None) -> StoredTally:
    return _STORED.decode(_json(raw)) if raw else StoredTally()
