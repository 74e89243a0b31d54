"""What the store lacks, of all that Kafka shows it once had.

Kafka is always read before the store, since the store is always written first.
"""

from collections.abc import Iterable

from citygate.errors import RefusedError
from citygate.messaging.kafka import Offsets
from citygate.messaging.layout import LEDGERS
from citygate.runtime.outputs import emitted, emitted_batches
from citygate.runtime.router import Router
from citygate.runtime.system import System
from citygate.store import healing, ledger, workings
from citygate.store.monitoring import INPUT_TOPICS
from citygate.store.state import PUBLISHED
from citygate.store.workings import digest
from citygate.tariffs.loading import parse_tariff
from citygate_contracts import LedgerEntry, TradeDecision, topics


def out_of_step(why: str) -> RefusedError:
    return RefusedError(
        f"The store is out of step with Kafka: {why}. Stop every service and run "
        "`citygate rebuild`."
    )


async def consumed_offsets(system: System, services: Iterable[Router]) -> Offsets:
    """What the services have told Kafka that they stored."""
    ends = await system.kafka.ends(INPUT_TOPICS)
    committed: Offsets = {}
    for service in services:
        if own := [part for part, end in ends.items() if end and part[0] in service.subscribers]:
            committed |= await system.kafka.committed(service.name, own)
    return committed


def supersedes(decision: TradeDecision, known: TradeDecision | None) -> bool:
    return not known or (decision.status == "void" and known.status != "void")


async def _lost_input(system: System, services: Iterable[Router]) -> str:
    witnessed, stored = await consumed_offsets(system, services), await system.store.offsets()
    ends = await system.kafka.ends(INPUT_TOPICS)
    for (topic, number), offset in stored.items():
        if offset > ends.get((topic, number), 0):
            raise out_of_step(f"it holds records of {topic} that Kafka has lost")
    for (topic, number), offset in witnessed.items():
        if offset > stored.get((topic, number), 0):
            return f"it lacks records of {topic} that the services have consumed"
    return ""


async def _lost_output(system: System) -> str:
    kafka, store = system.kafka, system.store
    since = await store.offsets(PUBLISHED)
    async for batch in emitted_batches(kafka, LEDGERS, LedgerEntry, since=since):
        kept = await workings.kept(store, [entry.event_id for entry, _ in batch])
        for entry, record in batch:
            if digest(kept.get(entry.event_id, b"")) != digest(record.value or b""):
                return f"it lacks {entry.event_id}, which billing has seen"
    found = emitted(kafka, [topics.TRADE_DECISIONS], TradeDecision, since=since)
    published = [decision async for decision, _ in found]
    decided = await ledger.decisions(store) if published else {}
    for decision in published:
        if supersedes(decision, decided.get(decision.trade_id)):
            return f"it lacks the decision on trade {decision.trade_id}"
    return ""


async def what_is_lost(system: System, services: Iterable[Router]) -> str:
    """The first sign of a loss, if there is any."""
    if lost := await _lost_input(system, services) or await _lost_output(system):
        return lost
    journal, state = await system.journal(), await system.store.state()
    if await healing.shards_behind(system.store, state):
        return "it lacks reads that it once held"
    if journal and parse_tariff(journal.tariff).fingerprint != state.books.tariff.fingerprint:
        return "it does not have the tariff that was last applied"
    return ""
