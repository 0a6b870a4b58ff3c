"""node-redis's calls for the types of RedisBloom. Redis 8.8 with that module gives the same."""

import pytest

EXPECTED = {
    "bloom": {
        "added": [True, [False, True, True]],
        "inserted": [True],
        "found": [True, [True, False]],
        "card": 3,
        "info": {
            "Capacity": 10,
            "Size": 184,
            "Number of filters": 2,
            "Number of items inserted": 3,
            "Expansion rate": 4,
        },
    },
    "cuckoo": {
        "added": [True, True, False],
        "inserted": [[True, True], [0, 1]],
        "deleted": [True, False],
        "found": [False, 2],
        "info": {
            "Size": 120,
            "Number of buckets": 16,
            "Number of filters": 1,
            "Number of items inserted": 2,
            "Number of items deleted": 1,
            "Bucket size": 4,
            "Expansion rate": 2,
            "Max iterations": 10,
        },
    },
    "countMin": {
        "counted": [5, 2],
        "doubled": [10, 4, 0],
        "tripled": [15],
        "info": {"width": 200, "depth": 7, "count": 21},
    },
    "topK": {
        "expelled": [[None, None, None], ["b"]],
        "lists": [["c", "a"], [{"item": "c", "count": 7}, {"item": "a", "count": 2}]],
        "asked": [[True, False], [2, 1]],
        "info": {"k": 2, "width": 100, "depth": 4, "decay": 0.9},
    },
    "tDigest": {
        "info": {
            "Compression": 100,
            "Capacity": 610,
            "Merged nodes": 0,
            "Unmerged nodes": 5,
            "Merged weight": 0,
            "Unmerged weight": 5,
            "Observations": 5,
            "Total compressions": 0,
            "Memory usage": 9840,
        },
        "extremes": [1, 5.5],
        "empty": "NaN",
        "quantiles": [3, 5.5],
        "cdf": [0.5],
        "ranks": [[-1, 3], [5, 1]],
        "values": ["2,Infinity", "4,-Infinity"],
        "mean": 3,
    },
}


@pytest.mark.parametrize("family", EXPECTED)
def test_every_call_in_both_protocols(one_gyre, family):
    assert one_gyre.node("node_redis_sketches.cjs", family) == [EXPECTED[family]] * 2
