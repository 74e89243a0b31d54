"""How Kafka is reached, and what its failures mean."""

import asyncio
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from aiokafka import errors
from aiokafka.conn import collect_hosts, create_conn

from citygate.errors import BadInputError, RefusedError, UnreachableError
from citygate.settings import Settings

REQUEST_TIMEOUT_MS = 15_000
_DENIED = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
)
_SILENT = (
    errors.KafkaConnectionError,
    errors.KafkaTimeoutError,
    errors.KafkaUnavailableError,
    errors.NodeNotReadyError,
    errors.RequestTimedOutError,
    OSError,
)


def security(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {"security_protocol": "PLAINTEXT"}
    if tls := settings.kafka_tls or settings.kafka_ca_file:
        try:
            context = ssl.create_default_context(cafile=settings.kafka_ca_file)
        except OSError:
            raise BadInputError(
                f"CITYGATE_KAFKA_CA_FILE: {settings.kafka_ca_file} is not a readable PEM file."
            ) from None
        options = {"security_protocol": "SSL", "ssl_context": context}
    if settings.kafka_sasl_mechanism or settings.kafka_username:
        if not settings.kafka_username or not settings.kafka_password:
            raise BadInputError("SASL needs CITYGATE_KAFKA_USERNAME and CITYGATE_KAFKA_PASSWORD.")
        options |= {
            "security_protocol": "SASL_SSL" if tls else "SASL_PLAINTEXT",
            "sasl_mechanism": settings.kafka_sasl_mechanism or "PLAIN",
            "sasl_plain_username": settings.kafka_username,
            "sasl_plain_password": settings.kafka_password.get_secret_value(),
        }
    return options


def client_options(settings: Settings) -> dict[str, Any]:
    return {
        "bootstrap_servers": settings.kafka,
        "client_id": "citygate",
        "request_timeout_ms": REQUEST_TIMEOUT_MS,
        **security(settings),
    }


def _unreachable(settings: Settings) -> UnreachableError:
    return UnreachableError(
        f"Kafka at {settings.kafka} does not answer; start it, or check CITYGATE_KAFKA and its "
        "TLS and SASL settings."
    )


async def probe(settings: Settings) -> None:
    """aiokafka reports a refused login as a broker that is down, so ask a broker directly."""
    try:
        hosts = collect_hosts(settings.kafka)
    except ValueError:
        raise BadInputError("CITYGATE_KAFKA must be a list of HOST:PORT.") from None
    for host, port, _ in hosts:
        try:
            async with asyncio.timeout(5):
                connection = await create_conn(host, port, **security(settings))
        except (
            errors.SaslAuthenticationFailed,
            errors.UnsupportedSaslMechanismError,
            errors.IllegalSaslStateError,
        ):
            raise RefusedError(
                f"Kafka at {settings.kafka} refused the login; check CITYGATE_KAFKA_USERNAME, "
                "CITYGATE_KAFKA_PASSWORD and CITYGATE_KAFKA_SASL_MECHANISM."
            ) from None
        except ssl.SSLCertVerificationError:
            raise RefusedError(
                f"The certificate of Kafka at {settings.kafka} is not trusted; set "
                "CITYGATE_KAFKA_CA_FILE."
            ) from None
        except (OSError, errors.KafkaError):
            continue
        connection.close()
        return
    raise _unreachable(settings)


@contextmanager
def explained(settings: Settings) -> Iterator[None]:
    try:
        yield
    except _DENIED as error:
        raise RefusedError(
            f"Kafka at {settings.kafka} denies this user access ({error}); grant the ACLs in "
            "docs/security.md."
        ) from None
    except _SILENT as error:
        raise _unreachable(settings) from error
    except errors.KafkaError as error:
        raise UnreachableError(f"Kafka at {settings.kafka} cannot serve: {error}") from error
