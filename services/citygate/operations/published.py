"""Bringing the store up to what subscribers have seen. What they have seen stands."""

import re
from collections.abc import Container, Iterable
from dataclasses import dataclass, field

from citygate.messaging.kafka import Offsets
from citygate.messaging.layout import LEDGERS
from citygate.rules.lines import Booked
from citygate.runtime.losses import out_of_step, supersedes
from citygate.runtime.outputs import emitted, emitted_batches
from citygate.runtime.system import System
from citygate.store import alerts, ledger, monitoring, packing, workings
from citygate.store.outbox import Outbox
from citygate.store.state import QUEUES
from citygate.store.steps import Writes
from citygate.store.workings import digest
from citygate_contracts import Alert, DeadLetter, LedgerEntry, TradeDecision, topics

_PERIOD = re.compile(r"(?:^|/)((?:19|2\d)\d\d-(?:0[1-9]|1[0-2])(?:-\d\d)?)$")


@dataclass
class Restored:
    lines: int = 0
    trades: set[str] = field(default_factory=set)
    dead_letters: set[str] = field(default_factory=set)
    """The ids of all that were ever published."""


async def _entries(system: System, since: Offsets, aborted: bool, kept_from: str) -> int:
    """Returns how many lines the store did not have. Before `kept_from` it gets only stubs."""
    store, writes, lines = system.store, Writes(system.store), 0
    found = emitted_batches(system.kafka, LEDGERS, LedgerEntry, since=since, aborted=aborted)
    async for batch in found:
        kept = await workings.kept(store, [entry.event_id for entry, _ in batch])
        periods = {entry.period for entry, _ in batch if entry.event_id not in kept}
        booked = await ledger.booked(store, periods)
        for entry, record in batch:
            raw = record.value or b""
            if entry.event_id in kept:
                # With no offsets to go by, both were published, and a subscriber keeps the first.
                if since and digest(raw) != digest(kept[entry.event_id]):
                    raise out_of_step(f"its {entry.event_id} is not the one that billing has seen")
                continue
            write = await writes.room()
            if entry.period[:7] < kept_from and not aborted:
                stub = workings.stub_of(raw, record.partition, record.offset)
                workings.keep_stub(write, entry.event_id, stub)
            else:
                workings.keep(write, entry, raw)
            kept[entry.event_id], line = raw, Booked(entry.revision, entry.amount)
            lines += entry.line_id not in booked
            # A line's revisions may lie on several partitions, and so come in any order.
            if line >= booked.get(entry.line_id, line):
                booked[entry.line_id] = line
                ledger.set_line(write, entry.line_id, line)
            if aborted:
                ledger.emit_entry(write, entry, raw)
            write.mark_period(entry.period)
        await writes.flush()
        await packing.pack_periods(store, (each for each in periods if each[:7] < kept_from))
    return lines


async def _decisions(system: System, since: Offsets, aborted: bool) -> set[str]:
    writes, decided, trades = Writes(system.store), await ledger.decisions(system.store), set()
    found = emitted(
        system.kafka, [topics.TRADE_DECISIONS], TradeDecision, since=since, aborted=aborted
    )
    async for decision, record in found:
        if supersedes(decision, decided.get(decision.trade_id)):
            decided[decision.trade_id] = decision
            ledger.record_decision(write := await writes.room(), decision)
            if aborted:
                ledger.emit_decision(write, decision, record.value or b"")
            write.mark_period(decision.month)
            trades.add(decision.trade_id)
    await writes.flush()
    return trades


def _periods(seen: Iterable[Alert]) -> set[str]:
    dated = (each for each in seen if alerts.scope_of(each).startswith(("cashouts/", "fees/")))
    return {found[1] for each in dated if (found := _PERIOD.search(each.subject))}


async def _alerts(system: System, since: Offsets) -> None:
    found = emitted(system.kafka, [topics.ALERTS], Alert, [], since=since, aborted=False)
    latest, writes = {alert.alert_id: alert async for alert, _ in found}, Writes(system.store)
    for service in QUEUES:
        # What an outbox holds will be said last, and the store agrees with that already.
        for alert_id in await Outbox(system.store, service).subjects(topics.ALERTS):
            latest.pop(alert_id, None)
    await alerts.restore(writes, latest.values())
    for period in _periods(latest.values()):
        (await writes.room()).mark_period(period)
    await writes.flush()


async def _dead_letters(system: System, resolved: Container[str]) -> set[str]:
    writes, ids = Writes(system.store), set()
    stored = {each.dead_letter_id for each in await monitoring.dead_letters(system.store)}
    async for letter, _ in emitted(system.kafka, [topics.DEAD_LETTERS], DeadLetter, []):
        ids.add(name := letter.dead_letter_id)
        if name in stored and name in resolved:
            monitoring.resolve_dead_letters(await writes.room(), [name])
        elif name not in stored and name not in resolved:
            monitoring.record_dead_letter(await writes.room(), letter)
    await writes.flush()
    return ids


async def restore_published(
    system: System, since: Offsets, resolved: Container[str], kept_from: str = ""
) -> Restored:
    """Call it once the relays are fenced.

    What was only ever aborted has been seen by some subscribers, so it is sent again for the rest.
    """
    restored = Restored(dead_letters=await _dead_letters(system, resolved))
    for aborted in (False, True):
        restored.lines += await _entries(system, since, aborted, kept_from)
        restored.trades |= await _decisions(system, since, aborted)
    await _alerts(system, since)
    return restored
