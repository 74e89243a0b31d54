"""Servers that demand TLS and a login, with a certificate authority made for the run."""

import shutil
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest
from confluent_kafka.admin import AclBinding, AclBindingFilter, AdminClient

from citygate.errors import CitygateError
from citygate.local.kafka import LocalKafka
from citygate.local.ports import HOST, free_port
from citygate.local.redis import LocalRedis, as_arguments
from tests.servers import require_apache_kafka, unavailable, wait_for

MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
SERVICES = "metering nominations prices ofo reference cashout settlement fees clock console"
USERS = ("admin", "citygate", "feed", "billing", "stranger", *SERVICES.split())
"""Each can log in by every mechanism. Only `admin` may do anything until it grants ACLs."""


def password_of(user: str) -> str:
    return f"{user}-test-password"


@dataclass(frozen=True)
class Certificates:
    ca_file: Path
    certificate: Path
    key: Path


def make_certificates(folder: Path) -> Certificates:
    """A new authority, and its certificates for the loopback address and for `admin`."""
    if not shutil.which("openssl"):
        unavailable("needs the openssl command")
    folder.mkdir(parents=True, exist_ok=True)
    # Python 3.13 verifies strictly, and so wants key usages and key identifiers.
    (folder / "openssl.cnf").write_text(
        "[req]\ndistinguished_name=name\n[name]\n"
        "[authority]\nbasicConstraints=critical,CA:TRUE\nkeyUsage=critical,keyCertSign\n"
        "subjectKeyIdentifier=hash\n"
        f"[server]\nsubjectAltName=IP:{HOST},DNS:localhost\nextendedKeyUsage=serverAuth\n"
        "authorityKeyIdentifier=keyid\n"
        "[client]\nextendedKeyUsage=clientAuth\n"
    )
    request = "req -config openssl.cnf -newkey rsa:2048 -nodes"
    for command in (
        f"{request} -x509 -days 2 -extensions authority -subj /CN=ca -keyout ca.key -out ca.pem",
        f"{request} -subj /CN=localhost -keyout server.key -out server.csr",
        "x509 -req -in server.csr -days 2 -sha256 -CA ca.pem -CAkey ca.key -set_serial 2 "
        "-extfile openssl.cnf -extensions server -out server.pem",
        f"{request} -subj /CN=admin -keyout client.key -out client.csr",
        "x509 -req -in client.csr -days 2 -sha256 -CA ca.pem -CAkey ca.key -set_serial 3 "
        "-extfile openssl.cnf -extensions client -out client.pem",
        f"pkey -in client.key -aes256 -passout pass:{password_of('key')} -out client-locked.key",
    ):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    return Certificates(folder / "ca.pem", folder / "server.pem", folder / "server.key")


@dataclass(frozen=True)
class SecureKafka:
    address: str
    """SASL over TLS."""
    address_without_tls: str
    address_for_certificates: str
    ca_file: Path

    def client_config(
        self, user: str = "admin", mechanism: str = "PLAIN", *, tls: bool = True
    ) -> dict[str, str]:
        """For confluent-kafka's clients."""
        return {
            "bootstrap.servers": self.address if tls else self.address_without_tls,
            "security.protocol": "SASL_SSL" if tls else "SASL_PLAINTEXT",
            "sasl.mechanism": mechanism,
            "sasl.username": user,
            "sasl.password": password_of(user),
        } | ({"ssl.ca.location": str(self.ca_file)} if tls else {})

    def environment(
        self, user: str = "admin", mechanism: str = "PLAIN", *, tls: bool = True
    ) -> dict[str, str]:
        """For Citygate."""
        secured = {"CITYGATE_KAFKA_TLS": "true", "CITYGATE_KAFKA_CA_FILE": str(self.ca_file)}
        return {
            "CITYGATE_KAFKA": self.address if tls else self.address_without_tls,
            "CITYGATE_KAFKA_SASL_MECHANISM": mechanism,
            "CITYGATE_KAFKA_USERNAME": user,
            "CITYGATE_KAFKA_PASSWORD": password_of(user),
        } | (secured if tls else {})

    def grant(self, acls: Iterable[AclBinding]) -> None:
        """The controller confirms an ACL before the broker enforces it. The broker lists them."""
        admin, wanted = AdminClient(self.client_config()), set(acls)
        for granted in admin.create_acls(list(wanted)).values():
            granted.result(30)
        every = AclBindingFilter("ANY", None, "ANY", None, None, "ANY", "ANY")
        wait_for(lambda: wanted <= set(admin.describe_acls(every).result(30)), "the ACLs")


