"""A service's subscription: its input topics, and the notices that wake it."""

import asyncio

from citygate.messaging.kafka import Batch, Offsets
from citygate.messaging.layout import notices
from citygate.messaging.subscriber import Subscription
from citygate.runtime.intake import BULK_RECORDS, Intake, IntakeStoppedError
from citygate.runtime.rounds import RETRY_SECONDS, repeat
from citygate.runtime.router import Router
from citygate.runtime.system import Worker
from citygate.store.state import Write


class Inbox:
    def __init__(self, router: Router, worker: Worker, stored: Offsets) -> None:
        self._worker, self._stored = worker, stored
        self._intakes = {
            t: Intake(worker.system, t, each) for t, each in router.subscribers.items()
        }

    async def take(self, batch: Batch, waiting: int) -> set[str]:
        if batch.keys() - self._intakes.keys():
            self._worker.wake()
        for topic, intake in self._intakes.items():
            # After a rebuild the store is ahead of the consumer group.
            starts = {number: at for (name, number), at in self._stored.items() if name == topic}
            records = batch.get(topic, [])
            if starts:
                records = [each for each in records if each.offset >= starts.get(each.partition, 0)]
            if records or intake.in_hand:
                try:
                    await intake.take(records, bulk=waiting > BULK_RECORDS)
                except IntakeStoppedError as error:
                    await self._stay_stopped(intake, str(error))
                self._worker.counts.update(consumed=len(records), dead_letters=intake.refused)
                intake.refused = 0
        if batch.keys() & self._intakes.keys():
            await self._worker.system.store.redis.replicated()
        return {topic for topic, intake in self._intakes.items() if intake.in_hand}

    async def _stay_stopped(self, intake: Intake, why: str) -> None:
        """The records stay on their topic as a backlog, and the clock waits for any backlog."""
        system = self._worker.system
        while True:
            write = Write(system.store)
            for fault in intake.faults:
                write.set_fault(fault, why)
            await system.commit(write)
            await asyncio.sleep(RETRY_SECONDS)
            try:
                return await intake.sift()
            except IntakeStoppedError as error:
                why = str(error)


async def stay_subscribed(router: Router, worker: Worker, joined: asyncio.Event) -> None:
    system = worker.system
    if topics := [*router.subscribers, *([notices(router.name)] if router.jobs else [])]:
        inbox = Inbox(router, worker, await system.store.offsets())
        subscription = Subscription(system.kafka, router.name, topics)

        async def deliver() -> None:
            async with system.right_of_way:
                pass
            await subscription.deliver(inbox.take)

        async with subscription.running():
            joined.set()
            await repeat(deliver, subscription.arrived)
    joined.set()
