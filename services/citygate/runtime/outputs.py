"""Reading back what the services have published."""

from collections.abc import AsyncIterator, Collection
from typing import TypeVar

from pydantic import ValidationError

from citygate.errors import RefusedError
from citygate.messaging.kafka import Kafka, Offsets, Record
from citygate.runtime.dead_letters import record_id
from citygate_contracts import Message

M = TypeVar("M", bound=Message)


async def emitted_batches(
    kafka: Kafka,
    names: Collection[str],
    model: type[M],
    faults: list[str] | None = None,
    *,
    since: Offsets | None = None,
    aborted: bool = True,
) -> AsyncIterator[list[tuple[M, Record]]]:
    """A record that is something else goes to `faults`, or is refused.

    An aborted record counts, since a subscriber with most clients' defaults has seen it.
    """
    ends = await kafka.ends(names, aborted=aborted)
    # A topic that ends before its mark has been made anew.
    starts = {each: at for each, at in (since or {}).items() if at <= ends.get(each, 0)}
    async for _, records in kafka.read(ends, starts, aborted=aborted):
        batch = []
        for record in (each for each in records if each.value is not None):
            try:
                batch.append((model.model_validate_json(record.value or b""), record))
            except ValidationError:
                fault = f"{record_id(record)} is not a record that Citygate wrote."
                if faults is None:
                    raise RefusedError(fault) from None
                faults.append(fault)
        yield batch


async def emitted(
    kafka: Kafka,
    names: Collection[str],
    model: type[M],
    faults: list[str] | None = None,
    *,
    since: Offsets | None = None,
    aborted: bool = True,
) -> AsyncIterator[tuple[M, Record]]:
    async for batch in emitted_batches(kafka, names, model, faults, since=since, aborted=aborted):
        for each in batch:
            yield each
