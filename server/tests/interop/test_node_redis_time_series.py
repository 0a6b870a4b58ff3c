"""node-redis's calls for time series."""

import pytest


def sample(timestamp, value):
    return {"timestamp": timestamp, "value": value}


@pytest.mark.parametrize("protocol", ["resp2", "resp3"])
def test_each_command_gives_what_redis_does(one_gyre, protocol):
    assert one_gyre.node("node_redis_time_series.cjs", protocol) == {
        "added": [1, 1, 5, 12],
        "incremented": 5,
        "decremented": 6,
        "deleted": 1,
        "altered": "OK",
        "latest": sample(10, 12),
        "range": [sample(0, 3.5), sample(10, 12)],
        "reversed": [sample(12, 12)],
        "names": ["north", "peaks", "south"],
        "last": {"peaks": {"labels": {"kind": "peak"}, "sample": sample(0, 5)}},
        "ranges": {"north": [sample(5, 5)], "south": [sample(5, 2.5)]},
        "groups": {"kind=heat": {"samples": [sample(5, 7.5), sample(1, 2.5)]}},
        "rules": [{"key": "peaks", "timeBucket": 10, "aggregationType": "MAX"}],
        "ended": "OK",
    }
