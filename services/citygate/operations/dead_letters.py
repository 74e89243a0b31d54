"""Mending refused messages: out to a file, and back onto their topics."""

import json
from base64 import b64decode
from collections.abc import AsyncIterator, Collection, Sequence
from pathlib import Path

from citygate.errors import BadInputError
from citygate.messaging import journal
from citygate.runtime.system import System
from citygate.store import monitoring
from citygate.store.state import Write
from citygate_contracts import (
    INPUTS,
    ClockTick,
    DeadLetter,
    decode,
    parse_fact,
    topics,
)
from citygate_contracts.parsing import unframed, validate

_KINDS = {kind.topic: kind for kind in INPUTS.values()}


async def values(system: System, ids: Collection[str]) -> AsyncIterator[tuple[DeadLetter, str]]:
    """Each with its message as text. The store has only the start of that."""
    wanted, kafka = set(ids), system.kafka
    async for _, records in kafka.read(await kafka.ends([topics.DEAD_LETTERS])):
        for letter in (DeadLetter.model_validate_json(each.value or b"") for each in records):
            if letter.dead_letter_id in wanted:
                wanted.remove(letter.dead_letter_id)
                yield (
                    letter,
                    unframed(b64decode(letter.value_base64 or "")).decode(errors="replace"),
                )


async def save(system: System, letters: Sequence[DeadLetter], path: Path) -> None:
    """One JSON object a line. Edit each `value`."""
    with path.open("w", encoding="utf-8") as file:
        async for letter, value in values(system, [each.dead_letter_id for each in letters]):
            row = {"dead_letter_id": letter.dead_letter_id, "reason": letter.reason}
            file.write(json.dumps(row | {"value": value}) + "\n")


def _mended(line: str, open_ids: Collection[str], prefix: str) -> tuple[str, str, bytes]:
    try:
        row = json.loads(line, parse_float=str)
        letter_id, value = str(row["dead_letter_id"]), row["value"]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ValueError("it is not a JSON object with dead_letter_id and value.") from None
    if letter_id not in open_ids:
        raise ValueError(f"{letter_id} is not an open dead letter.")
    topic = letter_id.split("/")[0].removeprefix(prefix)
    raw = (value if isinstance(value, str) else json.dumps(value)).encode(errors="replace")
    parse_fact(_KINDS[topic], decode(raw)) if topic in _KINDS else validate(ClockTick, decode(raw))
    return letter_id, topic, raw


async def resubmit(system: System, path: Path) -> int:
    """All of the file is published or, if any of it is still wrong, none."""
    open_ids = {each.dead_letter_id for each in await monitoring.dead_letters(system.store)}
    mended, faults = [], []
    try:
        lines = path.read_text("utf-8-sig").split("\n")
    except UnicodeDecodeError:
        raise BadInputError(f"{path} is not UTF-8; save it as UTF-8.") from None
    for number, line in enumerate(lines, 1):
        try:
            mended += [_mended(line, open_ids, system.kafka.prefix)] if line.strip() else []
        except ValueError as error:
            faults.append(f"{path}, line {number}: {error}")
    if faults:
        raise BadInputError("\n".join([*faults, "Nothing was resubmitted."]))
    await system.kafka.publish((topic, None, raw) for _, topic, raw in mended)
    await resolve(system, [letter_id for letter_id, _, _ in mended])
    return len(mended)


async def check_open(system: System, ids: Collection[str]) -> list[str]:
    """Returns all that are."""
    open_ids = [each.dead_letter_id for each in await monitoring.dead_letters(system.store)]
    if unknown := set(ids) - set(open_ids):
        raise BadInputError(f"{min(unknown)} is not an open dead letter.")
    return open_ids


async def dismiss(system: System, ids: Sequence[str]) -> int:
    open_ids = await check_open(system, set(ids) - {"all"})
    await resolve(system, chosen := open_ids if "all" in ids else list(set(ids)))
    return len(chosen)


async def resolve(system: System, ids: Sequence[str]) -> None:
    for at in range(0, len(ids), 2000):
        some = list(ids[at : at + 2000])
        await journal.append(system.kafka, journal.DeadLettersResolved(some))
        write = Write(system.store)
        monitoring.resolve_dead_letters(write, some)
        await system.commit(write)
