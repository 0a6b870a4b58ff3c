"""redis-py, ioredis and node-redis go on writing while their slot changes its node."""

from contextlib import ExitStack, contextmanager

from appender import appending, kill_primary, numbers, through_node, through_redis_py
from cluster import QUICK_FAILOVER, ask, import_slots, slot_of
from harness import PATIENCE, eventually

# In the second shard, so that the first node stays up to be asked.
TAG = "c"


@contextmanager
def all_clients_appending(cluster):
    ports = [node.port for node in cluster.nodes]
    clients = {
        "redis-py": through_redis_py(cluster.client()),
        "ioredis": through_node("ioredis", ports),
        "node-redis": through_node("node-redis", ports),
    }
    with ExitStack() as stack:
        appends = {name: stack.enter_context(client) for name, client in clients.items()}
        yield [stack.enter_context(appending(f"{{{TAG}}}{it}", appends[it])) for it in appends]


def assert_each_is_there_once(appenders, primary):
    for appender in appenders:
        assert appender.errors == []
        assert numbers(primary, appender.key) == list(range(appender.writer.acknowledged))


def test_an_atomic_migration_and_a_manual_failover_cost_no_write(cluster):
    cluster.create(replicas=1)
    [source, _], [target, replica] = cluster.shard_of(TAG), cluster.shard_of("a")
    with all_clients_appending(cluster) as appenders:
        import_slots(target, slot_of(TAG), slot_of(TAG))
        for appender in appenders:
            appender.writer.await_progress()
        ask(replica, "FAILOVER")
        eventually("they have changed places", lambda: target.follows(replica))
        for appender in appenders:
            appender.writer.await_progress()
    cluster.settle()
    assert cluster.shard_of(TAG) == [replica, target]
    assert_each_is_there_once(appenders, replica)
    eventually("the source has dropped the keys", lambda: source.client.dbsize() == 0)


def test_a_shard_subscriber_is_told_that_its_slot_has_moved(cluster):
    cluster.create()
    [source], [target] = cluster.shard_of(TAG), cluster.shard_of("a")
    with source.client.pubsub() as subscriber:
        subscriber.ssubscribe(TAG)
        assert subscriber.get_message(timeout=PATIENCE)["type"] == "ssubscribe"
        import_slots(target, slot_of(TAG), slot_of(TAG))
        assert subscriber.get_message(timeout=PATIENCE)["type"] == "sunsubscribe"


def test_writes_resume_on_the_replica_of_a_killed_primary(cluster):
    cluster.create(*QUICK_FAILOVER, replicas=1)
    old, new = cluster.shard_of(TAG)
    with all_clients_appending(cluster) as appenders:
        safe = kill_primary(cluster, old, 1, appenders)
        old = cluster.restart(old.port)
        eventually("the old primary has rejoined", lambda: old.follows(new))
    cluster.settle()
    assert cluster.shard_of(TAG) == [new, old]
    old.catch_up_with(new)
    old.client.execute_command("READONLY")
    for key in safe:
        assert safe[key] - set(numbers(new, key)) == set()
        assert numbers(old, key) == numbers(new, key)
