"""Whether Redis keeps what it has confirmed: its settings, and its replicas."""

import asyncio
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from redis import exceptions

from citygate.errors import RefusedError, UnreachableError
from citygate.store.failures import explained
from citygate.store.location import Address, shown
from citygate.store.nodes import Nodes

_WAIT_MS = 500
_ALONE_SECONDS = 10
"""How long a primary whose replicas are gone or slow goes on without waiting for them."""


async def _warnings(client: Any, where: str) -> list[str]:
    """Managed services forbid CONFIG, so INFO is asked first."""
    info = await client.info()
    if info.get("role") == "slave":
        raise UnreachableError(
            f"Redis at {where} is a replica; set CITYGATE_REDIS to its primary or its Sentinels."
        )
    config: dict[str, str] = {}
    with suppress(exceptions.ResponseError):
        for name in ("maxmemory-policy", "appendfsync"):
            config |= await client.config_get(name)
    policy = info.get("maxmemory_policy") or config.get("maxmemory-policy")
    if policy not in ("noeviction", None):
        raise RefusedError(
            f"Redis at {where} evicts keys (maxmemory-policy {policy}), which would lose reads; "
            "set maxmemory-policy to noeviction."
        )
    found = {
        "does not say whether it evicts keys: make sure that maxmemory-policy is noeviction": (
            not policy
        ),
        "has evicted keys since it started: run `citygate verify --from-kafka`": (
            info.get("evicted_keys")
        ),
        "may not persist every write: set appendonly yes and appendfsync always, or expect the "
        "services to catch it up from Kafka after it restarts": (
            not info.get("aof_enabled") or config.get("appendfsync", "always") != "always"
        ),
    }
    return [f"Redis at {where} {what}." for what, holds in found.items() if holds]


async def check_durability(nodes: Nodes) -> list[str]:
    """Refuses a Redis that evicts, and returns warnings about one that may lose writes."""
    with explained(nodes.where):
        return [
            warning
            for address in nodes.primaries()
            for warning in await _warnings(
                nodes.direct(address), shown(address) if nodes.is_cluster else nodes.where
            )
        ]


class Replicas:
    """Waiting for them makes a failover lose less. It is no guarantee, and none is needed."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self._alone_until: dict[Address, float] = {}
        self._have_replicas: set[Address] = set()

    async def _wait(self, address: Address, key: str) -> None:
        client, copies = self._nodes.direct(address), 0
        with suppress(exceptions.ResponseError):
            if address in self._have_replicas or (
                (await client.info("replication")).get("connected_slaves")
            ):
                # WAIT covers its own connection's last write, and so all that came before that.
                asked = client.pipeline(transaction=False).incr(key)
                _, copies = await asked.execute_command("WAIT", 1, _WAIT_MS).execute()
        if copies:
            self._have_replicas.add(address)
        else:
            self._have_replicas.discard(address)
            self._alone_until[address] = time.monotonic() + _ALONE_SECONDS

    async def wait(self, keys: Iterable[str]) -> None:
        """Until a replica of each of these keys' nodes has all that was written so far."""
        nodes, now = self._nodes, time.monotonic()
        with explained(nodes.where):
            due = {nodes.primary_of(key): key for key in keys}
            due = {at: key for at, key in due.items() if now >= self._alone_until.get(at, 0)}
            if due:
                await asyncio.gather(*(self._wait(at, key) for at, key in due.items()))
