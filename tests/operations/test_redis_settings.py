"""Finding Redis, and judging it."""

import pytest

from citygate.errors import BadInputError, RefusedError, UnreachableError
from citygate.local.ports import HOST, free_port
from citygate.local.redis import LocalRedis
from citygate.settings import Settings
from citygate.store.connection import Plan, connect
from citygate.store.durability import check_durability
from citygate.store.location import locate


@pytest.mark.parametrize(
    ("url", "where", "first"),
    [
        ("redis://a", "a:6379", "redis://a:6379"),
        ("redis://a:1,b:2/0", "a:1,b:2", "redis://a:1/0"),
        ("rediss://u:p,w@a:1/0, rediss://u:p,w@b:2/0", "a:1,b:2", "rediss://u:p,w@a:1/0"),
        ("redis://a:1/0,b:2", "a:1,b:2", "redis://a:1/0"),
        ("redis://[::1]:1,[::1]:2", "[::1]:1,[::1]:2", "redis://[::1]:1"),
        ("redis+sentinel://:pw@a,b:2/gas/3", "a:26379,b:2/gas", "redis://:pw@a:26379/3"),
        ("unix:///run/redis.sock?db=1", "/run/redis.sock", "unix:///run/redis.sock?db=1"),
    ],
)
def test_each_way_of_naming_redis(url, where, first):
    location = locate(Settings(redis=url))
    assert (location.where, location.url(location.addresses[0])) == (where, first)


@pytest.mark.parametrize("url", ["a:1", "http://a", "redis+sentinel://a:1", "redis://a:1,b:x"])
def test_what_names_no_redis_is_refused(url):
    with pytest.raises(BadInputError, match="CITYGATE_REDIS"):
        locate(Settings(redis=url))


@pytest.mark.heavy
async def test_an_evicting_server_is_refused_though_config_is_hidden(tmp_path):
    hidden = ["--rename-command", "CONFIG", "", "--maxmemory-policy", "allkeys-lru"]
    with LocalRedis(tmp_path, free_port(), extra_args=hidden) as server:
        async with connect(Settings(redis=server.url)) as redis:
            with pytest.raises(RefusedError, match="allkeys-lru"):
                await check_durability(redis.nodes)


async def test_a_demoted_primary_gets_no_write_even_if_it_would_take_one(own_redis):
    own_redis.client.config_set("replica-read-only", "no")
    async with connect(Settings(redis=own_redis.url)) as redis:
        await redis.write(Plan().add("SET", key := redis.key("x"), 1))
        await redis.replicated()
        own_redis.client.replicaof(HOST, free_port())
        with pytest.raises(UnreachableError, match="failed over"):
            await redis.write(Plan().add("SET", key, 2))
        with pytest.raises(UnreachableError, match="is a replica"):
            await check_durability(redis.nodes)
    assert own_redis.client.get(key) == b"1"
