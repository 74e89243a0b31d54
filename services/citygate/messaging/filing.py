"""Files of any size on a topic, each as a run of records."""

import zlib
from secrets import token_hex

from citygate.errors import RefusedError
from citygate.messaging.kafka import Kafka
from citygate.messaging.layout import STATEMENT_FILES

Place = tuple[str, int, int]
"""A file's key, and the offsets that it lies between."""

_PART_BYTES = 500_000
_PARTITION = (STATEMENT_FILES, 0)


async def file_away(kafka: Kafka, content: bytes) -> Place:
    key, packed = token_hex(8), zlib.compress(content)
    parts = [
        (STATEMENT_FILES, f"{key}/{at}".encode(), packed[at : at + _PART_BYTES])
        for at in range(0, len(packed), _PART_BYTES)
    ]
    offsets = [each.offset for each in await kafka.publish(parts, partition=0)]
    return key, min(offsets), max(offsets) + 1


async def fetch(kafka: Kafka, places: list[Place]) -> list[bytes]:
    """Those that were filed together are read in one go."""
    if not places:
        return []
    parts: dict[str, dict[int, bytes]] = {key: {} for key, _, _ in places}
    start, end = min(each[1] for each in places), max(each[2] for each in places)
    async for _, records in kafka.read({_PARTITION: end}, {_PARTITION: start}):
        for record in records:
            key, _, at = (record.key or b"").decode(errors="replace").partition("/")
            if key in parts:
                parts[key][int(at)] = record.value or b""
    try:
        return [
            zlib.decompress(b"".join(v for _, v in sorted(parts[k].items()))) for k, _, _ in places
        ]
    except zlib.error:
        raise RefusedError(
            f"{kafka.prefix}{STATEMENT_FILES} has lost records, and with them issued statements."
        ) from None
