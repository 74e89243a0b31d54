"""How Kafka is logged in to, and what its failures mean."""

import asyncio
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from aiokafka import errors

from citygate.errors import BadInputError, RefusedError, UnreachableError
from citygate.messaging.oauth import tokens
from citygate.settings import Settings

REQUEST_TIMEOUT_MS = 15_000
DEADLINE_SECONDS = 2 * REQUEST_TIMEOUT_MS // 1000
_DENIED = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
)
_BAD_LOGIN = (
    errors.SaslAuthenticationFailed,
    errors.UnsupportedSaslMechanismError,
    errors.IllegalSaslStateError,
)
_SILENT = (
    errors.KafkaConnectionError,
    errors.KafkaTimeoutError,
    errors.KafkaUnavailableError,
    errors.NodeNotReadyError,
    errors.RequestTimedOutError,
    OSError,
)


class TooLargeError(UnreachableError):
    """A record is larger than its topic takes."""


def _tls(settings: Settings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.kafka_ca_file)
    except OSError:
        raise BadInputError(
            f"CITYGATE_KAFKA_CA_FILE: {settings.kafka_ca_file} is not a readable PEM file."
        ) from None
    if settings.kafka_key_file and not settings.kafka_cert_file:
        raise BadInputError("CITYGATE_KAFKA_KEY_FILE needs CITYGATE_KAFKA_CERT_FILE.")
    if settings.kafka_cert_file:
        # As a function, or OpenSSL would ask the terminal for a missing password.
        password = settings.kafka_key_password.get_secret_value
        try:
            context.load_cert_chain(settings.kafka_cert_file, settings.kafka_key_file, password)
        except OSError:
            raise BadInputError(
                "CITYGATE_KAFKA_CERT_FILE and CITYGATE_KAFKA_KEY_FILE are not a PEM certificate "
                "and its key, or the key needs CITYGATE_KAFKA_KEY_PASSWORD."
            ) from None
    return context


def security(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {"security_protocol": "PLAINTEXT"}
    files = settings.kafka_ca_file, settings.kafka_cert_file, settings.kafka_key_file
    if tls := settings.kafka_tls or any(files):
        options = {"security_protocol": "SSL", "ssl_context": _tls(settings)}
    if settings.kafka_sasl_mechanism or settings.kafka_username or settings.kafka_oauth_url:
        if not settings.kafka_username or not settings.kafka_password:
            raise BadInputError("SASL needs CITYGATE_KAFKA_USERNAME and CITYGATE_KAFKA_PASSWORD.")
        usual = "OAUTHBEARER" if settings.kafka_oauth_url else "PLAIN"
        options |= {
            "security_protocol": "SASL_SSL" if tls else "SASL_PLAINTEXT",
            "sasl_mechanism": settings.kafka_sasl_mechanism or usual,
            "sasl_plain_username": settings.kafka_username,
            "sasl_plain_password": settings.kafka_password.get_secret_value(),
        }
        if options["sasl_mechanism"] == "OAUTHBEARER":
            options["sasl_oauth_token_provider"] = tokens(settings)
    return options


def _unreachable(settings: Settings) -> UnreachableError:
    return UnreachableError(
        f"Kafka at {settings.kafka} does not answer; start it, or check CITYGATE_KAFKA and its "
        "TLS and SASL settings."
    )


@contextmanager
def explained(settings: Settings) -> Iterator[None]:
    try:
        yield
    except _DENIED as error:
        raise RefusedError(
            f"Kafka at {settings.kafka} denies this user access ({error}); grant the ACLs in "
            "docs/security.md."
        ) from None
    except _BAD_LOGIN:
        raise RefusedError(
            f"Kafka at {settings.kafka} refused the login; check CITYGATE_KAFKA_USERNAME, "
            "CITYGATE_KAFKA_PASSWORD and CITYGATE_KAFKA_SASL_MECHANISM."
        ) from None
    except ssl.SSLCertVerificationError:
        raise RefusedError(
            f"The certificate of Kafka at {settings.kafka} is not trusted; set "
            "CITYGATE_KAFKA_CA_FILE."
        ) from None
    except _SILENT as error:
        raise _unreachable(settings) from error
    except errors.KafkaError as error:
        kind = TooLargeError if isinstance(error, errors.MessageSizeTooLargeError) else None
        said = f"Kafka at {settings.kafka} cannot serve: {error}"
        raise (kind or UnreachableError)(said) from error


async def close_quietly(closing: Any, seconds: float = 1) -> None:
    with suppress(errors.KafkaError, OSError):
        await asyncio.wait_for(closing, seconds)
