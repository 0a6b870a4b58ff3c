"""redis-benchmark runs without a warning, and its commands take effect."""

import csv

import pytest

REQUESTS = 16_000


@pytest.mark.parametrize("pipelining", [[], ["-P", "16"]], ids=["plain", "pipelined"])
def test_string_workloads(gyre, pipelining):
    load = ["-t", "ping,set,get,incr,mset", "-n", str(REQUESTS), "-c", "20", *pipelining]
    report = gyre.tool("redis-benchmark", "--csv", *load)
    names = [row["test"] for row in csv.DictReader(report.splitlines())]
    assert names == ["PING_INLINE", "PING_MBULK", "SET", "GET", "INCR", "MSET (10 keys)"]
    with gyre.client() as client:
        assert int(client.get("counter:__rand_int__")) == REQUESTS
        assert client.strlen("key:__rand_int__") == 3


def test_collection_workloads(one_gyre):
    names = ["LPUSH", "RPUSH", "LPOP", "SADD", "HSET", "ZADD"]
    load = ["-t", ",".join(names), "-n", str(REQUESTS), "-c", "20", "-P", "16"]
    report = one_gyre.tool("redis-benchmark", "--csv", *load)
    assert [row["test"] for row in csv.DictReader(report.splitlines())] == names
    with one_gyre.client() as client:
        assert client.llen("mylist") == REQUESTS
        assert (client.scard("myset"), client.hlen("myhash"), client.zcard("myzset")) == (1, 1, 1)
