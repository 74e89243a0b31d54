"""A whole system on this machine."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from citygate.discovery import announced
from citygate.errors import CitygateError
from citygate.local.lifecycle import LocalServer
from citygate.local.servers import LocalServers, local_servers
from citygate.messaging.kafka import Kafka
from citygate.messaging.topic_setup import ensure_topics
from citygate.operations.registry import SERVICES
from citygate.operations.running import hosting, on_stop_signals
from citygate.runtime.http import listen
from citygate.settings import Settings
from citygate.tariffs.loading import load_tariff

Say = Callable[[str], object]


def _interrupt() -> None:
    raise KeyboardInterrupt


async def _create_topics(settings: Settings) -> None:
    async with Kafka.connect(settings) as kafka:
        await ensure_topics(kafka)


@contextmanager
def running_servers(
    settings: Settings, data_dir: Path, kafka_port: int, redis_port: int, say: Say
) -> Iterator[tuple[Settings, LocalServers]]:
    """With the topics made, and found by other commands. Any stop signal is a Ctrl-C."""
    with (
        on_stop_signals(_interrupt),
        local_servers(data_dir, kafka_port, redis_port, settings.local_kafka, say) as servers,
    ):
        where = {"kafka": servers.kafka.address, "redis": servers.redis.url}
        # Logins meant for other servers must not be sent to these.
        defaults = {
            name: field.default
            for name, field in Settings.model_fields.items()
            if name.startswith(("kafka_", "redis_"))
        }
        # With a stable id the services rejoin at once after a crash.
        worker_id = settings.worker_id or ("local" if servers.kafka.durable else "")
        given = {name: getattr(settings, name) for name in settings.model_fields_set}
        local = Settings(**{**given, **defaults, **where, "worker_id": worker_id})
        asyncio.run(_create_topics(local))
        with announced(**where, topic_prefix=settings.topic_prefix):
            yield local, servers


@contextmanager
def _kept_alive(servers: list[LocalServer], say: Say) -> Iterator[None]:
    stopping = threading.Event()

    def watch() -> None:
        while not stopping.wait(1):
            for server in (each for each in servers if not each.alive):
                say(f"{server.name} stopped (see {server.log}); starting it again.")
                with suppress(CitygateError):
                    server.launch()

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


def up(
    settings: Settings,
    data_dir: Path,
    kafka_port: int,
    redis_port: int,
    *,
    servers_only: bool,
    say: Say,
) -> None:
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        # What can be refused is refused before the servers are started.
        load_tariff(settings.tariff)
        listener = None if servers_only else stack.enter_context(listen(settings, console=True))
        say(f"Starting Kafka and Redis, with their data in {data_dir}")
        local, servers = stack.enter_context(
            running_servers(settings, data_dir, kafka_port, redis_port, say)
        )
        stack.enter_context(_kept_alive([servers.redis, servers.kafka], say))
        say(f"CITYGATE_KAFKA={servers.kafka.address}\nCITYGATE_REDIS={servers.redis.url}")
        if servers_only:
            say("Ready. Ctrl-C stops the servers.")
            threading.Event().wait()
        host = stack.enter_context(hosting(local, list(SERVICES.values()), listener, is_local=True))
        address = f"http://{settings.http_host}:{host.http_port}"
        host.on_ready = lambda: say(f"Ready. The console is at {address}. Ctrl-C stops everything.")
        host.say = say
        stack.enter_context(on_stop_signals(host.stop))
        host.run()
