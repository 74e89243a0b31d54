"""A shard's tally of a day as it is stored: `L`, then an LZ4 block of lines of JSON.

A line is `[table, key, row]`, with a newline on either side. A change touches a few rows, so the
others are never decoded. An archived tally is one JSON value under zlib, which is smaller and
slower. Format 1 kept that value as it is.
"""

import re
import zlib
from collections.abc import Collection, Iterable
from typing import Any, Literal

import msgspec
from cramjam import lz4
from msgspec.structs import astuple

from citygate.rules.tally import Tally

_IN_LINES, _PLAIN = b"L", b"["
_POOL, _EXAMPLES = map(Tally.__struct_fields__.index, ("pool", "examples"))
_POOL_LINES = re.compile(rb"\n(\[%d,.*)" % _POOL)
_JSON = msgspec.json.Encoder()
_ROWS = msgspec.json.Decoder(tuple[Literal[0, 1, 2, 3], str | int, Any])


def _lines_of(tally: Tally) -> bytes:
    tables = enumerate(astuple(tally))
    return _JSON.encode_lines([(at, *row) for at, table in tables for row in table.items()])


def _tally_of(lines: Iterable[bytes]) -> Tally:
    tables: list[dict[str | int, Any]] = [{}, {}, {}, {}]
    for table, key, row in _ROWS.decode_lines(b"\n".join(lines)):
        tables[table][key] = row
    return msgspec.convert(tables, Tally)


def _stored(lines: bytes) -> bytes:
    return _IN_LINES + lz4.compress_block(lines)


def _in_lines(raw: bytes | None) -> bytes:
    if raw and raw.startswith(_IN_LINES):
        return bytes(lz4.decompress_block(raw[1:]))
    return b"\n" + _lines_of(decoded(raw) if raw else Tally())


def encoded(tally: Tally) -> bytes:
    return _stored(b"\n" + _lines_of(tally))


def decoded(raw: bytes) -> Tally:
    if raw.startswith(_IN_LINES):
        return _tally_of([_in_lines(raw)])
    return msgspec.json.decode(raw if raw.startswith(_PLAIN) else zlib.decompress(raw), type=Tally)


def compressed(raw: bytes) -> bytes:
    is_archived = not raw.startswith((_IN_LINES, _PLAIN))
    return raw if is_archived else zlib.compress(_JSON.encode(decoded(raw)), 9)


def pool_only(raw: bytes) -> Tally:
    in_lines = raw.startswith(_IN_LINES)
    own = _tally_of(_POOL_LINES.findall(_in_lines(raw))) if in_lines else decoded(raw)
    return Tally(pool=own.pool)


def replaced(raw: bytes, points: Collection[str], before: Tally, after: Tally) -> bytes:
    """As `Tally.replace` does."""
    keys = {(at, key) for t in (before, after) for at, own in enumerate(astuple(t)) for key in own}
    # A note on an odd read is not always brought up to date, so it may be in neither.
    heads = (b"\n%b," % _JSON.encode(key)[:-1] for key in keys | {(_EXAMPLES, "odd/")})
    raw, end, moving, staying = _in_lines(raw), 0, [], []
    for start in sorted(at for head in heads if (at := raw.find(head)) >= 0):
        staying.append(raw[end:start])
        moving.append(raw[start : (end := raw.index(b"\n", start + 1))])
    (part := _tally_of(moving)).replace(points, before, after)
    return _stored(b"".join((*staying, raw[end:], _lines_of(part))))


def differences(old: bytes | None, new: bytes | None) -> tuple[Tally, Tally]:
    """The rows in which they differ, as the one has them and as the other does."""
    was, now = (set(_in_lines(raw).split(b"\n")) for raw in (old, new))
    return _tally_of(was - now), _tally_of(now - was)
