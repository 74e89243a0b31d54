"""What CITYGATE_REDIS says: one server, some nodes of a cluster, or Sentinels and a name."""

import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from citygate.errors import BadInputError
from citygate.settings import Settings

Address = tuple[str, int]

TIMEOUT_SECONDS = 10
_SENTINEL = "+sentinel"


def shown(address: Address) -> str:
    host, port = address
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


@dataclass(frozen=True)
class Location:
    addresses: tuple[Address, ...]
    """A socket file has its path as host, and port 0."""
    master: str
    """The name by which Sentinels know the primary, if the addresses are theirs."""
    scheme: str
    login: str
    rest: str
    """The database and any options."""
    settings: Settings

    @property
    def where(self) -> str:
        """It never holds the password."""
        places = ",".join(shown(each) if each[1] else each[0] for each in self.addresses)
        return f"{places}/{self.master}" if self.master else places

    def url(self, address: Address) -> str:
        return f"{self.scheme}://{self.login}{shown(address) if address[1] else ''}{self.rest}"

    def options(self, password: str = "") -> dict[str, Any]:
        # A failed command is never resent here: the service starts over, and checks the store.
        options: dict[str, Any] = {
            "socket_timeout": TIMEOUT_SECONDS,
            "socket_connect_timeout": 3,
            "retry": Retry(NoBackoff(), 0),
            "protocol": 2,
        }
        if self.settings.redis_ca_file and self.scheme == "rediss":
            options["ssl_ca_certs"] = str(self.settings.redis_ca_file)
        return options | ({"password": password} if password else {})

    @property
    def data_options(self) -> dict[str, Any]:
        return self.options(self.settings.redis_password.get_secret_value())

    def client(self, address: Address) -> Any:
        url, options = self.url(address), self.data_options
        return Redis.from_pool(BlockingConnectionPool.from_url(url, max_connections=32, **options))

    def sentinel(self, address: Address) -> Any:
        options = self.options(self.settings.redis_sentinel_password.get_secret_value())
        return Redis.from_url(f"{self.scheme}://{shown(address)}", **options)


def _parsed(settings: Settings) -> Location:
    urls = re.split(r",\s*(?=rediss?://)", settings.redis.get_secret_value().strip())
    if more := re.fullmatch(r"(.*/\d+),([^/@?]+)", urls[-1]):
        urls[-1:] = more[1], f"redis://{more[2]}"
    # Several IPv6 addresses would not pass for one host.
    first, master = urlsplit(re.sub(r"\[[0-9A-Fa-f:]+\]", "host", urls[0])), ""
    path, scheme = first.path, first.scheme.removesuffix(_SENTINEL)
    if "@" in path + first.query + first.fragment or "," in path:
        raise ValueError
    if has_sentinels := scheme != first.scheme:
        master, _, database = path.strip("/").partition("/")
        path = f"/{database}"
        if not master:
            raise ValueError
    addresses = []
    for url in urls:
        for place in url.split("://", 1)[1].split("/")[0].split("?")[0].split("@")[-1].split(","):
            found = urlsplit(f"//{place.strip()}")
            port = found.port or (26379 if has_sentinels else 6379)
            addresses.append(
                (path, 0) if scheme == "unix" else (found.hostname or "localhost", port)
            )
    login, at, _ = first.netloc.rpartition("@")
    rest = f"{path}?{first.query}" if first.query else path
    return Location(tuple(addresses), unquote(master), scheme, login + at, rest, settings)


def locate(settings: Settings) -> Location:
    try:
        location = _parsed(settings)
        location.client(location.addresses[0])
    except (ValueError, IndexError):
        raise BadInputError(
            "CITYGATE_REDIS is not a URL such as redis://127.0.0.1:6379/0, redis://HOST:PORT,"
            "HOST:PORT or redis+sentinel://HOST:PORT,HOST:PORT/MASTER; percent-encode any password "
            "in it."
        ) from None
    return location
