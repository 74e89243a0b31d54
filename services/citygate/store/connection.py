"""One Redis, or a Redis Cluster, and the two ways in which it is used: reads and guarded writes."""

from binascii import crc_hqx
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import cache
from hashlib import sha1
from itertools import chain, count
from typing import Any
from urllib.parse import urlsplit

import msgpack
from cramjam import DecompressionError
from redis import exceptions
from redis.asyncio import BlockingConnectionPool, Redis, RedisCluster
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from citygate.errors import BadInputError, DamagedStoreError, RefusedError, UnreachableError
from citygate.settings import Settings
from citygate.store import scripts
from citygate.store.pipeline import Pipeline

TIMEOUT_SECONDS = 10
_SLOTS = 16384
_SMALL_BYTES = 12_000
_PAIRS_PER_COMMAND = 1000
"""Lua unpacks at most a few thousand values at once."""
_DIGESTS = {script: sha1(script.encode()).hexdigest() for script in (scripts.READ, scripts.WRITE)}


class Plan:
    """Commands on keys of one hash tag, run as one atomic step.

    Upper-case names are Redis's, lower-case ones are in `scripts`.
    """

    def __init__(self) -> None:
        self.keys: dict[str, int] = {}
        self.guards: list[Sequence[Any]] = []
        self.commands: list[Sequence[Any]] = []

    def place(self, key: str) -> int:
        return self.keys.setdefault(key, len(self.keys) + 1)

    def add(self, name: str, key: str, *args: Any) -> "Plan":
        self.commands.append((name, self.place(key), *args))
        return self

    def guard(self, key: str, field: str, *allowed: str) -> None:
        """Write only if the field (or, with none, the key) holds one of these; "" is absent."""
        self.guards.append((self.place(key), field, *allowed))

    def set_fields(self, key: str, fields: Mapping[str, Any]) -> None:
        flat = list(chain.from_iterable(fields.items()))
        for at in range(0, len(flat), 2 * _PAIRS_PER_COMMAND):
            self.add("HSET", key, *flat[at : at + 2 * _PAIRS_PER_COMMAND])

    def get_fields(self, key: str, fields: Sequence[str]) -> int:
        """Returns how many replies this takes."""
        starts = range(0, len(fields), _PAIRS_PER_COMMAND)
        for at in starts:
            self.add("HMGET", key, *fields[at : at + _PAIRS_PER_COMMAND])
        return len(starts)


def pairs(reply: Sequence[bytes]) -> dict[str, bytes]:
    """A hash, as a script returns it."""
    return dict(zip(map(bytes.decode, reply[::2]), reply[1::2], strict=True))


