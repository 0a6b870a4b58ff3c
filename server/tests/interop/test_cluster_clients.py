"""redis-py's RedisCluster, ioredis's Cluster and node-redis's createCluster on a steady cluster."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import redis
from redis.cluster import LoadBalancingStrategy

from cluster import slot_of
from harness import PATIENCE, connect, eventually

# One in each shard.
KEYS = ["a", "b", "c"]
NODE_CLIENTS = ["ioredis_cluster.cjs", "node_redis_cluster.cjs"]


@pytest.fixture
def client(three_shards, protocol_options):
    with three_shards.client(decode_responses=True, **protocol_options) as connected:
        yield connected


@pytest.fixture
def replicas(three_shards):
    """They have the KEYS, and have counted no command yet."""
    shards = [three_shards.shard_of(key) for key in KEYS]
    for key, (primary, replica) in zip(KEYS, shards, strict=True):
        primary.client.set(key, key)
        replica.catch_up_with(primary)
        replica.client.config_resetstat()
    return [replica for _, replica in shards]


def reads_served(node):
    return node.client.info("commandstats").get("cmdstat_get", {}).get("calls", 0)


def test_commands_reach_their_shards(client, three_shards):
    data = {f"key:{number}": str(number) for number in range(300)}
    client.mset_nonatomic(data)
    assert client.mget_nonatomic(list(data)) == list(data.values())
    assert sorted(client.scan_iter()) == sorted(data)
    sizes = [node.client.dbsize() for node in three_shards.nodes[:3]]
    assert (min(sizes) > 0, sum(sizes)) == (True, len(data))
    assert client.delete(*data) == len(data)


def test_one_hash_tag_holds_many_keys(three_shards):
    primary, replica = three_shards.shard_of("b")
    keys = [f"{{b}}{number}" for number in range(20_000)]
    primary.client.mset(dict.fromkeys(keys, "x"))
    replica.catch_up_with(primary)
    for node in (primary, replica):
        assert node.client.execute_command("CLUSTER", "COUNTKEYSINSLOT", slot_of("b")) == len(keys)


def test_a_pipeline_spans_the_shards(client):
    pipeline = client.pipeline()
    for key in KEYS:
        pipeline.set(key, key).append(key, "!").get(key)
    assert pipeline.execute() == [reply for key in KEYS for reply in (True, 2, f"{key}!")]


def test_a_transaction_sees_a_change_to_a_watched_key(client, three_shards):
    assert client.pipeline(transaction=True).incr("{a}1").incrby("{a}2", 5).execute() == [1, 5]
    with client.pipeline(transaction=True) as transaction:
        transaction.watch("{a}1")
        three_shards.shard_of("a")[0].client.incr("{a}1")
        transaction.multi()
        transaction.set("{a}2", "lost")
        with pytest.raises(redis.WatchError):
            transaction.execute()
    assert client.mget("{a}1", "{a}2") == ["2", "5"]


def test_a_script_runs_on_each_shard(client):
    digest = client.script_load("return redis.call('INCRBY', KEYS[1], ARGV[1])")
    assert [client.evalsha(digest, 1, key, 7) for key in KEYS] == [7, 7, 7]


def test_a_message_from_any_node_reaches_a_subscriber(client, three_shards):
    with client.pubsub() as subscriber:
        subscriber.subscribe("news")
        assert subscriber.get_message(timeout=PATIENCE)["type"] == "subscribe"
        for node in three_shards.nodes:
            node.client.publish("news", node.port)
            assert subscriber.get_message(timeout=PATIENCE)["data"] == str(node.port)


def test_sharded_messages_reach_their_subscriber(client):
    messages = []

    def has_heard(count):
        if message := subscriber.get_sharded_message():
            messages.append((message["type"], message["channel"]))
        return len(messages) == count

    with client.pubsub() as subscriber:
        subscriber.ssubscribe(*KEYS)
        eventually("it has subscribed", lambda: has_heard(3))
        assert [client.spublish(key, "x") for key in KEYS] == [1, 1, 1]
        eventually("it has the messages", lambda: has_heard(6))
    assert sorted(messages[3:]) == [("smessage", key) for key in KEYS]


def test_a_sharded_message_reaches_a_subscriber_on_a_replica(three_shards):
    primary, replica = three_shards.shard_of("a")
    with replica.client.pubsub() as subscriber:
        subscriber.ssubscribe("a")
        assert subscriber.get_message(timeout=PATIENCE)["type"] == "ssubscribe"
        for message in (b"one", b"two"):
            primary.client.spublish("a", message)
            assert subscriber.get_message(timeout=PATIENCE)["data"] == message


def test_a_blocked_read_on_a_replica_is_served_there(three_shards):
    primary, replica = three_shards.shard_of("a")
    with connect(port=replica.port, protocol=2) as reader, ThreadPoolExecutor(1) as pool:
        reader.execute_command("READONLY")
        read = pool.submit(reader.xread, {"a": 0}, block=0)
        eventually("it is blocked", lambda: replica.client.info("clients")["blocked_clients"] == 1)
        entry = primary.client.xadd("a", {"field": "value"})
        assert read.result() == [[b"a", [(entry, {b"field": b"value"})]]]


def test_replicas_serve_reads(three_shards, replicas):
    strategy = LoadBalancingStrategy.ROUND_ROBIN_REPLICAS
    with three_shards.client(load_balancing_strategy=strategy, decode_responses=True) as client:
        assert [client.get(key) for key in KEYS] == KEYS
    assert list(map(reads_served, replicas)) == [1, 1, 1]


@pytest.mark.parametrize("program", NODE_CLIENTS)
def test_commands_from_node(three_shards, program):
    assert three_shards.node(program, "commands") == {
        "values": KEYS,
        "pipeline": ["OK", 2],
        "transaction": [1, 5],
        "script": "axy",
        "crossSlot": "CROSSSLOT",
    }


@pytest.mark.parametrize("program", NODE_CLIENTS)
def test_pubsub_from_node(three_shards, program):
    assert three_shards.node(program, "pubsub") == [["news", "x"]] * 3 + [[it, "y"] for it in KEYS]


@pytest.mark.parametrize("program", NODE_CLIENTS)
def test_replicas_serve_reads_from_node(three_shards, replicas, program):
    assert three_shards.node(program, "replicaReads") == KEYS
    assert list(map(reads_served, replicas)) == [1, 1, 1]
