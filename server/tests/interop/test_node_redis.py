"""node-redis in RESP3."""


def test_replies_in_a_transaction_keep_their_types(one_gyre):
    assert one_gyre.node("node_redis.cjs", "types") == {
        "resp": 3,
        "replies": [2, {"a": "1", "b": "2"}, 1, [{"value": "a", "score": 1.5}], 1, ["a"], None],
    }


def test_the_client_side_cache_serves_a_value_until_it_changes(one_gyre):
    assert one_gyre.node("node_redis.cjs", "caching") == ["old", "old", "new", "new", None, None]
    with one_gyre.client() as client:
        assert client.info("commandstats")["cmdstat_get"]["calls"] == 3


def test_pubsub(one_gyre):
    assert one_gyre.node("node_redis.cjs", "pubsub") == {
        "heard": [
            ["channel", "news", "one"],
            ["pattern", "sport.chess", "two"],
            ["shard", "orders", "three"],
        ],
        "receivers": [1, 1, 1, 0],
        "count": 1,
    }
