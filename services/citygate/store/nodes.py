"""Finding the Redis that takes writes now."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

from redis import exceptions
from redis.asyncio import RedisCluster

from citygate.errors import BadInputError, RefusedError, StoreChangedError, UnreachableError
from citygate.racing import first_answer
from citygate.store.failures import explained
from citygate.store.location import Address, Location, shown

_SENTINEL_SECONDS = 1
_remembered: dict[str, list[Address]] = {}
"""For each location, the cluster's nodes as they were last seen."""


async def _close(client: Any) -> None:
    with suppress(exceptions.RedisError, OSError):
        await asyncio.wait_for(client.aclose(), 1)


class Nodes:
    client: Any
    """Of the one primary, or of the whole cluster."""

    def __init__(self, location: Location, closing: AsyncExitStack) -> None:
        self.location, self.where, self._closing = location, location.where, closing
        self._clients: dict[tuple[Address, object], Any] = {}
        self._primary: Address = ("", 0)
        self._epoch, self.is_cluster = 0, False

    def _kept(self, address: Address, make: Callable[[Address], Any]) -> Any:
        if (address, make) not in self._clients:
            self._clients[address, make] = client = make(address)
            self._closing.push_async_callback(_close, client)
        return self._clients[address, make]

    def direct(self, address: Address) -> Any:
        return self._kept(address, self.location.client)

    def primaries(self) -> list[Address]:
        if not self.is_cluster:
            return [self._primary]
        return [(node.host, int(node.port)) for node in self.client.get_primaries()]

    def primary_of(self, key: str) -> Address:
        if not self.is_cluster:
            return self._primary
        node = self.client.get_node_from_key(key)
        return node.host, int(node.port)

    async def _one_sentinels_view(self, address: Address) -> tuple[int, Address] | None:
        name = self.location.master
        try:
            async with asyncio.timeout(_SENTINEL_SECONDS):
                sentinel = self._kept(address, self.location.sentinel)
                ask = sentinel.pipeline(transaction=False)
                ask.execute_command("SENTINEL", "MASTER", name)
                # Unlike the other, this names the new primary as soon as it is promoted.
                ask.execute_command("SENTINEL", "GET-MASTER-ADDR-BY-NAME", name)
                fields, (host, port) = await ask.execute()
        except exceptions.AuthenticationError:
            raise RefusedError(
                f"The Sentinel at {shown(address)} refused the login; check "
                "CITYGATE_REDIS_SENTINEL_PASSWORD."
            ) from None
        except (exceptions.RedisError, OSError):
            return None
        return int(fields[fields.index(b"config-epoch") + 1]), (host.decode(), int(port))

    async def _named_by_sentinels(self) -> tuple[int, Address] | None:
        """One that was cut off may still name an earlier primary, so the latest epoch counts."""
        views = await asyncio.gather(*map(self._one_sentinels_view, self.location.addresses))
        return max(filter(None, views), default=None)

    async def watch(self) -> None:
        """A primary takes writes for some seconds after Sentinel has replaced it."""
        while self.location.master:
            await asyncio.sleep(_SENTINEL_SECONDS / 4)
            found = await self._named_by_sentinels()
            if found and found[0] >= self._epoch and found[1] != self._primary:
                raise StoreChangedError(f"Redis at {self.where} has failed over.")

    async def _runs_as_cluster(self, address: Address) -> bool:
        with explained(self.where):
            return bool((await self.direct(address).info("cluster")).get("cluster_enabled"))

    async def open(self) -> None:
        location = self.location
        addresses = [*location.addresses, *_remembered.get(self.where, [])]
        if location.master:
            if not (found := await self._named_by_sentinels()):
                raise UnreachableError(
                    f"No Sentinel at {self.where} answers for that primary; start them, or check "
                    "CITYGATE_REDIS."
                )
            self._epoch, addresses = found[0], [found[1]]
        self._primary, self.is_cluster = await first_answer(
            dict.fromkeys(addresses), self._runs_as_cluster
        )
        if not self.is_cluster:
            if self.where in _remembered:
                raise UnreachableError(f"Redis at {shown(self._primary)} has left its cluster.")
            if len(location.addresses) > 1 and not location.master:
                raise BadInputError(
                    f"CITYGATE_REDIS names several servers, but {shown(self._primary)} is not part "
                    "of a cluster. For a primary with replicas, use redis+sentinel://."
                )
            self.client = self.direct(self._primary)
            return
        with explained(self.where):
            self.client = RedisCluster.from_url(
                location.url(self._primary), **location.data_options
            )
            self._closing.push_async_callback(_close, self.client)
            await self.client.initialize()
        seen = [(node.host, int(node.port)) for node in self.client.get_nodes()]
        _remembered[self.where] = seen


@asynccontextmanager
async def reached(location: Location) -> AsyncIterator[Nodes]:
    async with AsyncExitStack() as closing:
        nodes = Nodes(location, closing)
        await nodes.open()
        yield nodes
