"""Nodes of a cluster or of a failover group on loopback, each in a folder of its own."""

import json
import random
import socket
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import redis
from redis.crc import key_slot

from deployment import Node, succeeds
from harness import HOST, PATIENCE, PROGRAMS, connect, eventually, run, running

SLOTS = 16384
BUS_PORT_OFFSET = 10000
# With their bus ports, these lie below the ports that the kernel hands out. So no other socket is
# given the port of a node that is down.
PORTS = range(18000, 22000)
MAX_NODES = 8
QUICK_FAILOVER = ("--cluster-node-timeout", "3000")
SMALL_GYRE = ("--threads", "1", "--cpus", "none", "--maxmemory", "64mb", "--admin-port", "0")
REDIS = "redis-server"


def free_port_range(count: int) -> range:
    def is_free(port: int) -> bool:
        return succeeds(lambda: socket.create_server((HOST, port)).close(), OSError)

    for first in random.sample(PORTS, 100):
        ports = range(first, first + count)
        if all(is_free(port) and is_free(port + BUS_PORT_OFFSET) for port in ports):
            return ports
    raise AssertionError(f"there are no {count} free ports in a row")


def address(node: Node) -> str:
    return f"{HOST}:{node.port}"


def ask(node: Node, *words: object) -> str:
    """The text of a CLUSTER subcommand's reply, which redis-py leaves as it is."""
    return node.client.execute_command("CLUSTER", *words).decode()


def node_id(node: Node) -> str:
    return ask(node, "MYID")


def is_up(node: Node) -> bool:
    return "cluster_state:ok" in ask(node, "INFO")


def slot_map(node: Node) -> list[tuple[int, int, int, list[int]]]:
    """For each range: its first and last slot, the primary's port and the replicas' ports."""
    return sorted(
        (first, last, primary[1], sorted(replica[1] for replica in replicas))
        for first, last, primary, *replicas in node.client.execute_command("CLUSTER", "SLOTS")
    )


def slot_count(node: Node) -> int:
    return sum(last - first + 1 for first, last, port, _ in slot_map(node) if port == node.port)


def slot_of(key: str) -> int:
    return key_slot(key.encode())


def import_slots(target: Node, first: int, last: int) -> None:
    """Returns once the atomic migration has completed."""
    task = ask(target, "MIGRATION", "IMPORT", first, last)

    def has_completed() -> bool:
        [status] = target.client.execute_command("CLUSTER", "MIGRATION", "STATUS", "ID", task)
        assert status[b"state"] not in (b"failed", b"canceled"), status
        return status[b"state"] == b"completed"

    eventually("the migration has completed", has_completed)


def redis_cli(*words: object, status: int = 0) -> str:
    """Runs `redis-cli --cluster`, and says yes to its questions."""
    done = subprocess.run(
        ["redis-cli", "--cluster", *map(str, words), "--cluster-yes"],
        input="yes\n" * 4,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=PATIENCE,
        check=False,
    )
    assert done.returncode == status, done.stdout[-4000:]
    return done.stdout


class Cluster:
    def __init__(self, program: Path | str, root: Path, cleanup: ExitStack) -> None:
        self.program, self.root, self.cleanup = str(program), root, cleanup
        self.ports = free_port_range(MAX_NODES)
        self.flags: dict[int, tuple[str, ...]] = {}
        # The members that are running.
        self.nodes: list[Node] = []

    def start(self, *flags: str) -> Node:
        port = self.ports[len(self.flags)]
        self.flags[port] = flags if self.program == REDIS else (*SMALL_GYRE, *flags)
        (self.root / str(port)).mkdir()
        return self.restart(port)

    def restart(self, port: int) -> Node:
        command = [self.program, "--bind", HOST, "--port", str(port), *self.flags[port]]
        process = self.cleanup.enter_context(running(*command, cwd=self.root / str(port)))
        client = self.cleanup.enter_context(connect(port=port))

        def is_ready() -> bool:
            assert process.poll() is None, f"{command} ended at its start"
            return succeeds(client.ping, redis.ConnectionError)

        eventually(f"{command} is ready", is_ready)
        self.nodes.append(Node(process, port, client))
        return self.nodes[-1]

    def start_empty(self, *flags: str) -> Node:
        return self.start("--cluster-enabled", "yes", *flags)

    def create(self, *flags: str, replicas: int = 0) -> None:
        """Three shards, whose primaries are the first three nodes, in the order of their slots."""
        nodes = [self.start_empty(*flags) for _ in range(3 * (1 + replicas))]
        redis_cli("create", *map(address, nodes), "--cluster-replicas", replicas)
        self.settle()

    def kill(self, node: Node) -> None:
        node.kill()
        self.nodes.remove(node)

    def settle(self) -> None:
        """Waits until all nodes serve, and agree on a map that has each replica in it."""

        def has_settled() -> bool:
            first, *others = map(slot_map, self.nodes)
            listed = {port for *_, replicas in first for port in replicas}
            replicas = [node for node in self.nodes if node.replication()["role"] == "slave"]
            return (
                all(other == first for other in others)
                and all(map(is_up, self.nodes))
                and all(ask(node, "NODES").count("\n") >= len(self.nodes) for node in self.nodes)
                and listed == {node.port for node in replicas}
                and all(node.replication()["master_link_status"] == "up" for node in replicas)
            )

        eventually("the cluster has settled", has_settled)

    def shard_of(self, key: str) -> list[Node]:
        """The primary, and then its replicas."""
        by_port, slot = {node.port: node for node in self.nodes}, slot_of(key)
        [(*_, primary, replicas)] = [it for it in slot_map(self.nodes[0]) if it[0] <= slot <= it[1]]
        return [by_port[port] for port in (primary, *replicas)]

    def client(self, **options: object) -> redis.RedisCluster:
        """As it comes, with its own retries."""
        return redis.RedisCluster(HOST, self.nodes[0].port, **options)

    def node(self, program: str, scenario: str) -> object:
        """What a scenario of a Node program saw on this cluster."""
        port = str(self.nodes[0].port)
        return json.loads(run("node", str(PROGRAMS / program), HOST, port, scenario))


@contextmanager
def empty_cluster(program: Path | str, root: Path) -> Iterator[Cluster]:
    with ExitStack() as cleanup:
        yield Cluster(program, root, cleanup)
