"""Every setting, from flags or `CITYGATE_*` variables. docs/configuration.md lists them."""

from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from citygate.discovery import discover
from citygate.errors import BadInputError, UnreachableError

CONSOLE_PORT = 8400
Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="CITYGATE_", env_ignore_empty=True, frozen=True)

    kafka: str = ""
    kafka_tls: bool = False
    kafka_ca_file: Path | None = None
    kafka_cert_file: Path | None = None
    kafka_key_file: Path | None = None
    kafka_key_password: SecretStr = SecretStr("")
    kafka_sasl_mechanism: Mechanism | None = None
    kafka_oauth_url: str = ""
    kafka_oauth_scope: str = ""
    kafka_username: str = ""
    kafka_password: SecretStr = SecretStr("")
    topic_prefix: str = Field("", pattern=r"^[A-Za-z0-9._-]{0,100}$")
    partitions: int = Field(4, ge=1, le=1024)
    replicas: int | None = Field(None, ge=1)
    worker_id: str = Field("", pattern=r"^[A-Za-z0-9._-]{0,100}$")
    session_timeout_ms: int = Field(6000, ge=1000)

    redis: SecretStr = SecretStr("")
    redis_password: SecretStr = SecretStr("")
    redis_sentinel_password: SecretStr = SecretStr("")
    redis_ca_file: Path | None = None
    shards: int = Field(16, ge=1, le=1024)

    tariff: Path | None = None
    require_filed_tariff: bool = False
    first_gas_day: date | None = None
    clock: Literal["wall", "manual"] = "wall"
    retention_months: int = Field(13, ge=0)

    review_limit: Decimal | None = Field(None, ge=0, max_digits=17, decimal_places=2)
    large_amount: Decimal | None = Field(None, gt=0, max_digits=17, decimal_places=2)
    missing_share: Decimal | None = Field(None, ge=0, le=1, decimal_places=6)
    missing_points: int | None = Field(None, ge=1)
    missing_accounts: int | None = Field(None, ge=1)
    issuer: str = Field("", max_length=200)

    http_host: str = "127.0.0.1"
    http_port: int | None = Field(None, ge=0, le=65535)
    console_tokens: SecretStr = SecretStr("")
    console_writers: SecretStr = SecretStr("")
    stall_seconds: int = Field(30, ge=1)
    startup_seconds: int = Field(20, ge=0)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    local_kafka: Literal["auto", "apache", "tansu"] = "auto"

    @property
    def chosen_clock(self) -> str | None:
        """None if it was left unset, and then the books' own mode is followed."""
        return self.clock if "clock" in self.model_fields_set else None

    @classmethod
    def load(cls, **flags: Any) -> Self:
        """Flags that were given win over the environment."""
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})
        except ValidationError as error:
            # Never the value itself: it may be a secret.
            faults = (f"CITYGATE_{str(e['loc'][0]).upper()}: {e['msg']}" for e in error.errors())
            raise BadInputError("; ".join(faults) + ".") from None

    def with_servers(self, *, need_kafka: bool = True, need_redis: bool = True) -> Self:
        """These settings, with the servers of a local `citygate up` if none is set."""
        settings = self
        if not self.kafka and not self.redis and (local := discover()):
            given = {name: getattr(self, name) for name in self.model_fields_set}
            settings = self.load(**local | given)
        if (need_kafka and not settings.kafka) or (need_redis and not settings.redis):
            raise UnreachableError(
                "No system to talk to: start `citygate up`, or set CITYGATE_KAFKA and "
                "CITYGATE_REDIS."
            )
        return settings
