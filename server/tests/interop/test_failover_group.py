"""Sentinel's clients on a failover group, which has no Sentinel."""

import redis

from appender import appending, kill_primary, numbers, through_node, through_redis_py
from cluster import QUICK_FAILOVER
from deployment import succeeds
from harness import HOST, PATIENCE, eventually

# programs/append.cjs has it too.
NAME = "cache"


def test_clients_follow_a_failover_and_the_old_primary_rejoins(cluster):
    ports = list(cluster.ports[:3])
    everyone = ",".join(f"{HOST}:{port}" for port in ports)
    for _ in ports:
        cluster.start("--failover-group", NAME, "--cluster-join", everyone, *QUICK_FAILOVER)
    sentinel = redis.Sentinel([(HOST, port) for port in ports], socket_timeout=PATIENCE)

    def primary():
        port = sentinel.discover_master(NAME)[1]
        return next(node for node in cluster.nodes if node.port == port)

    def has_formed():
        return succeeds(primary, redis.ConnectionError) and (
            sum(node.follows(primary()) for node in cluster.nodes) == 2
            and len(sentinel.discover_slaves(NAME)) == 2
        )

    eventually("one leads and two follow", has_formed)
    old = primary()
    # Unlike a cluster, it has every database, and takes keys of different slots together.
    with sentinel.master_for(NAME, db=5) as client:
        client.mset({"a": 1, "b": 2})

    with (
        next(node for node in cluster.nodes if node is not old).client.pubsub() as events,
        through_redis_py(sentinel.master_for(NAME)) as redis_py,
        through_node("ioredis-sentinel", ports) as ioredis,
        appending("redis-py", redis_py) as first,
        appending("ioredis", ioredis) as second,
    ):
        events.subscribe("+switch-master")
        assert events.get_message(timeout=PATIENCE)["type"] == "subscribe"
        safe = kill_primary(cluster, old, 2, [first, second])
        new = primary()
        switch = events.get_message(timeout=PATIENCE)["data"].decode()
        assert switch == f"{NAME} {HOST} {old.port} {HOST} {new.port}"
        cluster.restart(old.port)
        eventually("the old primary has rejoined", has_formed)

    assert primary() is new
    for replica in cluster.nodes:
        if replica is not new:
            replica.catch_up_with(new)
            assert all(numbers(replica, key) == numbers(new, key) for key in safe)
    for key in safe:
        assert safe[key] - set(numbers(new, key)) == set()
    with sentinel.slave_for(NAME, db=5) as client:
        assert (client.role()[0], client.mget("a", "b")) == (b"slave", [b"1", b"2"])
