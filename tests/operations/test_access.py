"""Against servers that demand TLS, logins and ACLs."""

import re
import time
from decimal import Decimal
from pathlib import Path

import httpx
import pytest
import redis
from confluent_kafka.admin import AclBinding

from citygate.local.ports import free_port
from citygate.operations.registry import SERVICES
from citygate.store.rights import LEAST_ACL
from citygate_contracts import INPUTS
from tests import facts as f
from tests.months import Generated, ledger_of
from tests.secure_servers import MECHANISMS, password_of
from tests.stack import eventually, get
from tests.token_server import token_server

SECURITY = (Path(__file__).parents[2] / "docs" / "security.md").read_text()
ONLY_LINE = {("daily_cashout", "A", "2024-01-02"): Decimal("615.31")}


def as_settings(variables):
    return {name.removeprefix("CITYGATE_").lower(): value for name, value in variables.items()}


@pytest.fixture
def secured(stacks, secure_kafka, secure_redis):
    async def make(mechanism="PLAIN", tls=True, **settings):
        own = as_settings(
            secure_kafka.environment("admin", mechanism, tls=tls) | secure_redis.environment()
        )
        stack = stacks(
            own.pop("kafka"), own.pop("redis"), **{"first_gas_day": "2024-01-02", **own, **settings}
        )
        stack.client = secure_kafka.client_config("admin", mechanism, tls=tls)
        await stack.create_topics()
        return stack

    return make


@pytest.mark.parametrize(
    ("mechanism", "tls"), [*((each, True) for each in MECHANISMS), ("PLAIN", False)]
)
async def test_a_day_settles_over_each_mechanism(secured, mechanism, tls):
    stack = await secured(mechanism, tls, log_level="debug")
    services = stack.start()
    await stack.feed(f.worked_example(), f.booked(2))
    assert stack.ledger() == ONLY_LINE
    stack.stop()
    assert "test-password" not in services.log.read_text()


async def test_a_refused_login_is_told_from_an_outage_and_no_secret_is_shown(secured, secure_redis):
    stack = await secured("SCRAM-SHA-512")
    in_url = secure_redis.url.replace("//", "//:hunter2@")
    for settings, code, words in [
        ({"kafka_password": "hunter2"}, 1, "refused the login"),
        ({"kafka_password": "hunter2", "kafka_sasl_mechanism": "PLAIN"}, 1, "refused the login"),
        ({"kafka_ca_file": None}, 1, "CITYGATE_KAFKA_CA_FILE"),
        ({"kafka_username": "stranger", "kafka_password": password_of("stranger")}, 1, "ACLs"),
        ({"redis_password": "hunter2"}, 1, "refused the login"),
        ({"redis_password": None, "redis": in_url}, 1, "refused the login"),
        ({"redis_password": None}, 1, "refused the login"),
        ({"redis_ca_file": None}, 1, "CITYGATE_REDIS_CA_FILE"),
        ({"redis": "redis://:hunter2/x@127.0.0.1:1"}, 2, "not a URL"),
    ]:
        output = stack.cli("run", "fees", code=code, **settings)
        assert words in output, output
        assert "hunter2" not in output and "test-password" not in output


async def test_a_day_settles_with_a_client_certificate(secured, secure_kafka, certificates):
    stack, folder = await secured(), certificates.ca_file.parent
    own = dict.fromkeys(["kafka_sasl_mechanism", "kafka_username", "kafka_password"]) | {
        "kafka": secure_kafka.address_for_certificates,
        "kafka_cert_file": folder / "client.pem",
        "kafka_key_file": folder / "client-locked.key",
    }
    assert "CITYGATE_KAFKA_KEY_PASSWORD" in stack.cli("run", "all", code=2, **own)
    stack.start(**own, kafka_key_password=password_of("key"))
    await stack.feed(f.worked_example(), f.booked(2))
    assert stack.ledger() == ONLY_LINE


async def test_a_day_settles_with_oauth_tokens_that_are_renewed(secured):
    stack = await secured()
    with token_server(seconds=10) as server:
        own = {"kafka_sasl_mechanism": "OAUTHBEARER", "kafka_oauth_url": server.url}
        refusal = stack.cli("run", "all", code=1, **own, kafka_password="hunter2")
        assert "refused the login" in refusal and "hunter2" not in refusal
        stack.start(**own, kafka_oauth_scope="gas")
        await stack.settled()
        first = time.time()
        await eventually(lambda: time.time() > first + server.seconds, "the tokens to expire")
        await stack.feed(f.worked_example(), f.booked(2))
        stack.stop()
        server.seconds = -60
        assert "refuses the token" in stack.cli("doctor", code=1, **own)
    assert stack.ledger() == ONLY_LINE
    assert len([form for form in server.asked if form.get("scope") == ["gas"]]) > 1


def documented_acls(prefix):
    def grant(user, operation, name, kind="TOPIC"):
        pattern = "PREFIXED" if name.endswith("*") else "LITERAL"
        return AclBinding(
            kind, prefix + name.rstrip("*"), pattern, f"User:{user}", "*", operation, "ALLOW"
        )

    for user, *columns in re.findall(r"^\| ([a-z ]+) \|(.*)\|(.*)\|$", SECURITY, re.MULTILINE):
        for operation, names in zip(("READ", "WRITE"), columns, strict=True):
            for each in SERVICES if user == "every service" else [user]:
                yield from (grant(each, operation, name) for name in re.findall("`(.+?)`", names))
    for service in SERVICES:
        yield grant(service, "DESCRIBE", "gas.*")
        yield grant(service, "DESCRIBE", "citygate.*", "GROUP")
        yield grant(service, "READ", f"citygate.{service}", "GROUP")
        yield grant(service, "DESCRIBE_CONFIGS", "gas.*")
        yield grant(service, "WRITE", "citygate.*", "TRANSACTIONAL_ID")


