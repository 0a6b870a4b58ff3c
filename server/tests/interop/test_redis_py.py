"""redis-py 8, in its default RESP3 and in RESP2."""

from datetime import timedelta

import pytest
import redis
from redis.commands.core import DataPersistOptions

from harness import eventually

YEAR_2100 = 4_102_444_800
DAY = 86_400


def test_the_protocol_is_resp3_unless_asked(client, protocol_options):
    assert int(client.client_info()["resp"]) == protocol_options.get("protocol", 3)


def test_strings(client):
    assert client.get("key") is None
    assert client.set("key", "one") is True
    assert client.set("key", "two", nx=True) is None
    assert client.set("key", "two", xx=True, get=True) == b"one"
    assert client.append("key", " words") == 9
    assert client.setrange("key", 4, "birds") == 9
    assert client.getrange("key", -5, -1) == b"birds"
    assert client.getdel("key") == b"two birds"
    assert client.mset({"a": 1, "b": 2}) is True
    assert client.msetnx({"b": 3, "c": 4}) is False
    assert client.mget("a", "b", "c") == [b"1", b"2", None]
    assert client.incrby("a", 41) == 42
    assert client.incrbyfloat("b", 0.5) == 2.5
    assert client.delete("a", "b", "c") == 2


def test_collections(client):
    assert client.hset("hash", mapping={"a": 1, "b": 2}) == 2
    assert client.hgetall("hash") == {b"a": b"1", b"b": b"2"}
    assert client.rpush("list", "a", "b") == 2
    assert client.lrange("list", 0, -1) == [b"a", b"b"]
    assert client.sadd("set", "a", "b") == 2
    assert client.smembers("set") == {b"a", b"b"}
    assert client.zadd("zset", {"a": 2.5, "b": 1}) == 2
    assert client.zrange("zset", 0, -1) == [b"b", b"a"]
    assert client.zscore("zset", "a") == 2.5
    assert client.xadd("stream", {"a": 1}, id="1-1") == b"1-1"
    assert client.xrange("stream") == [(b"1-1", {b"a": b"1"})]


def test_binary_and_large_values(client):
    key, value = b"\0\r\n\xff", bytes(range(256)) * 20_000
    client.set(key, value)
    assert client.get(key) == value


def test_an_error_leaves_the_connection_open(client):
    connection = client.client_id()
    client.set("key", "text")
    with pytest.raises(redis.ResponseError, match="value is not an integer or out of range"):
        client.incr("key")
    assert client.client_id() == connection


def test_expiry(client):
    client.set("key", "value", ex=timedelta(days=1))
    assert DAY - 3600 < client.ttl("key") <= DAY
    assert client.expire("key", 2 * DAY, lt=True) is False
    assert client.expireat("key", YEAR_2100, gt=True) is True
    client.set("key", "other", keepttl=True)
    assert client.pexpiretime("key") == YEAR_2100 * 1000
    assert client.getex("key", persist=True) == b"other"
    assert client.ttl("key") == -1
    assert client.pexpire("key", 20) is True
    eventually("the key expires", lambda: client.get("key") is None)
    assert client.ttl("key") == -2


def test_scan_iter(client):
    users = {b"user:%d" % n for n in range(3000)}
    client.mset(dict.fromkeys([*users, b"other"], "value"))
    client.hset("user:all", "count", len(users))
    assert set(client.scan_iter()) == users | {b"other", b"user:all"}
    assert set(client.scan_iter(match="user:*", count=500, _type="string")) == users
    assert list(client.scan_iter(_type="hash")) == [b"user:all"]


def test_info(gyre, client):
    client.set("lasting", 1)
    client.set("passing", 1, ex=DAY)
    client.mget("lasting", "absent")
    info = client.info()
    expected = {
        "redis_mode": "standalone",
        "role": "master",
        "loading": 0,
        "tcp_port": gyre.port,
        "maxmemory": 512 << 20,
        "keyspace_hits": 1,
        "keyspace_misses": 1,
    }
    assert {name: info[name] for name in expected} == expected
    assert (info["db0"]["keys"], info["db0"]["expires"]) == (2, 1)
    assert client.info("commandstats")["cmdstat_set"]["calls"] == 2