@cache
def _shard_tag(shard: int, shards: int) -> str:
    # Each shard gets its own stretch of slots, so that any cluster holds them evenly.
    tags = (f"s{shard}.{attempt}" for attempt in count())
    return next(t for t in tags if crc_hqx(t.encode(), 0) % _SLOTS * shards // _SLOTS == shard)


class Connection:
    def __init__(self, client: Any, where: str, prefix: str) -> None:
        self.client, self.where = client, where
        self._pipeline = Pipeline(client)
        self._prefix = f"citygate:{prefix}:"

    def key(self, *parts: object) -> str:
        """A key of the books. They share one hash tag, so they can change together."""
        return f"{self._prefix}{{books}}:{':'.join(map(str, parts))}"

    def shard_key(self, shard: int, shards: int) -> str:
        return f"{self._prefix}{{{_shard_tag(shard, shards)}}}"

    async def _run(self, script: str, plan: Plan, argument: object) -> Any:
        # Redis's MessagePack predates the binary type.
        args = (len(plan.keys), *plan.keys, packed := msgpack.packb(argument, use_bin_type=False))
        # A large call goes at once, so that Redis works on it while the next is being prepared.
        send = self._pipeline.send if len(packed) < _SMALL_BYTES else self.client.execute_command
        with explained(self.where):
            try:
                return await send("EVALSHA", _DIGESTS[script], *args)
            except exceptions.NoScriptError:
                return await self.client.execute_command("EVAL", script, *args)

    async def read(self, plan: Plan) -> list[Any]:
        return list(await self._run(scripts.READ, plan, plan.commands)) if plan.commands else []

    async def ask(self, name: str, key: str, *args: Any) -> Any:
        return (await self.read(Plan().add(name, key, *args)))[0]

    async def fields(self, key: str, names: Sequence[str]) -> list[bytes | None]:
        plan = Plan()
        plan.get_fields(key, names)
        return list(chain.from_iterable(await self.read(plan)))

    async def hash(self, key: str) -> dict[str, bytes]:
        return pairs(await self.ask("HGETALL", key))

    async def write(self, plan: Plan) -> int:
        """Zero if it was written, else the number of the guard that failed, from 1."""
        return int(await self._run(scripts.WRITE, plan, (plan.guards, plan.commands)))

    async def delete_all(self) -> None:
        with explained(self.where):
            keys = [key async for key in self.client.scan_iter(f"{self._prefix}*", count=5000)]
            for at in range(0, len(keys), 500):
                await self.client.unlink(*keys[at : at + 500])

    async def _setting(self, name: str) -> set[str]:
        """Its value on each node. Managed services forbid CONFIG, and then it is unknown."""
        values = set()
        clustered = isinstance(self.client, RedisCluster)
        for node in self.client.get_primaries() if clustered else [None]:
            target = {"target_nodes": node} if clustered else {}
            with explained(self.where), suppress(exceptions.ResponseError):
                values |= set((await self.client.config_get(name, **target)).values())
        return values

    async def check_durability(self) -> list[str]:
        """Refuses a Redis that evicts, and returns warnings about one that may lose writes."""
        if evicts := await self._setting("maxmemory-policy") - {"noeviction"}:
            raise RefusedError(
                f"Redis at {self.where} evicts keys (maxmemory-policy {min(evicts)}), which would "
                "lose reads; set maxmemory-policy to noeviction."
            )
        persists = await self._setting("appendonly"), await self._setting("appendfsync")
        if persists == ({"yes"}, {"always"}):
            return []
        return [
            f"Redis at {self.where} may not persist every write: set appendonly yes and "
            "appendfsync always, or expect to run `citygate rebuild` after it restarts."
        ]


@contextmanager
def explained(where: str) -> Iterator[None]:
    """Redis's failures as sentences. `where` never holds the password."""
    try:
        yield
    except (exceptions.AuthenticationError, exceptions.NoPermissionError) as error:
        denied = "a command" if isinstance(error, exceptions.NoPermissionError) else "the login"
        raise RefusedError(
            f"Redis at {where} refused {denied}; check the user and password in CITYGATE_REDIS "
            "or CITYGATE_REDIS_PASSWORD."
        ) from None
    except (exceptions.RedisError, exceptions.RedisClusterException, OSError) as error:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            raise RefusedError(
                f"The certificate of Redis at {where} is not trusted; set CITYGATE_REDIS_CA_FILE."
            ) from None
        if "WRONGTYPE" in str(error):
            raise _damaged("a key of the wrong type") from None
        raise UnreachableError(f"Redis at {where} {_cause(error)}") from None


def _cause(error: Exception) -> str:
    said = str(error).rstrip(".")
    if isinstance(error, exceptions.InvalidResponse):
        return "is some other kind of server; check CITYGATE_REDIS."
    if isinstance(error, exceptions.BusyLoadingError):
        return "is still loading its data."
    silent = (exceptions.ConnectionError, exceptions.TimeoutError, exceptions.RedisClusterException)
    if not isinstance(error, (*silent, OSError)) or "max number of clients" in said:
        return f"cannot serve: {said}."
    if any(words in said for words in ("closed by server", "while writing", "while reading")):
        return "closed the connection: it stopped, wants TLS, or refused a command. See its log."
    return "does not answer; start it, or check CITYGATE_REDIS."


def _damaged(what: str) -> DamagedStoreError:
    return DamagedStoreError(
        f"The store holds {what}. Stop every service and run `citygate rebuild`."
    )


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Around the decoding of stored values, so that damage is never blamed on a record."""
    try:
        yield
    except (ValueError, TypeError, ArithmeticError, DecompressionError) as error:
        raise _damaged(f"{what} that cannot be read ({error})") from None


def _options(settings: Settings, url: str) -> dict[str, Any]:
    # A failed command is never resent here: the service starts over, and checks the store first.
    options: dict[str, Any] = {
        "socket_timeout": TIMEOUT_SECONDS,
        "socket_connect_timeout": 3,
        "retry": Retry(NoBackoff(), 0),
        "protocol": 2,
    }
    if password := settings.redis_password.get_secret_value():
        options["password"] = password
    if settings.redis_ca_file and url.startswith("rediss:"):
        options["ssl_ca_certs"] = str(settings.redis_ca_file)
    return options


@asynccontextmanager
async def connect(settings: Settings) -> AsyncIterator[Connection]:
    url = settings.redis.get_secret_value()
    try:
        parts = urlsplit(url)
        where = f"{parts.hostname}:{parts.port or 6379}" if parts.hostname else parts.path
        if "@" in parts.path + parts.query + parts.fragment:
            raise ValueError
        pool = BlockingConnectionPool.from_url(url, max_connections=32, **_options(settings, url))
    except ValueError:
        raise BadInputError(
            "CITYGATE_REDIS is not a URL such as redis://127.0.0.1:6379/0; percent-encode any "
            "password in it."
        ) from None
    client: Any = Redis.from_pool(pool)
    try:
        with explained(where):
            if (await client.info("cluster")).get("cluster_enabled"):
                await client.aclose()
                client = RedisCluster.from_url(url, **_options(settings, url))
                await client.initialize()
        yield Connection(client, where, settings.topic_prefix)
    finally:
        with suppress(exceptions.RedisError, OSError):
            await client.aclose()
