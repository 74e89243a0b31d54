"""The brokers of a cluster: which are there, and asking any that answers.

aiokafka's clients ask a broker chosen at random, wait long for a frozen one, and report a refused
login as a broker that is down. So they are only ever given a broker that has just answered here.
"""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import KafkaConnectionError
from aiokafka.protocol.metadata import MetadataRequest

from citygate.errors import BadInputError, UnreachableError
from citygate.messaging.connection import REQUEST_TIMEOUT_MS, explained, security
from citygate.racing import first_answer
from citygate.settings import Settings

Address = tuple[str, int]

_LOGIN_SECONDS = 8
_WATCH_SECONDS = 1
_remembered: dict[str, list[Address]] = {}
"""For each value of CITYGATE_KAFKA, the brokers that it last led to."""


def shown(address: Address) -> str:
    host, port = address
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


class Brokers:
    def __init__(self, settings: Settings) -> None:
        self._settings, self.security = settings, security(settings)
        try:
            hosts = collect_hosts(list(filter(str.strip, settings.kafka.split(","))), False)
        except ValueError:
            raise BadInputError("CITYGATE_KAFKA must be a list of HOST:PORT.") from None
        self.listed: list[Address] = [(host, port) for host, port, _ in hosts]
        self.live: dict[int, Address] = {}
        """By id: those that the cluster counts as alive."""
        self._answering = self.listed[:1]
        self._connections: dict[Address, Any] = {}

    def client_options(self) -> dict[str, Any]:
        return {
            "bootstrap_servers": [shown(each) for each in self._answering],
            "client_id": "citygate",
            "request_timeout_ms": REQUEST_TIMEOUT_MS,
            **self.security,
        }

    async def send(self, address: Address, request: Any) -> Any:
        with explained(self._settings):
            if known := self._connections.get(address):
                # A broker closes a connection that has been idle, or whose token has expired.
                with suppress(KafkaConnectionError):
                    return await known.send(request)
            async with asyncio.timeout(_LOGIN_SECONDS):
                new = await create_conn(
                    *address,
                    client_id="citygate",
                    request_timeout_ms=REQUEST_TIMEOUT_MS,
                    **self.security,
                )
            if (known := self._connections.get(address)) and known.connected():
                new.close()
            else:
                known = self._connections[address] = new
            return await known.send(request)

    async def ask(self, request: Any) -> Any:
        known = _remembered.get(self._settings.kafka, [])
        addresses = dict.fromkeys([*self._answering, *self.listed, *known])
        address, answer = await first_answer(addresses, lambda each: self.send(each, request))
        self._answering = [address]
        return answer

    async def answers(self, address: Address) -> bool:
        try:
            return bool(await self.send(address, MetadataRequest([])))
        except UnreachableError:
            return False

    async def metadata(self, topics: Iterable[str] = ()) -> Any:
        """The admin client's methods either list a shared cluster's every topic, which is
        slow, or let a lax broker create the named ones with its own defaults."""
        request = MetadataRequest(list(topics), allow_auto_topic_creation=False)
        found = (await self.ask(request)).to_object()
        if not found["brokers"]:
            # aiokafka takes the refusal of a token for a login, and this is all that follows.
            has_token = self.security.get("sasl_mechanism") == "OAUTHBEARER"
            why = (
                "refuses the token; check its issuer, audience and scope"
                if has_token
                else "has no broker yet"
            )
            raise UnreachableError(f"Kafka at {self._settings.kafka} {why}.")
        self.live = {each["node_id"]: (each["host"], each["port"]) for each in found["brokers"]}
        _remembered[self._settings.kafka] = list(self.live.values())
        return found

    async def watch(self) -> None:
        """Raises when the cluster gives up on a broker, for which a client may still be waiting."""
        while len(before := self.live) > 1:
            await asyncio.sleep(_WATCH_SECONDS)
            await self.metadata()
            if gone := before.keys() - self.live.keys():
                raise UnreachableError(f"The broker at {shown(before[min(gone)])} has gone.")

    def close(self) -> None:
        for connection in self._connections.values():
            connection.close()
