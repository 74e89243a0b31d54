"""Tokens for OAUTHBEARER, by OAuth 2's client credentials grant."""

import asyncio
import json
import time
import urllib.request
from base64 import b64encode
from functools import cache
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote_plus, urlencode, urlsplit

from aiokafka.abc import AbstractTokenProvider

from citygate.errors import BadInputError, RefusedError, UnreachableError
from citygate.settings import Settings

_LOOPBACK = ("127.0.0.1", "::1", "localhost")


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """The secret goes to the address that was set, and nowhere else."""

    def redirect_request(self, *args: Any, **options: Any) -> None:
        return None


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, settings: Settings) -> None:
        self._settings, self._token, self._renew_at = settings, "", 0.0
        url = urlsplit(settings.kafka_oauth_url)
        self._host, self._is_local = url.hostname, url.hostname in _LOOPBACK
        if not url.hostname or url.scheme not in ("https", "http" if self._is_local else "https"):
            raise BadInputError(
                "OAUTHBEARER needs CITYGATE_KAFKA_OAUTH_URL, the https:// address of the token "
                "endpoint."
            )

    def _fetch(self) -> tuple[str, float]:
        settings = self._settings
        secret = settings.kafka_password.get_secret_value()
        login = b64encode(f"{quote_plus(settings.kafka_username)}:{quote_plus(secret)}".encode())
        scope = {"scope": settings.kafka_oauth_scope} if settings.kafka_oauth_scope else {}
        request = urllib.request.Request(
            settings.kafka_oauth_url,
            urlencode({"grant_type": "client_credentials", **scope}).encode(),
            {"Authorization": f"Basic {login.decode()}", "Accept": "application/json"},
        )
        proxies = urllib.request.ProxyHandler({} if self._is_local else None)
        try:
            with urllib.request.build_opener(proxies, _NoRedirects).open(request, timeout=5) as got:
                answer = json.loads(got.read(2**20))
            return str(answer["access_token"]), float(answer.get("expires_in", 60))
        except HTTPError as error:
            if error.code >= 500 or error.code == 429:
                raise UnreachableError(
                    f"The token server at {self._host} cannot serve (HTTP {error.code})."
                ) from None
            raise RefusedError(
                f"The token server at {self._host} refused the login (HTTP {error.code}); check "
                "CITYGATE_KAFKA_USERNAME, CITYGATE_KAFKA_PASSWORD and CITYGATE_KAFKA_OAUTH_SCOPE."
            ) from None
        except (OSError, HTTPException, ValueError, KeyError, TypeError) as error:
            raise UnreachableError(
                f"The token server at {self._host} gave no token ({type(error).__name__}: "
                f"{error}); check CITYGATE_KAFKA_OAUTH_URL."
            ) from None

    async def token(self) -> str:
        if time.monotonic() >= self._renew_at:
            self._token, seconds = await asyncio.to_thread(self._fetch)
            self._renew_at = time.monotonic() + seconds / 2
        return self._token


@cache
def tokens(settings: Settings) -> Tokens:
    """One for all of a process's connections."""
    return Tokens(settings)
