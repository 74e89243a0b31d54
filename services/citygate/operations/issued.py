"""The statements that closes have issued. Kafka alone keeps them."""

from pathlib import Path

import msgspec

from citygate.messaging.decisions import MonthClosed
from citygate.messaging.filing import Place, fetch
from citygate.messaging.kafka import Kafka
from citygate.reports.statement.names import file_stem
from citygate.runtime.outputs import emitted
from citygate_contracts import IssuedStatement, topics


class Filed(msgspec.Struct):
    message: bytes
    files: dict[str, Place]
    """By suffix."""

    @property
    def statement(self) -> IssuedStatement:
        return IssuedStatement.model_validate_json(self.message)


class Index(msgspec.Struct):
    """Of one close."""

    statements: dict[str, Filed]
    """By account."""
    billed_before: dict[str, int]
    """At the first close: the revision up to which each line of an earlier month was billed."""


async def index_of(kafka: Kafka, close: MonthClosed) -> Index:
    return msgspec.msgpack.decode((await fetch(kafka, [close.index]))[0], type=Index)


async def publish_missing(kafka: Kafka, indexes: list[Index]) -> None:
    """A close is decided first and published after, and its command may have died in between."""
    found = emitted(kafka, [topics.STATEMENTS], IssuedStatement, [])
    published = {statement.statement_id async for statement, _ in found}
    for index in indexes:
        await kafka.publish(
            (topics.STATEMENTS, account_id.encode(), each.message)
            for account_id, each in index.statements.items()
            if each.statement.statement_id not in published
        )


async def write_files(kafka: Kafka, month: str, index: Index, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    places = {
        f"issued-{file_stem(month, account_id, index.statements)}.{suffix}": place
        for account_id, each in index.statements.items()
        for suffix, place in each.files.items()
    }
    for name, content in zip(places, await fetch(kafka, list(places.values())), strict=True):
        (out / name).write_bytes(content)
