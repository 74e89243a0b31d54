"""The time that deadlines are judged by, and the alerts about inputs as a whole."""

from citygate.apps.clock.ticks import advance, take_ticks
from citygate.apps.clock.watch import review_inputs
from citygate.runtime.service import Service, Worker
from citygate_contracts import topics


async def _work(worker: Worker) -> bool:
    state = await worker.system.store.state("clock")
    if state.queues["clock"]:
        await review_inputs(worker, state)
    return await advance(worker, state) or bool(state.queues["clock"])


SERVICE = Service("clock", {topics.CLOCK: take_ticks}, _work)
