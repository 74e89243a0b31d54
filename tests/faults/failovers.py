"""A month that streams on while replicated servers fail, with nobody touching anything.

`python -m tests.faults.failovers` inflicts every fault, and prints how long each took to get over.
"""

import asyncio
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.months import Generated, jumbled, ledger_of
from tests.replicated_servers import (
    frozen,
    is_primary,
    lagging,
    six_node_cluster,
    three_brokers,
    with_sentinels,
)
from tests.stack import Stack, eventually


class Streaming:
    """After each fault, billing must have exactly what `settle` gives for what was sent."""

    def __init__(self, stack, facts, parts):
        self.stack, self.facts, self.seconds = stack, facts, {}
        messages = jumbled(facts.messages, facts.random)
        self._parts = [messages[part::parts] for part in range(parts)]
        self._producer = stack.producer(
            **{"enable.idempotence": True, "max.in.flight": 1, "socket.timeout.ms": 5000}
        )

    def send(self):
        self.stack.publish(self._parts.pop(), self._producer)

    async def begin(self, copies=1, **settings):
        await self.stack.create_topics()
        for _ in range(copies):
            self.stack.start(**settings)
        self.send()
        self.stack.tick(self.facts.booked)
        await self.stack.settled()

    async def get_over(self, fault):
        began = time.monotonic()
        self.send()
        await self.stack.settled(150)
        self.seconds[fault] = round(time.monotonic() - began)

    async def lose_writes(self, servers, key, fault):
        """Billing sees entries that the promoted replica never had."""
        primary, replica = servers.pair_of(key)
        with lagging(primary, replica):
            before = len(self.stack.entries())
            self.send()
            await self.stack.settled()
            assert len(self.stack.entries()) > before
            primary.kill()
        await self.get_over(fault)
        return primary

    async def finish(self):
        stack = self.stack
        while self._parts:
            self.send()
        await stack.feed(self.facts.trades, self.facts.closed)
        assert [each.poll() for each in stack.processes] == [None] * len(stack.processes)
        assert stack.ledger() == ledger_of(self.facts.settle(stack.decisions())), stack.logs()
        assert stack.ledger(aborted=True) == stack.ledger()
        assert stack.stale_views() == []
        stack.cli("verify", "--from-kafka")


@contextmanager
def streaming(kafka, redis_url, directory, seed, parts, points=40):
    facts = Generated(seed, points=points)
    directory.mkdir(exist_ok=True)
    stack = Stack(kafka, redis_url, directory, first_gas_day=facts.first, shards=6)
    try:
        yield Streaming(stack, facts, parts)
    finally:
        stack.close()


async def brokers_fail(run, brokers):
    for number, broker in enumerate(brokers, 1):
        broker.kill()
        await run.get_over(f"broker {number} killed")
        broker.start()
        brokers.wait_until_whole()
        await run.stack.settled()
        with frozen(broker.pid):
            await run.get_over(f"broker {number} frozen")
        brokers.wait_until_whole()
        await run.stack.settled()


async def cluster_fails(run, cluster):
    books = run.stack.key("meta")
    keys = map(run.stack.shard_key, map(str, range(99)))
    shard = next(key for key in keys if cluster.pair_of(key) != cluster.pair_of(books))
    for key, what in ((books, "the books'"), (shard, "a shard's")):
        await run.lose_writes(cluster, key, f"Cluster: {what} node killed, its replica behind")


async def sentinels_fail_over(run, sentinels):
    primary, _ = sentinels.pair_of()
    with frozen(primary.pid):
        await run.get_over("Sentinel: primary frozen")
    await eventually(lambda: not is_primary(primary), "the old primary to be demoted")
    await run.lose_writes(sentinels, None, "Sentinel: primary killed, its replica behind")


async def main(seed=1):
    with ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="citygate-failover-")))
        brokers = stack.enter_context(three_brokers(root))
        for name, servers, faults in (
            ("brokers", six_node_cluster, lambda run, _: brokers_fail(run, brokers)),
            ("cluster", six_node_cluster, cluster_fails),
            ("sentinel", with_sentinels, sentinels_fail_over),
        ):
            with (
                servers(root / f"redis-{name}") as redis,
                streaming(brokers.address, redis.url, root / name, seed, 9, points=200) as run,
            ):
                await run.begin(copies=2)
                await faults(run, redis)
                await run.finish()
                print(*(f"{k}: {v} s" for k, v in run.seconds.items()), sep="\n", flush=True)


if __name__ == "__main__":
    asyncio.run(main(*map(int, sys.argv[1:2])))