def _login_properties(listener: str) -> dict[str, str]:
    prefix, modules = f"listener.name.{listener.lower()}", "org.apache.kafka.common.security"
    users = " ".join(f'user_{user}="{password_of(user)}"' for user in USERS)
    plain = f"{modules}.plain.PlainLoginModule required {users};"
    scram = f"{modules}.scram.ScramLoginModule required;"
    return {
        f"{prefix}.{mechanism.lower()}.sasl.jaas.config": plain if mechanism == "PLAIN" else scram
        for mechanism in MECHANISMS
    } | {
        # Kafka's own validator of unsigned tokens checks their subject and their expiry.
        f"{prefix}.oauthbearer.sasl.jaas.config": f"{modules}.oauthbearer.OAuthBearerLoginModule "
        'required unsecuredLoginStringClaim_sub="broker";'
    }


@contextmanager
def kafka_with_logins(data_dir: Path, certificates: Certificates) -> Iterator[SecureKafka]:
    require_apache_kafka()
    data_dir.mkdir(parents=True, exist_ok=True)
    keystore = data_dir / "keystore.pem"
    keystore.write_text(certificates.key.read_text() + certificates.certificate.read_text())
    listeners = {"SASL_SSL": free_port(), "SASL_PLAINTEXT": free_port(), "SSL": free_port()}
    properties = {
        "sasl.enabled.mechanisms": ",".join([*MECHANISMS, "OAUTHBEARER"]),
        "listener.name.ssl.ssl.client.auth": "required",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": str(certificates.ca_file),
        "ssl.principal.mapping.rules": "RULE:^CN=(.*)$/$1/,DEFAULT",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keystore.name,
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        # The node talks to itself anonymously, on listeners that tests are not told of.
        "super.users": "User:admin;User:ANONYMOUS",
        **_login_properties("SASL_SSL"),
        **_login_properties("SASL_PLAINTEXT"),
    }
    scram_users = [
        f"--add-scram={mechanism}=[name={user},password={password_of(user)}]"
        for user in USERS
        for mechanism in MECHANISMS
        if mechanism != "PLAIN"
    ]
    with LocalKafka(
        data_dir,
        free_port(),
        flavour="apache",
        extra_properties=properties,
        extra_listeners=listeners,
        format_args=scram_users,
    ):
        yield SecureKafka(*(f"{HOST}:{port}" for port in listeners.values()), certificates.ca_file)


@dataclass(frozen=True)
class SecureRedis:
    url: str
    """`rediss://`, without the password."""
    password: str
    ca_file: Path

    def environment(self) -> dict[str, str]:
        """For Citygate."""
        return {
            "CITYGATE_REDIS": self.url,
            "CITYGATE_REDIS_PASSWORD": self.password,
            "CITYGATE_REDIS_CA_FILE": str(self.ca_file),
        }


@contextmanager
def redis_with_login(data_dir: Path, certificates: Certificates) -> Iterator[SecureRedis]:
    if not (binary := shutil.which("redis-server") or shutil.which("valkey-server")):
        unavailable("needs a redis-server with TLS on PATH; the one in the wheel has none")
    port, password = free_port(), password_of("redis")
    config = {
        "port": "0",
        "tls-port": str(port),
        "tls-cert-file": str(certificates.certificate),
        "tls-key-file": str(certificates.key),
        "tls-auth-clients": "no",
        "requirepass": password,
    }
    server = LocalRedis(data_dir, port, extra_args=as_arguments(config), binary=binary)
    try:
        server.start()
    except CitygateError as error:
        unavailable(f"needs Redis 7 or newer, built with TLS. {error}")
    try:
        yield SecureRedis(f"rediss://{HOST}:{port}/0", password, certificates.ca_file)
    finally:
        server.stop()


@pytest.fixture(scope="session")
def certificates(tmp_path_factory: pytest.TempPathFactory) -> Certificates:
    return make_certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="session")
def secure_kafka(
    tmp_path_factory: pytest.TempPathFactory, certificates: Certificates
) -> Iterator[SecureKafka]:
    with kafka_with_logins(tmp_path_factory.mktemp("secure-kafka"), certificates) as server:
        yield server


@pytest.fixture(scope="session")
def secure_redis(
    tmp_path_factory: pytest.TempPathFactory, certificates: Certificates
) -> Iterator[SecureRedis]:
    with redis_with_login(tmp_path_factory.mktemp("secure-redis"), certificates) as server:
        yield server
