"""Refused records, on their way to the dead-letter topic."""

from base64 import b64encode
from collections.abc import Sequence

from citygate.messaging.connection import TooLargeError
from citygate.messaging.kafka import Kafka, Record
from citygate_contracts import DeadLetter, InvalidMessageError, topics

_KEPT_BYTES = 4 * 1024 * 1024
_READABLE_BYTES = 64 * 1024


def record_id(record: Record) -> str:
    return f"{record.topic}/{record.partition}/{record.offset}"


def _text(raw: bytes | None) -> str | None:
    try:
        return raw.decode() if raw is not None and len(raw) <= _READABLE_BYTES else None
    except UnicodeDecodeError:
        return None


def dead_letter(record: Record, error: InvalidMessageError) -> DeadLetter:
    raw = record.value
    return DeadLetter(
        dead_letter_id=record_id(record),
        topic=record.topic,
        partition=record.partition,
        offset=record.offset,
        field=error.faults[0].field,
        reason=str(error),
        value=_text(raw),
        value_base64=None if raw is None else b64encode(raw[:_KEPT_BYTES]).decode(),
        truncated=len(raw or b"") > _KEPT_BYTES,
    )


def _halved(letter: DeadLetter) -> DeadLetter:
    kept = letter.value_base64 or ""
    # Four characters stand for three bytes.
    cut = {"value_base64": kept[: len(kept) // 8 * 4], "value": None, "truncated": True}
    return letter.model_copy(update=cut)


async def publish_dead_letters(kafka: Kafka, letters: Sequence[DeadLetter]) -> None:
    """One that its topic will not take is cut to fit. Some may then be published twice."""
    try:
        await kafka.publish(
            (topics.DEAD_LETTERS, each.dead_letter_id.encode(), each.to_bytes()) for each in letters
        )
    except TooLargeError:
        if half := len(letters) // 2:
            await publish_dead_letters(kafka, letters[:half])
            await publish_dead_letters(kafka, letters[half:])
        elif letters[0].value_base64:
            await publish_dead_letters(kafka, [_halved(letters[0])])
        else:
            raise
