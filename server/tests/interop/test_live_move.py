"""The move from a running Redis or Valkey and back, with the commands of docs/scaling.md."""

from collections import deque

import pytest
import redis

import dataset
from deployment import REPOSITORY, Deployment, Node, succeeds
from harness import PATIENCE, connect, eventually, http_get, run
from writer import writing

STOCK_CONF = REPOSITORY / "server/tests/fixtures/peers/redis-8.8.conf"
FOLLOW = "gyre redis.conf --port 6380 --dir gyre --pidfile gyre.pid --replicaof 127.0.0.1 6379"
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


class BusyApplication(Application):
    """Writes to keys of every type too."""

    def write(self, number: int) -> bool:
        succeeds(lambda: dataset.churn(self.servers[0].client, number), redis.ReadOnlyError)
        return super().write(number)


def every_database(node: Node) -> dict[str, dict]:
    found = {}
    for name in node.client.info("keyspace"):
        with connect(port=node.port, db=int(name.removeprefix("db"))) as client:
            found[name] = dataset.contents(client)
    return found


def test_redis_on_its_stock_conf_is_taken_over_and_no_key_differs(deployment: Deployment) -> None:
    conf = deployment.with_free_ports(STOCK_CONF.read_text())
    (deployment.folder("redis") / "redis.conf").write_text(conf)
    old = deployment.start("redis", 6379, "redis-server redis.conf --pidfile redis.pid")
    assert old.client.info("server")["redis_version"].startswith("8.8.")
    dataset.fill(old.client)
    dataset.fill_with_what_is_newer(old.client, "redis-server")
    application = BusyApplication(old)
    with writing(application.write) as writer:
        assert run(*documented("mkdir gyre").split(), cwd=deployment.folder("redis")) == ""
        new = deployment.start("redis", 6380, documented(FOLLOW), admin_port=9380)
        application.servers.append(new)
        documented("curl --fail localhost:9380/ready")
        eventually("it is ready", lambda: http_get(deployment.ports[9380], "/ready")[0] == 200)
        assert new.follows(old)
        writer.await_progress()
        hand_over(deployment, MOVE_IN, old, new)
        writer.await_progress()

    old.catch_up_with(new)
    # So Redis still has its own data, and not a copy of Gyre's.
    assert [node.client.info("stats")["sync_full"] for node in (old, new)] == [1, 0]
    expected, found = every_database(old), every_database(new)
    assert found == expected
    log = found["db0"].pop(b"log")[1]
    assert log == [b"%d" % number for number in range(writer.acknowledged)]
    kinds = {facts[0] for key, facts in found["db0"].items() if key != "libraries"}
    assert kinds == set(b"string list set hash zset stream array vectorset".split())

    old.kill()
    new.client.shutdown()
    assert new.process.wait(PATIENCE) == 0
    again = documented(FOLLOW).split(" --replicaof")[0]
    assert every_database(deployment.start("redis", 6380, again)) == expected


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
