"""Only a server that does not answer is said not to."""

import pytest
import redis

from citygate.errors import UnreachableError
from citygate.local.ports import free_port
from citygate.local.redis import LocalRedis
from citygate.messaging.kafka import Kafka
from citygate.settings import Settings
from citygate.store.connection import Plan, connect


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("proto-max-bulk-len", "closed the connection|invalid bulk length"),
        ("maxmemory", "cannot serve: .*maxmemory"),
    ],
)
async def test_a_write_that_redis_refuses(tmp_path, setting, words):
    with LocalRedis(tmp_path, free_port()) as server:
        redis.Redis.from_url(server.url).config_set(setting, "1mb")
        async with connect(Settings(redis=server.url)) as connection:
            with pytest.raises(UnreachableError, match=words):
                await connection.write(Plan().add("SET", "key", b"x" * 9_000_000))


async def test_a_record_that_kafka_refuses(new_stack, durable_kafka):
    async with Kafka.connect((await new_stack()).settings) as kafka:
        with pytest.raises(UnreachableError, match=r"cannot serve: .*MessageSizeTooLarge"):
            await kafka.publish([("gas.waivers", None, b"x" * 2_000_000)])
