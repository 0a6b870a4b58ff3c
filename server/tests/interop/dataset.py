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
    batch.setbit("bits", 1000, 1)
    batch.geoadd("places", (13.4, 52.5, "Berlin"))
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


def fill_with_what_is_newer(client: redis.Redis, program: str) -> None:
    """Field deadlines, which only Redis can load from Gyre, and what only Redis 8.8 has."""
    for size in (3, 700):
        client.hpexpireat(f"hash:{size}", YEAR_2100_MS + size, "member:1")
        if program == "redis-server":
            first = client.xrange(f"stream:{size}", count=1)[0][0]
            client.execute_command("XNACK", f"stream:{size}", "readers", "FAIL", "IDS", 1, first)
            client.execute_command("XADD", f"stream:{size}", "IDMP", "p", "i", "*", "name", "once")
            client.execute_command("ARINSERT", f"array:{size}", "text", *range(size))
            for nth in range(size):
                client.vset().vadd(f"vectors:{size}", [nth, 1, -3], f"member:{nth}")


def churn(client: redis.Redis, number: int) -> None:
    """One write. They take turns, and cover every type."""
    member = f"member:{number % 900}"
    writes = [
        f"SET text:{number % 50} {number} EX 90000",
        "INCRBYFLOAT number 0.25",
        f"SETBIT bits {number} 1",
        f"PFADD visitors {number}",
        f"GEOADD places {number % 170} {number % 80} {member}",
        "LMOVE list:700 list:3 LEFT RIGHT",
        f"SADD set:700 {member}",
        "SPOP set:700",
        f"HSETEX hash:700 EX 90000 FIELDS 1 {member} {number}",
        "HINCRBY hash:3 count 1",
        f"ZINCRBY ranking:700 0.5 {member}",
        f"XADD stream:700 * name {member}",
        "XREADGROUP GROUP readers late COUNT 1 STREAMS stream:700 >",
        f"COPY hash:3 copy:{number % 5} DB 1 REPLACE",
        "EVAL return(redis.call('lpush',KEYS[1],redis.call('time')[2])) 1 times",
    ]
    client.execute_command(*writes[number % len(writes)].split())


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
            fields = client.hgetall(key)
            deadlines = client.hpexpiretime(key, *fields)
            return fields, dict(zip(fields, deadlines, strict=True))
        case b"zset":
            return client.zrange(key, 0, -1, withscores=True)
        case b"stream":
            pending = client.xpending_range(key, "readers", "-", "+", 1_000_000)
            deliveries = [
                (it["message_id"], it["consumer"], it["times_delivered"]) for it in pending
            ]
            return client.xrange(key), client.xinfo_groups(key), deliveries
        case b"array":
            return client.execute_command("ARSCAN", key, 0, 1_000_000)
        case b"vectorset":
            names = client.execute_command("VRANGE", key, "-", "+")
            return {name: client.vset().vemb(key, name, raw=True) for name in names[::50]}
    raise AssertionError(f"{key!r} has the unknown type {kind!r}")
