"""A billing subscriber that records each entry exactly once: python billing.py FILE.sqlite

The primary key drops repeats, and Kafka is told only after SQLite has committed. Kill it at any
moment and start it again.
"""

import asyncio
import os
import sqlite3
import sys
from contextlib import suppress

from aiokafka import AIOKafkaConsumer
from aiokafka.errors import CommitFailedError

from citygate_contracts import LedgerEntry, topics

SCHEMA = """
CREATE TABLE IF NOT EXISTS entries (
    event_id TEXT PRIMARY KEY, kind TEXT, account_id TEXT, period TEXT, delta_cents INTEGER
);
CREATE VIEW IF NOT EXISTS owed AS
    SELECT kind, account_id, period, SUM(delta_cents) AS cents FROM entries GROUP BY 1, 2, 3;
"""


async def main(path: str) -> None:
    database = sqlite3.connect(path)
    database.executescript(SCHEMA)
    prefix = os.environ.get("CITYGATE_TOPIC_PREFIX", "")
    async with AIOKafkaConsumer(
        prefix + topics.SETTLEMENTS,
        prefix + topics.FEES,
        bootstrap_servers=os.environ.get("CITYGATE_KAFKA", "127.0.0.1:9092"),
        group_id=f"{prefix}billing",
        auto_offset_reset="earliest",
        enable_auto_commit=False,
    ) as consumer:
        while True:
            batches = await consumer.getmany(timeout_ms=1000)
            entries = [
                LedgerEntry.model_validate_json(r.value) for b in batches.values() for r in b
            ]
            rows = [
                (e.event_id, e.kind, e.account_id, e.period, int(e.delta * 100)) for e in entries
            ]
            with database:
                database.executemany("INSERT OR IGNORE INTO entries VALUES (?, ?, ?, ?, ?)", rows)
            # After a rebalance the entries come again, and are dropped again.
            with suppress(CommitFailedError):
                await consumer.commit()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(main(sys.argv[1]))
