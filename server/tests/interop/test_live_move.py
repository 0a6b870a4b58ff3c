"""The move from a running Redis or Valkey and back, with the commands of docs/scaling.md."""

from collections import deque

import pytest
import redis

import dataset
from deployment import REPOSITORY, Deployment, Node
from harness import eventually, run
from writer import writing

MOVE_IN = "redis-cli -p 6379 failover to 127.0.0.1 6380 timeout 10000"
MOVE_OUT = "redis-cli -p 6380 failover to 127.0.0.1 6379 timeout 10000"


def documented(command: str) -> str:
    assert command in (REPOSITORY / "docs/scaling.md").read_text()
    return command


class Application:
    """Appends numbers to a list, and turns to the next server when one has become a replica."""

    def __init__(self, first: Node) -> None:
        self.servers = deque([first])

    def write(self, number: int) -> bool:
        try:
            # A write that was lost or applied twice would show in the length.
            assert self.servers[0].client.rpush("log", number) == number + 1
        except redis.ReadOnlyError:
            self.servers.rotate()
            return False
        return True


def hand_over(deployment: Deployment, command: str, old: Node, new: Node) -> None:
    eventually("the link is up", lambda: new.follows(old))
    # The primary may hear of that a moment later.
    eventually("it is online", lambda: old.replication()["slave0"]["state"] == "online")
    assert run(*deployment.with_free_ports(documented(command)).split()) == "OK\n"
    eventually("it ends", lambda: old.replication()["master_failover_state"] == "no-failover")
    assert new.replication()["role"] == "master"
    eventually("the old primary follows", lambda: old.follows(new))


def assert_both_hold(original: dict, appended: int, primary: Node, replica: Node) -> None:
    log = (b"list", [b"%d" % number for number in range(appended)], -1)
    replica.catch_up_with(primary)
    for node in (primary, replica):
        assert dataset.contents(node.client) == original | {b"log": log}


@pytest.mark.parametrize("program", ["redis-server", "valkey-server"])
def test_moving_in_and_back_loses_no_write(deployment: Deployment, program: str) -> None:
    peer = deployment.start_peer(program, "peer", 6379)
    dataset.fill(peer.client)
    original, application = dataset.contents(peer.client), Application(peer)
    with writing(application.write) as writer:
        command = documented("gyre --port 6380 --replicaof 127.0.0.1 6379")
        gyre = deployment.start("gyre", 6380, command)
        application.servers.append(gyre)
        for command, old, new in [(MOVE_IN, peer, gyre), (MOVE_OUT, gyre, peer)]:
            hand_over(deployment, command, old, new)
            writer.await_progress()
    assert_both_hold(original, writer.acknowledged, peer, gyre)


def test_moving_out_to_a_fresh_redis_loses_no_write(deployment: Deployment) -> None:
    gyre = deployment.start("gyre", 6380, "gyre --port 6380")
    dataset.fill(gyre.client)
    original, application = dataset.contents(gyre.client), Application(gyre)
    with writing(application.write) as writer:
        command = documented("redis-server --bind 127.0.0.1 --port 6379 --replicaof 127.0.0.1 6380")
        peer = deployment.start("peer", 6379, command)
        application.servers.append(peer)
        hand_over(deployment, MOVE_OUT, gyre, peer)
        writer.await_progress()
    assert_both_hold(original, writer.acknowledged, peer, gyre)
