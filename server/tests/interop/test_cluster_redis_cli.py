"""The jobs of `redis-cli --cluster`."""

from cluster import SLOTS, address, ask, node_id, redis_cli, slot_count, slot_map, slot_of
from harness import HOST, eventually
from writer import writing

DATA = {f"key:{number}": str(number).encode() for number in range(2000)}


def fill(cluster):
    with cluster.client() as client:
        client.mset_nonatomic(DATA)


def assert_sound(cluster, data):
    cluster.settle()
    report = redis_cli("check", address(cluster.nodes[0]))
    assert "All nodes agree about slots configuration" in report
    assert f"All {SLOTS} slots covered" in report
    assert f"{len(data)} keys in" in report
    with cluster.client() as client:
        assert dict(zip(data, client.mget_nonatomic(list(data)), strict=True)) == data


def test_create_gives_each_shard_a_third_of_the_slots_and_a_replica(cluster):
    cluster.create(replicas=1)
    ports = [node.port for node in cluster.nodes]
    shards = slot_map(cluster.nodes[-1])
    assert [shard[:3] for shard in shards] == [
        (0, 5460, ports[0]),
        (5461, 10922, ports[1]),
        (10923, 16383, ports[2]),
    ]
    assert sorted(shard[3] for shard in shards) == [[port] for port in ports[3:]]
    fill(cluster)
    assert_sound(cluster, DATA)


def test_add_node_and_del_node(cluster):
    cluster.create()
    fill(cluster)
    first = cluster.nodes[0]
    library = "#!lua name=lib\nredis.register_function('one', function() return 1 end)"
    for node in cluster.nodes:
        node.client.function_load(library)

    primary = cluster.start_empty()
    redis_cli("add-node", address(primary), address(first))
    cluster.settle()
    assert (primary.replication()["role"], slot_count(primary)) == ("master", 0)
    assert primary.client.fcall("one", 0) == 1

    replica = cluster.start_empty()
    as_replica = ["--cluster-slave", "--cluster-master-id", node_id(first)]
    redis_cli("add-node", address(replica), address(first), *as_replica)
    replica.catch_up_with(first)
    assert replica.client.dbsize() == first.client.dbsize() > 0
    assert_sound(cluster, DATA)

    assert "is not empty" in redis_cli("del-node", address(first), node_id(first), status=1)
    for node in (replica, primary):
        redis_cli("del-node", address(first), node_id(node))
        cluster.nodes.remove(node)
        assert (ask(node, "NODES").count("\n"), slot_map(node), node.client.dbsize()) == (1, [], 0)
    eventually(
        "all have forgotten them",
        lambda: all(ask(node, "NODES").count("\n") == 3 for node in cluster.nodes),
    )
    assert_sound(cluster, DATA)


def test_reshard_under_writes_loses_and_doubles_nothing(cluster):
    cluster.create()
    fill(cluster)
    source, target, _ = cluster.nodes
    moving = 30
    lists = [key for number in range(5000) if slot_of(key := f"list:{number}") < moving]
    with cluster.client() as client:

        def append(number):
            return client.rpush(lists[number % len(lists)], number) > 0

        with writing(append) as writer:
            ends = ["--cluster-from", node_id(source), "--cluster-to", node_id(target)]
            redis_cli("reshard", address(source), *ends, "--cluster-slots", moving)
            writer.await_progress()
        for nth, key in enumerate(lists):
            written = range(nth, writer.acknowledged, len(lists))
            assert list(map(int, client.lrange(key, 0, -1))) == list(written)
            client.delete(key)
    assert_sound(cluster, DATA)
    assert slot_map(source)[0] == (0, moving - 1, target.port, [])


def test_rebalance_evens_out_the_slots(cluster):
    # Each slot takes several round trips, so only a few are out of place.
    nodes = [cluster.start_empty() for _ in range(3)]
    for node, slots in zip(nodes, [(0, 5480), (5481, 10931), (10932, 16383)], strict=True):
        ask(node, "ADDSLOTSRANGE", *slots)
        if node is not nodes[0]:
            ask(node, "MEET", HOST, nodes[0].port)
    cluster.settle()
    fill(cluster)
    redis_cli("rebalance", address(nodes[0]), "--cluster-threshold", 0.1)
    assert_sound(cluster, DATA)
    assert sorted(map(slot_count, nodes)) == [5461, 5461, 5462]


def test_fix_finishes_a_half_moved_slot(cluster):
    cluster.create()
    data = {f"{{tag}}{number}": b"value" for number in range(20)}
    slot, [source] = slot_of("tag"), cluster.shard_of("tag")
    target = next(node for node in cluster.nodes if node is not source)
    source.client.mset(data)
    ask(target, "SETSLOT", slot, "IMPORTING", node_id(source))
    ask(source, "SETSLOT", slot, "MIGRATING", node_id(target))
    source.client.migrate(HOST, target.port, list(data)[:15], 0, 60_000)
    assert f"slots are open: {slot}" in redis_cli("check", address(source), status=1)

    redis_cli("fix", address(source))
    assert_sound(cluster, data)
    assert sorted(node.client.dbsize() for node in (source, target)) == [0, len(data)]


def test_fix_covers_slots_that_have_no_node(cluster):
    cluster.create()
    fill(cluster)
    owner, used = cluster.nodes[0], set(map(slot_of, DATA))
    ask(owner, "DELSLOTS", *[slot for slot in range(4) if slot not in used])
    assert f"Not all {SLOTS} slots are covered" in redis_cli("check", address(owner), status=1)

    redis_cli("fix", address(owner))
    assert_sound(cluster, DATA)


def test_import_moves_the_keys_of_a_redis(cluster, deployment):
    cluster.create()
    source = deployment.start_peer("redis-server", "redis", 6379)
    source.client.mset(DATA)
    source.client.hset("hash", mapping={"a": 1, "b": 2})
    source.client.expire("hash", 3600)
    redis_cli("import", address(cluster.nodes[0]), "--cluster-from", address(source))
    assert source.client.dbsize() == 0
    with cluster.client() as client:
        assert 0 < client.ttl("hash") <= 3600
        assert client.hgetall("hash") == {b"a": b"1", b"b": b"2"}
        client.delete("hash")
    assert_sound(cluster, DATA)
