"""One fault in the course of one atomic migration."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from random import Random

from .cluster import NODE_TIMEOUT, Cluster, eventually

SINGLE = ["source", "target", "source's replica", "target's replica"]
PAIRS = ["source and source's replica", "target and target's replica", "source and target"]
# Seconds: one too short for a failover, and one that leaves the new primary time to take writes.
DURATIONS = [0.2, 2 * NODE_TIMEOUT + 1.5]
CASES = [
    *product(["SIGKILL", "SIGSTOP", "partition"], SINGLE, DURATIONS),
    *product(["partition"], PAIRS, DURATIONS),
]


@dataclass
class Round:
    """It names nodes by their roles, so that a seed means the same for any server."""

    fault: str
    victims: str
    seconds: float
    # When the fault comes, as a share of the time that a migration takes.
    moment: float
    # The first moves undisturbed, which measures that time.
    slots: list[int]
    # How many shards further on the target is.
    direction: int

    def __str__(self) -> str:
        return f"{self.fault} of {self.victims} for {self.seconds} s, at {self.moment:.0%}"

    def play(self, cluster: Cluster) -> str:
        """Returns what became of the migration."""
        _, target = self.ends(cluster, self.slots[0])
        began, task = time.monotonic(), begin(cluster, target[0], self.slots[0])
        eventually(
            "an undisturbed migration completes",
            lambda: cluster.migration_state(target[0], task) == "completed",
            pause=0.005,
        )
        usual = time.monotonic() - began
        cluster.settle()

        source, target = self.ends(cluster, self.slots[1])
        roles = {"source": source[0], "source's replica": source[1]}
        roles |= {"target": target[0], "target's replica": target[1]}
        victims = [roles[role] for role in self.victims.split(" and ")]
        began = time.monotonic()
        begin(cluster, target[0], self.slots[1])
        time.sleep(max(0, began + usual * self.moment - time.monotonic()))
        with injected(cluster, self.fault, victims):
            time.sleep(self.seconds)
        cluster.settle()
        # Redis tries a failed migration again, which would reach into the next round.
        for node in (*source, *target):
            cluster.call(node, "CLUSTER", "MIGRATION", "CANCEL", "ALL")
        cluster.settle()
        outcome = "moved" if cluster.shard_of(self.slots[1])[0] in target else "stayed"
        return f"nodes {victims}; slot {self.slots[1]} {outcome} ({source} to {target})"

    def ends(self, cluster: Cluster, slot: int) -> tuple[list[int], list[int]]:
        # The first, the middle and the last slot never move, so they stand for the shards.
        shards = [cluster.shard_of(fixed) for fixed in (0, 8192, 16383)]
        source = cluster.shard_of(slot)
        return source, shards[(shards.index(source) + self.direction) % 3]


def draw(random: Random, slots: list[int]) -> Iterator[Round]:
    """Each case comes once before any comes again."""
    while True:
        for fault, victims, seconds in random.sample(CASES, len(CASES)):
            moment, direction = random.uniform(0, 1.2), random.choice([1, 2])
            yield Round(fault, victims, seconds, moment, random.sample(slots, 2), direction)


def begin(cluster: Cluster, target: int, slot: int) -> str:
    return str(cluster.call(target, "CLUSTER", "MIGRATION", "IMPORT", slot, slot))


@contextmanager
def injected(cluster: Cluster, fault: str, victims: list[int]) -> Iterator[None]:
    if fault == "partition":
        cluster.network.cut_off(victims)
        yield
        cluster.network.rejoin(victims)
    elif fault == "SIGSTOP":
        cluster.processes[victims[0]].send_signal(signal.SIGSTOP)
        yield
        cluster.processes[victims[0]].send_signal(signal.SIGCONT)
    else:
        cluster.kill(victims[0])
        yield
        cluster.start(victims[0])
