"""BullMQ through ioredis. Its scripts use cmsgpack, and keys that they do not declare."""

import pytest


@pytest.fixture
def bullmq(one_gyre):
    with one_gyre.client() as client:
        # BullMQ warns of any other policy.
        client.config_set("maxmemory-policy", "noeviction")
    return lambda scenario: one_gyre.node("bullmq.cjs", scenario)


def test_a_delayed_job_waits_until_it_is_due(bullmq):
    assert bullmq("delayed") == {
        "result": {"name": "soon", "early": False},
        "attemptsMade": 1,
        "counts": {"completed": 1, "delayed": 1},
    }


def test_a_job_is_retried_until_it_succeeds(bullmq):
    assert bullmq("retried") == {
        "result": "third time",
        "attemptsMade": 3,
        "counts": {"completed": 1},
    }


def test_a_job_fails_with_its_last_attempt(bullmq):
    assert bullmq("exhausted") == {
        "result": "failed: attempt 2",
        "attemptsMade": 2,
        "counts": {"failed": 1},
    }


def test_a_flow_hands_results_from_children_to_parents(bullmq):
    assert bullmq("flow") == {"result": 11_111, "attemptsMade": 1, "counts": {"completed": 5}}


def test_a_flow_in_a_cluster(three_shards):
    assert three_shards.node("bullmq.cjs", "clustered") == {
        "result": 11_111,
        "attemptsMade": 1,
        "counts": {"completed": 5},
    }


def test_a_retried_job_in_a_cluster(three_shards):
    assert three_shards.node("bullmq.cjs", "clusteredRetried") == {
        "result": "third time",
        "attemptsMade": 3,
        "counts": {"completed": 1},
    }