def test_info_names_the_server(client):
    info = client.info()
    assert {"redis_version", "gyre_version", "run_id"} <= info.keys()
    assert info["maxmemory_policy"] == "s3fifo"


def test_client_list(gyre, client, protocol_options):
    with gyre.client(client_name="other", db=3, **protocol_options) as other:
        other_id = other.client_id()
        [entry] = [entry for entry in client.client_list() if entry["name"] == "other"]
    assert (int(entry["id"]), int(entry["db"])) == (other_id, 3)
    assert entry["laddr"] == f"127.0.0.1:{gyre.port}"
    assert entry["lib-name"].startswith("redis-py")
    assert entry["lib-ver"] == redis.__version__


def test_config_get(gyre, client):
    assert client.config_get("maxmemory") == {"maxmemory": str(512 << 20)}
    assert client.config_get("no-such-setting") == {}
    assert client.config_set("timeout", 3600) is True
    everything = client.config_get()
    assert (everything["port"], everything["timeout"]) == (str(gyre.port), "3600")


def test_command(client):
    table = client.command()
    shape = ["arity", "first_key_pos", "last_key_pos", "step_count"]
    assert [table["get"][field] for field in shape] == [2, 1, 1, 1]
    assert [table["mset"][field] for field in shape] == [-3, 1, -1, 2]
    assert "readonly" in table["get"]["flags"]
    assert client.command_count() == len(table)
    assert client.command_getkeys("MSET", "a", "1", "b", "2") == ["a", "b"]


def test_set_if_equal(client):
    assert client.set("key", "one", ifeq="one") is None
    assert client.set("key", "one") is True
    assert client.set("key", "two", ifeq="other") is None
    assert client.set("key", "two", ifeq="one") is True
    assert client.get("key") == b"two"


def test_set_if_not_equal(client):
    assert client.set("key", "one", ifne="one") is True
    assert client.set("key", "two", ifne="one") is None
    assert client.set("key", "two", ifne="other") is True
    assert client.get("key") == b"two"


def test_digest(client):
    xxh3 = "b6acb9d84a38ff74"
    assert client.digest("key") is None
    client.set("key", "Hello world")
    assert client.digest("key") == xxh3.encode()
    assert client.set("key", "new", ifdne=xxh3) is None
    assert client.set("key", "new", ifdeq=xxh3) is True
    assert client.delex("key", ifdeq=xxh3) == 0
    assert client.delex("key", ifdne=xxh3) == 1


def test_delex(client):
    client.mset({"a": "one", "b": "one", "c": "one"})
    assert client.delex("a", ifeq="other") == 0
    assert client.delex("a", ifne="one") == 0
    assert client.delex("a", ifeq="one") == 1
    assert client.delex("b", ifne="other") == 1
    assert client.delex("c") == 1
    assert client.dbsize() == 0


def test_msetex(client):
    assert client.msetex({"a": 1, "b": 2}, exat=YEAR_2100) == 1
    assert client.msetex({"b": 3, "c": 4}, data_persist_option=DataPersistOptions.NX) == 0
    assert client.msetex({"b": 5}, data_persist_option=DataPersistOptions.XX, keepttl=True) == 1
    assert client.mget("a", "b", "c") == [b"1", b"5", None]
    assert [client.expiretime(key) for key in "ab"] == [YEAR_2100] * 2


def test_a_pipeline_of_a_million_commands(gyre):
    """redis-py writes them all before it reads a reply, far more than the sockets hold.

    These replies are the same bytes in RESP2 and RESP3, so one protocol is enough.
    """
    pairs, value = 500_000, b"v" * 64
    with gyre.client() as client:
        client.set("key", value)
        pipeline = client.pipeline(transaction=False)
        for _ in range(pairs):
            pipeline.incr("counter").get("key")
        replies = pipeline.execute()
    assert len(replies) == 2 * pairs
    assert all(count == n for n, count in enumerate(replies[0::2], start=1))
    assert set(replies[1::2]) == {value}


def test_unix_socket(gyre, client, protocol_options):
    with gyre.client(unix_socket_path=str(gyre.unix_socket), **protocol_options) as local:
        assert local.set("key", "value") is True
        assert "U" in local.client_info()["flags"]
    assert client.get("key") == b"value"
