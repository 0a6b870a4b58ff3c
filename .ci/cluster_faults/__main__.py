"""Plays the rounds and reports. For Redis the findings are only for comparison, and do not fail."""

import argparse
import os
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from itertools import islice
from pathlib import Path
from random import Random

from .cluster import Cluster, eventually
from .history import History, Write, doubled, lost, overlaps
from .rounds import CASES, draw
from .writers import writing

# The lists. Each has a slot of its own, and each shard starts with two.
KEYS = list("bfcgad")
# Further keys in each list's slot, which give a migration something to do.
PRELOADED = 3000


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("cluster-faults")
    parser.add_argument("server", nargs="?", choices=["gyre", "redis"], default="gyre")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=len(CASES))
    parser.add_argument("--appendonly", action="store_true", help="or a killed node loses its keys")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="a new one, for the logs")
    arguments = parser.parse_args()
    if os.geteuid() != 0:
        parser.error("network namespaces need root")
    if arguments.server == "gyre" and not Path(os.environ.get("GYRE_BINARY", "")).is_file():
        parser.error("GYRE_BINARY must name a gyre binary, such as target/release/gyre")
    return arguments


def server_command(arguments: argparse.Namespace) -> list[str]:
    flags = ["--save", "", "--appendonly", "yes" if arguments.appendonly else "no"]
    flags += ["--maxmemory", "256mb", "--maxmemory-policy", "noeviction"]
    if arguments.server == "redis":
        return ["redis-server", *flags]
    binary = Path(os.environ["GYRE_BINARY"]).resolve()
    return [str(binary), *flags, "--threads", "1", "--cpus", "none", "--admin-port", "0"]


def preloaded_keys(key: str) -> list[str]:
    return [f"{{{key}}}{number}" for number in range(PRELOADED)]


def preload(cluster: Cluster, key: str, slot: int) -> None:
    with closing(cluster.connect(cluster.shard_of(slot)[0])) as client:
        client.call("MSET", *(word for it in preloaded_keys(key) for word in (it, "x" * 100)))
        client.call("WAIT", 1, 0)


def await_writes(history: History) -> None:
    since = len(history.acknowledged)
    eventually(
        "each list has had a confirmed write",
        lambda: {it.key for it in history.acknowledged[since:] if it.is_confirmed} == set(KEYS),
    )


def by_round(writes: list[Write]) -> str:
    counts = sorted(Counter(write.round for write in writes).items())
    return f"{len(writes)}" + (f", by round {dict(counts)}" if counts else "")


def report(history: History, stored: list[str], missing: int) -> bool:
    """Returns whether Gyre's promises were kept."""
    gone, twice, both = lost(history, stored), doubled(history, stored), list(overlaps(history))
    confirmed_gone = [write for write in gone if write.is_confirmed]
    print(f"acknowledged writes: {len(history.acknowledged)}")
    print(f"  confirmed by WAIT: {sum(write.is_confirmed for write in history.acknowledged)}")
    print(f"refused: {len(history.refused)}; unanswered: {len(history.unanswered)}")
    print(f"lost, not confirmed: {by_round([write for write in gone if not write.is_confirmed])}")
    print(f"lost, though confirmed: {by_round(confirmed_gone)}")
    print(f"lost of the {PRELOADED * len(KEYS)} preloaded keys: {missing}")
    print(f"doubled: {len(twice)}", *twice[:10])
    print(f"times that two nodes took writes to one slot: {len(both)}")
    for it in both:
        print(
            f"  round {it.writes[0].round}, key {it.writes[0].key}: node {it.old} took"
            f" {len(it.writes)} writes up to {it.seconds:.3f} s after node {it.new} began"
        )
    return not (confirmed_gone or missing or twice or both)


def main() -> int:
    arguments, history = parse_arguments(), History()
    random, began = Random(arguments.seed), time.monotonic()
    # An exception, so that the nodes and the namespaces are removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as cleanup:
        if root := arguments.keep:
            root.mkdir(parents=True)
        else:
            root = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        cluster = Cluster(server_command(arguments), root, cleanup)
        cluster.create()
        slots = {key: cluster.call(0, "CLUSTER", "KEYSLOT", key) for key in KEYS}
        for key, slot in slots.items():
            preload(cluster, key, slot)

        with writing(cluster, KEYS, history):
            rounds = islice(draw(random, list(slots.values())), arguments.rounds)
            for number, round in enumerate(rounds, 1):
                history.round = number
                await_writes(history)
                print(f"[{time.monotonic() - began:3.0f} s] {number}: {round}", end="", flush=True)
                print(f": {round.play(cluster)}", flush=True)
            await_writes(history)

        stored, missing = [], 0
        for key, slot in slots.items():
            primary = cluster.shard_of(slot)[0]
            stored += cluster.call(primary, "LRANGE", key, 0, -1)
            missing += PRELOADED - cluster.call(primary, "EXISTS", *preloaded_keys(key))
    print(f"{arguments.server}, seed {arguments.seed}, {time.monotonic() - began:.0f} s")
    return 0 if report(history, stored, missing) or arguments.server == "redis" else 1


sys.exit(main())
