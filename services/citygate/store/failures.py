"""Redis's failures, and the store's damage, as sentences."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from cramjam import DecompressionError
from redis import exceptions

from citygate.errors import DamagedStoreError, RefusedError, StoreChangedError, UnreachableError
from citygate.store.scripts import OTHER_NODE


@contextmanager
def explained(where: str) -> Iterator[None]:
    """Redis's failures as sentences. `where` never holds the password."""
    try:
        yield
    except (exceptions.AuthenticationError, exceptions.NoPermissionError) as error:
        if isinstance(error, exceptions.NoPermissionError):
            raise RefusedError(
                f"Redis at {where} refused a command; give this user the ACL in docs/security.md."
            ) from None
        raise RefusedError(
            f"Redis at {where} refused the login; check the user and password in CITYGATE_REDIS "
            "or CITYGATE_REDIS_PASSWORD."
        ) from None
    except (exceptions.RedisError, exceptions.RedisClusterException, OSError) as error:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            raise RefusedError(
                f"The certificate of Redis at {where} is not trusted; set CITYGATE_REDIS_CA_FILE."
            ) from None
        if OTHER_NODE in str(error):
            raise StoreChangedError(f"Redis at {where} has restarted or failed over.") from None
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
    except (ValueError, TypeError, ArithmeticError, DecompressionError, zlib.error) as error:
        raise _damaged(f"{what} that cannot be read ({error})") from None
