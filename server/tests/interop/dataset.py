"""Data of every type, and a reading of it that is the same on any server that holds it."""

from typing import Any

import redis

LIBRARY = "#!lua name=greetings\nredis.register_function('greet', function() return 'hello' end)"
YEAR_2100_MS = 4_102_444_800_000


def fill(client: redis.Redis) -> None:
    """Each collection is written in two sizes, since servers encode small ones differently."""
    batch = client.pipeline(transaction=False)
    batch.mset({"text": "hello", "number": -12345, "bytes": bytes(range(256)) * 300, "empty": ""})
    batch.set("expiring", "soon", pxat=YEAR_2100_MS)
    batch.pfadd("visitors", *range(100))
    for size in (3, 700):
        names = [f"member:{nth}" for nth in range(size)]
        batch.rpush(f"list:{size}", *names, *range(size))
        batch.sadd(f"set:{size}", *names)
        batch.sadd(f"numbers:{size}", *range(size))
        batch.hset(f"hash:{size}", mapping={name: name.upper() for name in names})
        batch.zadd(f"ranking:{size}", {name: nth / 7 for nth, name in enumerate(names)})
        for name in names:
            batch.xadd(f"stream:{size}", {"name": name})
        batch.xgroup_create(f"stream:{size}", "readers", id="0")
        batch.xreadgroup("readers", "reader", {f"stream:{size}": ">"}, count=2)
    batch.function_load(LIBRARY)
    batch.execute()


def contents(client: redis.Redis) -> dict[Any, Any]:
    """The type, value and deadline of each key, and the source of each library."""
    keys: list[Any] = client.keys()
    batch = client.pipeline(transaction=False)
    for key in keys:
        batch.type(key)
        batch.pexpiretime(key)
    replies = batch.execute()
    found: dict[Any, Any] = {
        key: (kind, _value(client, key, kind), deadline)
        for key, kind, deadline in zip(keys, replies[::2], replies[1::2], strict=True)
    }
    return found | {"libraries": client.function_list(withcode=True)}


def _value(client: redis.Redis, key: bytes | str, kind: bytes) -> object:
    match kind:
        case b"string":
            return client.get(key)
        case b"list":
            return client.lrange(key, 0, -1)
        case b"set":
            return set(client.smembers(key))
        case b"hash":
            return client.hgetall(key)
        case b"zset":
            return client.zrange(key, 0, -1, withscores=True)
        case b"stream":
            return client.xrange(key), client.xinfo_groups(key), client.xpending(key, "readers")
    raise AssertionError(f"{key!r} has the unknown type {kind!r}")
