"""The secured servers really demand what other tests rely on, as plain clients see it."""

import pytest
import redis
from confluent_kafka import KafkaError, KafkaException, Producer
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    AdminClient,
    NewTopic,
    ResourcePatternType,
    ResourceType,
)

from tests.secure_servers import MECHANISMS, SecureKafka, SecureRedis, make_certificates
from tests.servers import wait_for


def first_error(config: dict[str, str]) -> KafkaError:
    errors: list[KafkaError] = []
    producer = Producer(config | {"error_cb": errors.append, "log_level": 0})
    wait_for(lambda: producer.poll(0.05) and errors, "the client to be refused")
    return errors[0]


def delivery_error(config: dict[str, str], topic: str) -> KafkaError | None:
    outcomes: list[KafkaError | None] = []
    producer = Producer(config)
    try:
        producer.produce(topic, b"read", on_delivery=lambda error, _: outcomes.append(error))
    except KafkaException as refusal:
        return refusal.args[0]
    producer.flush(30)
    return outcomes[0]


@pytest.mark.parametrize("tls", [True, False])
@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_kafka_takes_the_right_password_only(secure_kafka: SecureKafka, mechanism: str, tls: bool):
    config = secure_kafka.client_config("feed", mechanism, tls=tls)
    assert AdminClient(config).list_topics(timeout=30).brokers
    assert first_error(config | {"sasl.password": "wrong"}).code() == KafkaError._AUTHENTICATION


def test_kafka_is_not_trusted_under_another_authority(secure_kafka: SecureKafka, tmp_path):
    other = {"ssl.ca.location": str(make_certificates(tmp_path).ca_file)}
    # librdkafka gives this one cause as `_SSL` or as `_TRANSPORT`.
    assert "certificate verify failed" in first_error(secure_kafka.client_config() | other).str()


def test_a_user_may_write_only_once_granted(secure_kafka: SecureKafka):
    admin, feed = AdminClient(secure_kafka.client_config()), secure_kafka.client_config("feed")
    admin.create_topics([NewTopic("granted", 1)])["granted"].result(30)
    assert delivery_error(feed, "granted").code() == KafkaError.TOPIC_AUTHORIZATION_FAILED

    resource = ResourceType.TOPIC, "granted", ResourcePatternType.LITERAL
    grant = AclBinding(*resource, "User:feed", "*", AclOperation.WRITE, AclPermissionType.ALLOW)
    secure_kafka.grant([grant])
    assert delivery_error(feed, "granted") is None


def test_redis_demands_tls_and_its_password(secure_redis: SecureRedis):
    def ping(url: str, **options: str) -> bool:
        with redis.Redis.from_url(url, retry=None, **options) as client:
            return client.ping()

    url, password, ca_file = secure_redis.url, secure_redis.password, str(secure_redis.ca_file)
    assert ping(url, password=password, ssl_ca_certs=ca_file)
    with pytest.raises(redis.AuthenticationError):
        ping(url, ssl_ca_certs=ca_file)
    with pytest.raises(redis.ConnectionError, match="CERTIFICATE_VERIFY_FAILED"):
        ping(url, password=password)
    with pytest.raises(redis.ConnectionError):
        ping(url.replace("rediss:", "redis:"), password=password)