async def test_the_documented_acls_are_enough(secured, secure_kafka, secure_redis):
    facts = Generated(71)
    stack = await secured(first_gas_day=facts.first)
    secure_kafka.grant(documented_acls(stack.prefix))
    rule = re.search(r"^ACL SETUSER .*", SECURITY, re.MULTILINE)[0]
    options = {"password": secure_redis.password, "ssl_ca_certs": str(secure_redis.ca_file)}
    (admin := redis.Redis.from_url(secure_redis.url, **options)).execute_command(*rule.split())
    login = {"redis": secure_redis.url.replace("//", "//citygate@"), "redis_password": "PASSWORD"}
    for service in SERVICES:
        stack.start(service, **as_settings(secure_kafka.environment(service)), **login)

    reads = [message for message in facts.everything if message[0] == "meter-reads"]
    stack.publish(reads, stack.producer(**secure_kafka.client_config("feed")))
    await stack.feed(
        [*(m for m in facts.everything if m[0] != "meter-reads"), ("ofo-notices", b"")],
        facts.closed,
    )
    assert stack.ledger() == ledger_of(facts.settle())
    assert "starting_over" not in stack.logs() and "unsafe_server" not in stack.logs()
    assert "problem" not in stack.cli(
        "doctor", "fees", **as_settings(secure_kafka.environment("fees")), **login
    )
    advice = stack.cli("doctor", code=1, **as_settings(secure_kafka.environment("fees")), **login)
    assert re.search(r"lacks Write on .*gas.cashouts", advice) and "groups" in advice

    token, port = "operator-0123456789", free_port()
    writing = {"console_tokens": f"{token}=operator", "console_writers": f"{token}=desk"}
    writing |= as_settings(secure_kafka.environment("console")) | login
    assert re.search(
        "lacks Write on .*gas.waivers", stack.cli("doctor", "console", code=1, **writing)
    )
    secure_kafka.grant(
        AclBinding(
            "TOPIC", stack.prefix + kind.topic, "LITERAL", "User:console", "*", "WRITE", "ALLOW"
        )
        for kind in INPUTS.values()
    )
    stack.start("console", http_port=port, **writing)
    await eventually(lambda: get(port, "/readyz")[0] == 200, "the console that writes")
    notice = {"notice_id": "O9", "type": "I", "first_gas_day": "2025-04-01"}
    address = f"http://127.0.0.1:{port}/api/v1/inputs/ofo-notices"
    httpx.post(
        address, json=notice, auth=("", token), trust_env=False, timeout=60
    ).raise_for_status()

    # As after a failover, so that one of them has to catch the store up.
    admin.hset(stack.key("meta"), mapping={"generation": "other", "nodes": "other"})
    await stack.settled()
    stack.stop()
    assert "caught_up" in "".join(each.log.read_text() for each in stack.processes)
    for command in (["archive"], ["verify", "--repair"], ["rebuild"]):
        stack.cli(*command, **login)
    assert rule.endswith(LEAST_ACL)
    for command in (
        "FLUSHALL",
        "FLUSHDB",
        "CLIENT KILL ID 1",
        "KEYS *",
        "SCRIPT FLUSH",
        "GET other",
    ):
        assert admin.execute_command("ACL", "DRYRUN", "citygate", *command.split()) != b"OK"


async def test_without_a_transactional_id_billing_goes_on_and_a_loss_is_refused(
    secured, secure_kafka, secure_redis
):
    """The ACLs of the first release have none."""
    stack = await secured()
    secure_kafka.grant(
        AclBinding(kind, stack.prefix, "PREFIXED", "User:citygate", "*", "ALL", "ALLOW")
        for kind in ("TOPIC", "GROUP")
    )
    own = as_settings(secure_kafka.environment("citygate"))
    services = stack.start(**own)
    await stack.feed(f.worked_example(), f.booked(2))
    assert stack.ledger() == ONLY_LINE
    assert "lacks Write on the transactional id" in services.log.read_text()
    stack.stop()

    options = {"password": secure_redis.password, "ssl_ca_certs": str(secure_redis.ca_file)}
    redis.Redis.from_url(secure_redis.url, **options).delete(stack.key("offsets"))
    assert "citygate rebuild" in stack.cli("run", "all", code=1, **own)
    stack.start()
    await stack.feed([f.nominate(2, 8000, revision=2)])
    assert [entry["amount"] for entry in stack.entries()] == ["615.31", "733.93"]


async def test_two_prefixes_on_the_same_servers_share_nothing(new_stack):
    one, other = [await new_stack(first_gas_day="2024-01-02") for _ in range(2)]
    for stack in (one, other):
        stack.start()
    await one.feed(f.worked_example(), f.booked(2))
    await other.feed([*f.worked_example(), f.nominate(2, 8000, revision=2)], f.booked(2))
    other.stop()
    other.cli("rebuild")
    await one.settled()
    assert one.ledger() == ONLY_LINE
    assert list(other.ledger().values()) == [Decimal("733.93")]
