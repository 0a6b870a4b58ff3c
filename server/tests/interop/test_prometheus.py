"""Prometheus's own linter accepts /metrics."""

import pytest
import redis

from harness import run


def test_promtool_accepts_the_metrics_after_traffic(gyre):
    with gyre.client() as client:
        client.set("key", "x" * 100_000, ex=1000)
        client.mget("key", "absent")
        client.get("key")
        client.config_get("port")
        for failing in [["INCR", "key"], ["GET"], ['no"such\\command\n']]:
            with pytest.raises(redis.ResponseError):
                client.execute_command(*failing)
    status, page = gyre.http_get("/metrics")
    assert status == 200
    assert b'="get"' in page
    assert run("promtool", "check", "metrics", stdin=page) == ""
