"""A month under fire. `python -m tests.faults.chaos [SEED [MONTHS]]` is the long version."""

import asyncio
import os
import signal
import sys
import tempfile
from collections import Counter
from pathlib import Path

from citygate.local.ports import free_port
from citygate.local.servers import local_servers
from citygate.operations.registry import BILLING
from tests.months import Generated, jumbled, ledger_of
from tests.stack import Stack, eventually, get

RARE = (
    "freeze a worker",
    "kill Redis",
    "kill Kafka",
    "cut off Redis",
    "cut off Kafka",
    "a third copy",
)


class Chaos:
    """Two copies of every service, spread at random over four processes."""

    def __init__(self, servers, directory, seed, points=14):
        self.servers, self.counts = servers, Counter()
        self.facts = Generated(seed, points=points)
        self.random = self.facts.random
        settings = {
            "first_gas_day": self.facts.first,
            "session_timeout_ms": 2000,
            "startup_seconds": 120,
        }
        self.stack = Stack(servers.kafka.address, servers.redis.url, directory, **settings)
        self.workers = []

    def _start(self, services):
        port = free_port()
        worker = self.stack.start(*services, http_port=port)
        worker.services, worker.port = services, port
        self.workers.append(worker)
        return worker

    def _is_ready(self, worker):
        assert worker.poll() is None, self.stack.logs()
        return get(worker.port, "/readyz")[0] == 200

    async def _all_ready(self):
        await eventually(
            lambda: all(map(self._is_ready, self.workers)), "services to come back", 150
        )

    async def _mid_stream(self):
        """A kill on a timer would mostly hit idle workers, so wait until events are flowing."""
        seen = len(self.stack.raw("gas.cashouts"))
        self.send()
        for _ in range(20):
            if len(self.stack.raw("gas.cashouts")) > seen:
                return

    async def _while_frozen(self, pid, until, what):
        os.kill(pid, signal.SIGSTOP)
        try:
            await until() if what is None else await eventually(until, what)
        finally:
            os.kill(pid, signal.SIGCONT)

    async def _others_take_over(self):
        self.send()
        await self.stack.settled()

    def _nobody_is_ready(self):
        return not any(map(self._is_ready, self.workers))

    async def _inflict(self, fault):
        victim = self.random.choice(self.workers)
        server = self.servers.redis if "Redis" in fault else self.servers.kafka
        if fault == "kill a worker":
            victim.kill()
            self.workers.remove(victim)
            self._start(victim.services)
        elif fault == "freeze a worker":
            await self._while_frozen(victim.pid, self._others_take_over, None)
        elif fault == "a third copy":
            guest = self._start([service.name for service in BILLING])
            await self._all_ready()
            self.send()
            self.workers.remove(guest)
            guest.terminate()
            assert guest.wait(30) == 0, self.stack.logs()
        elif fault.startswith("kill"):
            server.kill()
            server.start()
        else:
            await self._while_frozen(server.pid, self._nobody_is_ready, "/readyz to fail")

    def send(self):
        messages = self.script.pop(0) if self.script else []
        self.counts["messages"] += len(messages)
        self.stack.publish(messages)

    def _write_script(self, parts):
        """The facts in parts, with the clock moving through the month; the last come too late."""
        facts, messages = self.facts, jumbled(self.facts.everything, self.random)
        self.script = [messages[part::parts] for part in range(parts)]
        moments = [*map(facts.tariff.booked_at, facts.days[3::4]), facts.booked, facts.closed]
        for at, now in enumerate(moments):
            self.script[at * parts * 2 // 3 // len(moments)].append(
                ("clock", {"now": now.isoformat()})
            )

    async def run(self, faults):
        stack = self.stack
        self._write_script(len(faults) + 2)
        try:
            await stack.create_topics()
            for _ in range(2):
                names = self.random.sample([service.name for service in BILLING], len(BILLING))
                self._start(names[:4])
                self._start(names[4:])
            for fault in faults:
                await self._all_ready()
                await self._mid_stream()
                await self._inflict(fault)
                self.counts[fault] += 1
            while self.script:
                self.send()
            await stack.settled(150)
            billed, right = stack.ledger(), ledger_of(self.facts.settle(stack.decisions()))
            entries = len(stack.entries())
            self.counts["entries"] += entries
            self.counts["repeats"] += len(stack.raw("gas.settlements", "gas.fees")) - entries
            wrong = (abs(billed.get(line, 0) - right.get(line, 0)) for line in billed | right)
            self.counts["cents lost"] += int(100 * sum(wrong))
            stack.cli("verify", self.facts.month)
        finally:
            stack.close()
        return self.counts


def main(seed=1, months=2):
    totals = Counter()
    for number in range(seed, seed + months):
        with (
            tempfile.TemporaryDirectory(prefix="citygate-chaos-") as directory,
            local_servers(directory, free_port(), free_port(), "apache") as servers,
        ):
            chaos = Chaos(servers, Path(directory), number, points=200)
            faults = [*RARE, *["kill a worker"] * 20]
            chaos.random.shuffle(faults)
            totals.update(counts := asyncio.run(chaos.run(faults)))
            print(f"seed {number}: {dict(counts)}", flush=True)
    print(f"in all: {dict(totals)}")
    return bool(totals["cents lost"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
