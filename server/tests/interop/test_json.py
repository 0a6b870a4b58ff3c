"""JSON documents through the clients' own calls."""

import pytest


@pytest.mark.parametrize("protocol", ["resp2", "resp3"])
def test_node_redis(one_gyre, protocol):
    assert one_gyre.node("node_redis_json.cjs", protocol) == [
        [3],
        [3],
        [{"c": 1}],
        [1],
        [6],
        [1],
        ["string", "integer", "array", "boolean", "object"],
        [["Ada L.", "London"], ["Grace"], None],
        1,
        {"name": "Ada L.", "visits": 3, "tags": ["a", "b"], "admin": True},
    ]


@pytest.mark.parametrize("protocol", [2, 3])
def test_redis_py(one_gyre, protocol):
    with one_gyre.client(protocol=protocol) as client:
        books = [{"title": "A", "price": 8.95}, {"title": "B", "price": 2**63 - 1}]
        assert client.json().set("shop", "$", {"books": books})
        assert client.json().get("shop", "$.books[?(@.price > 10)]") == books[1:]
        assert client.json().arrlen("shop", "$.books") == [2]
