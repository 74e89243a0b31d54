"""The commands that Citygate sends to Redis, and whether this user may."""

from redis import exceptions

from citygate.store.connection import Connection
from citygate.store.failures import explained

_ON_KEYS = (
    *("get", "set", "del", "unlink", "incrby", "pexpire"),
    *("hget", "hmget", "hgetall", "hkeys", "hvals", "hlen", "hscan"),
    *("hset", "hsetnx", "hdel", "hincrby"),
    *("sadd", "srem", "smembers", "scard", "sscan", "zadd", "zrem", "zrangebyscore"),
    *("xadd", "xrange", "xrevrange", "xlen", "xtrim"),
)
_OTHERS = (
    *("eval", "evalsha", "info", "select", "wait", "scan", "config|get"),
    *("command", "asking", "cluster|slots"),
)
LEAST_ACL = "~citygate:* " + " ".join(f"+{name}" for name in (*_ON_KEYS, *_OTHERS))

_DENIED = """
local denied = {}
for _, name in ipairs(redis.acl_check_cmd and ARGV or {}) do
  local args = {KEYS[1]}
  local asked, allowed = pcall(redis.acl_check_cmd, name, unpack(args))
  -- Some versions also check the number of arguments.
  while not asked and #args < 4 do
    args[#args + 1] = KEYS[1]
    asked, allowed = pcall(redis.acl_check_cmd, name, unpack(args))
  end
  if asked and not allowed then denied[#denied + 1] = name end
end
return denied
"""


async def denied_commands(redis: Connection) -> list[str]:
    """Before version 7, Redis does not say."""
    with explained(redis.where):
        try:
            found = await redis.client.eval(_DENIED, 1, redis.key("meta"), *_ON_KEYS)
        except exceptions.NoPermissionError:
            return ["eval"]
    return [name.decode() for name in found]
