"""The files of config/twemproxy, with nutcracker."""

from contextlib import closing

import redis
from pymemcache.client.base import Client
from pymemcache.exceptions import MemcacheError

from deployment import Deployment, Node, succeeds
from harness import HOST, PATIENCE, eventually

RESP_ITEMS = {f"resp:{nth}".encode(): b"r%d" % nth for nth in range(150)}
MEMCACHED_ITEMS = {f"memcached:{nth}".encode(): b"m%d" % nth for nth in range(150)}
ITEMS = RESP_ITEMS | MEMCACHED_ITEMS


def start_shard(deployment: Deployment, nth: int) -> Node:
    deployment.copy_config("twemproxy/shard.toml", str(nth))
    command = f"gyre shard.toml --port {6379 + nth} --memcache-port {11211 + nth}"
    return deployment.start(str(nth), 6379 + nth, command)


def start_proxy(deployment: Deployment) -> Node:
    deployment.copy_config("twemproxy/nutcracker.yml", "proxy")
    command = f"nutcracker -c nutcracker.yml --stats-addr {HOST} --stats-port 22222"
    # The proxy hangs up on HELLO and on CLIENT SETINFO.
    return deployment.start("proxy", 22121, command, protocol=2, driver_info=None)


def test_both_protocols_are_sharded_and_outlast_a_shard(deployment: Deployment) -> None:
    shards = [start_shard(deployment, nth) for nth in range(3)]
    resp = start_proxy(deployment).client
    memcached = Client((HOST, deployment.ports[22122]), default_noreply=False, timeout=PATIENCE)
    deployment.cleanup.enter_context(closing(memcached))

    def store() -> None:
        for key, value in RESP_ITEMS.items():
            assert resp.set(key, value)
        assert memcached.set_many(MEMCACHED_ITEMS) == []

    def assert_both_protocols_read(expected: dict[bytes, bytes]) -> None:
        assert resp.mget(list(ITEMS)) == [expected.get(key) for key in ITEMS]
        assert memcached.get_many(list(ITEMS)) == expected

    store()
    assert_both_protocols_read(ITEMS)
    held = [set(shard.client.keys()) for shard in shards]
    assert sum(map(len, held)) == len(ITEMS)
    assert all(keys & RESP_ITEMS.keys() and keys & MEMCACHED_ITEMS.keys() for keys in held)

    shards[0].kill()
    eventually("it is ejected", lambda: succeeds(lambda: resp.mget(list(ITEMS)), redis.RedisError))
    eventually(
        "it is ejected from the other pool too",
        lambda: succeeds(lambda: memcached.get_many(list(ITEMS)), MemcacheError),
    )
    assert_both_protocols_read({key: ITEMS[key] for key in held[1] | held[2]})
    store()
    assert_both_protocols_read(ITEMS)
