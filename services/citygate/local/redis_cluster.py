"""A real Redis Cluster on this machine: primaries that share the slots evenly."""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from redis import Redis

from citygate.errors import BadInputError, CitygateError
from citygate.local.lifecycle import START_SECONDS
from citygate.local.ports import HOST, free_port
from citygate.local.redis import LocalRedis

_SLOTS = 16_384


class LocalRedisCluster:
    def __init__(
        self,
        data_dir: Path | str,
        nodes: int = 3,
        *,
        binary: Path | str | None = None,
        extra_args: Sequence[str] = (),
    ) -> None:
        if nodes < 1:
            raise BadInputError(f"A Redis Cluster needs at least one node, not {nodes}.")
        self.data_dir = Path(data_dir)
        self._bus_ports = [free_port() for _ in range(nodes)]
        self.nodes = [
            LocalRedis(
                self.data_dir / f"node-{number}",
                free_port(),
                extra_args=[
                    "--cluster-enabled",
                    "yes",
                    "--cluster-port",
                    str(bus_port),
                    *extra_args,
                ],
                binary=binary,
            )
            for number, bus_port in enumerate(self._bus_ports)
        ]

    @property
    def url(self) -> str:
        return self.nodes[0].url

    def start(self) -> None:
        """Returns once every node sees every slot served. Nodes that are up are left running."""
        try:
            for node in self.nodes:
                node.launch()
            for node in self.nodes:
                node.wait_until_serving()
            with ExitStack() as stack:
                clients = [stack.enter_context(Redis(HOST, node.port)) for node in self.nodes]
                self._form(clients)
                self._wait_until_agreed(clients)
        except BaseException:
            self.stop()
            raise

    def _form(self, clients: list[Any]) -> None:
        for number, client in enumerate(clients):
            if not client.execute_command("CLUSTER", "SLOTS"):
                first, after = (n * _SLOTS // len(clients) for n in (number, number + 1))
                client.execute_command("CLUSTER", "ADDSLOTSRANGE", first, after - 1)
        # Each meets every other, which is quicker than gossip and also tells of changed ports.
        for client, own in zip(clients, self.nodes, strict=True):
            for node, bus_port in zip(self.nodes, self._bus_ports, strict=True):
                if node is not own:
                    client.execute_command("CLUSTER", "MEET", HOST, node.port, bus_port)

    def _wait_until_agreed(self, clients: list[Any]) -> None:
        ports = {node.port for node in self.nodes}

        def agrees(client: Any) -> bool:
            owners = {owner[1] for _, _, owner, *_ in client.execute_command("CLUSTER", "SLOTS")}
            return owners == ports and client.cluster("INFO")["cluster_state"] == "ok"

        deadline = time.monotonic() + START_SECONDS
        while not all(map(agrees, clients)):
            if time.monotonic() > deadline:
                raise CitygateError(
                    f"The Redis Cluster did not form within {START_SECONDS} s; see the logs in "
                    f"{self.data_dir}."
                )
            time.sleep(0.05)

    def stop(self) -> None:
        with ExitStack() as stack:
            for node in self.nodes:
                stack.callback(node.stop)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
