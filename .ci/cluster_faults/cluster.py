"""Three primaries with a replica each. A node is known by its number."""

import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from .network import Network, address
from .resp import Connection, ErrorReply, Reply

SIZE = 6
PORT = 6379
# Seconds.
NODE_TIMEOUT = 2
PATIENCE = 90


def eventually(what: str, holds: Callable[[], bool], pause: float = 0.1) -> None:
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with suppress(OSError, ErrorReply):
            if holds():
                return
        time.sleep(pause)
    raise TimeoutError(f"still waiting after {PATIENCE} s: {what}")


class Cluster:
    def __init__(self, server: list[str], root: Path, cleanup: ExitStack) -> None:
        self.server, self.root = server, root
        self.network = Network(SIZE, cleanup)
        self.processes: dict[int, subprocess.Popen[bytes]] = {}
        cleanup.callback(self.kill_all)

    def start(self, node: int) -> None:
        folder = self.root / str(node)
        folder.mkdir(exist_ok=True)
        flags = (
            f"--bind {address(node)} --port {PORT} --protected-mode no"
            f" --cluster-enabled yes --cluster-node-timeout {NODE_TIMEOUT * 1000}"
        )
        with (folder / "log").open("ab") as log:
            command = self.network.inside(node, *self.server, *flags.split())
            self.processes[node] = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)

    def kill(self, node: int) -> None:
        self.processes[node].kill()
        self.processes[node].wait()

    def kill_all(self) -> None:
        for node in self.processes:
            self.kill(node)

    def create(self) -> None:
        for node in range(SIZE):
            self.start(node)
        eventually("all answer", lambda: all(self.call(node, "PING") for node in self.living()))
        everyone = [f"{address(node)}:{PORT}" for node in range(SIZE)]
        create = ["--cluster", "create", *everyone, "--cluster-replicas", "1", "--cluster-yes"]
        command = self.network.inside(0, "redis-cli", *create)
        subprocess.run(command, stdout=subprocess.DEVNULL, timeout=PATIENCE, check=True)
        self.settle()

    def living(self) -> range:
        for node, process in self.processes.items():
            if process.poll() is not None:
                log = (self.root / str(node) / "log").read_text(errors="replace")
                raise RuntimeError(f"node {node} has ended by itself:\n{log[-2000:]}")
        return range(SIZE)

    def connect(self, node: int, timeout: float = 10) -> Connection:
        with ExitStack() as on_failure:
            peer = on_failure.enter_context(self.network.socket_beside(node))
            peer.settimeout(timeout)
            peer.connect((address(node), PORT))
            on_failure.pop_all()
        return Connection(peer)

    def call(self, node: int, *command: object) -> Reply:
        with closing(self.connect(node)) as connection:
            return connection.call(*command)

    def shards(self, node: int = 0) -> list[tuple[int, int, list[int]]]:
        """For each range, its first and last slot, and its primary followed by the replicas."""
        numbers = {address(node): node for node in range(SIZE)}
        return sorted(
            (first, last, [numbers[member[0]] for member in members])
            for first, last, *members in self.call(node, "CLUSTER", "SLOTS")
        )

    def shard_of(self, slot: int) -> list[int]:
        return next(nodes for first, last, nodes in self.shards() if first <= slot <= last)

    def settle(self) -> None:
        """Waits until all nodes serve and agree, and each primary has its replica in sync."""

        def is_sound(node: int) -> bool:
            replication = self.call(node, "INFO", "replication")
            is_linked = "state=online" in replication or "master_link_status:up" in replication
            return is_linked and "cluster_state:ok" in self.call(node, "CLUSTER", "INFO")

        def has_settled() -> bool:
            first, *others = map(self.shards, self.living())
            return (
                all(other == first for other in others)
                and all(len(nodes) == 2 for *_, nodes in first)
                and all(map(is_sound, range(SIZE)))
            )

        eventually("the cluster has settled", has_settled)

    def migration_state(self, target: int, task: str) -> str:
        for fields in self.call(target, "CLUSTER", "MIGRATION", "STATUS", "ID", task):
            return str(fields[fields.index("state") + 1])
        return "unknown"
