"""Who is asking, and what they may see."""

import hmac
import re
from base64 import b64decode
from collections.abc import Callable
from dataclasses import dataclass, replace
from hashlib import sha256
from ipaddress import ip_address
from urllib.parse import unquote

from citygate.errors import BadInputError, RefusedError
from citygate.settings import Settings
from citygate_contracts.fields import MAX_ID_LENGTH

SHORTEST_TOKEN = 16
SESSION_SECONDS = 12 * 3600

# A token may end in the "=" that pads base64.
_GRANT = re.compile(r"([!-<>-~]+=*)=([^=].*)")
_HOST = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9.-]+))(?::[0-9]{1,5})?")


@dataclass(frozen=True)
class Viewer:
    accounts: frozenset[str] | None
    """None for an operator, who sees them all."""
    writer: str = ""
    """The name that is recorded for its entries. Empty if it only reads."""

    @property
    def is_operator(self) -> bool:
        return self.accounts is None

    def sees(self, account_id: str | None) -> bool:
        return self.accounts is None or account_id in self.accounts


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def host_allowed(host_header: str, settings: Settings) -> bool:
    """On loopback, any other name is some web page's own, pointed here to read the books."""
    if not _is_loopback(settings.http_host):
        return True
    match = _HOST.fullmatch(host_header)
    return bool(match and _is_loopback(match[1] or match[2]))


def _viewer(names: str) -> Viewer:
    if names == "operator":
        return Viewer(None)
    parts = [part.strip() for part in names.split("+")]
    if "operator" in parts:
        raise ValueError("names both operator and accounts")
    if not all(parts):
        raise ValueError("has an empty account id")
    if re.search("%(?![0-9A-Fa-f]{2})", names):
        raise ValueError("has a % that starts no escape; write it as %25")
    try:
        return Viewer(frozenset(unquote(part, errors="strict") for part in parts))
    except UnicodeDecodeError:
        raise ValueError("has an escape that is not UTF-8") from None


def _grants(text: str) -> dict[bytes, Viewer]:
    grants: dict[bytes, Viewer] = {}
    for number, entry in enumerate(text.split(",") if text else (), 1):
        try:
            if not (match := _GRANT.fullmatch(entry.strip())):
                raise ValueError("must read TOKEN=operator or TOKEN=ACCOUNT+ACCOUNT")
            if len(match[1]) < SHORTEST_TOKEN:
                raise ValueError(f"has a token of fewer than {SHORTEST_TOKEN} characters")
            if (key := _key(match[1])) in grants:
                raise ValueError("repeats an earlier token")
            grants[key] = _viewer(match[2].strip())
        except ValueError as fault:
            raise BadInputError(f"CITYGATE_CONSOLE_TOKENS: entry {number} {fault}.") from None
    return grants


def _name_writers(grants: dict[bytes, Viewer], text: str) -> None:
    for number, entry in enumerate(text.split(",") if text else (), 1):
        match, fault = _GRANT.fullmatch(entry.strip()), ""
        if not match or not match[2].isprintable() or len(match[2]) > MAX_ID_LENGTH:
            fault = "must read TOKEN=NAME"
        elif not (viewer := grants.get(key := _key(match[1]))):
            fault = "has a token that is not in CITYGATE_CONSOLE_TOKENS"
        elif viewer.writer:
            fault = "repeats an earlier token"
        else:
            grants[key] = replace(viewer, writer=match[2].strip())
        if fault:
            raise BadInputError(f"CITYGATE_CONSOLE_WRITERS: entry {number} {fault}.")


def _key(token: str) -> bytes:
    """Of one length whatever the token's, so that comparing takes the same time."""
    return sha256(token.encode()).digest()


def _session(key: bytes, expires: int) -> str:
    return f"{expires}.{hmac.new(key, b'%d' % expires, sha256).hexdigest()}"


class Tokens:
    """A session is signed with its token, so any console honours it until the token is removed."""

    def __init__(self, settings: Settings) -> None:
        self._grants = _grants(settings.console_tokens.get_secret_value())
        _name_writers(self._grants, settings.console_writers.get_secret_value())
        self.demanded = bool(self._grants)
        if not self.demanded and not _is_loopback(settings.http_host):
            raise RefusedError(
                f"The console will not listen on {settings.http_host} without tokens, since anyone "
                "who reached it could read every account. Set CITYGATE_CONSOLE_TOKENS, or "
                "CITYGATE_HTTP_HOST=127.0.0.1."
            )

    def _holder(self, given: bytes, expected: Callable[[bytes], bytes]) -> Viewer | None:
        grants = self._grants.items()
        found = [viewer for key, viewer in grants if hmac.compare_digest(given, expected(key))]
        return found[0] if found else None

    def by_token(self, token: str) -> Viewer | None:
        return self._holder(_key(token), lambda key: key)

    def by_header(self, authorization: str) -> Viewer | None:
        scheme, _, credentials = authorization.partition(" ")
        if scheme.lower() == "bearer":
            return self.by_token(credentials.strip())
        try:
            password = b64decode(credentials).decode().partition(":")[2]
        except ValueError:
            return None
        return self.by_token(password) if scheme.lower() == "basic" else None

    def new_session(self, token: str, now: float) -> str:
        return _session(_key(token), int(now) + SESSION_SECONDS)

    def by_session(self, session: str, now: float) -> Viewer | None:
        match = re.match(r"([0-9]{1,12})\.", session)
        if not match or (expires := int(match[1])) <= now:
            return None
        return self._holder(session.encode(), lambda key: _session(key, expires).encode())
