"""gyre-bench against real servers, in each protocol. Its speeds are not looked at."""

import json
from pathlib import Path
from subprocess import run

from harness import PATIENCE

SERVERS = ["gyre", "gyre-tls", "gyre-memcached", "memcached"]


def bench(binary: Path, words: str, names: list[str]) -> dict:
    servers = [word for name in names for word in ("--server", name)]
    command = [binary.with_name("gyre-bench"), *words.split(), *servers, "--json"]
    done = run(command, capture_output=True, timeout=PATIENCE, check=False)
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout)


def test_every_reply_is_right(binary: Path) -> None:
    shape = "--workload read32 --keys 500 --value-size 1-100kb --write-share 20%"
    report = bench(binary, f"compare {shape} --requests 3000 --rounds 1", SERVERS)
    entries = report["workloads"][0]["servers"]
    assert [entry["name"] for entry in entries] == SERVERS
    for entry in entries:
        [result] = entry["runs"]
        counts = [result[name] for name in ("requests", "misses", "errors", "wrong")]
        assert counts == [3000, 0, 0, 0], entry["name"]


def test_snapshots_are_taken_and_loaded_on_gyre_and_redis(binary: Path) -> None:
    report = bench(binary, "snapshot --keys 5000 --rate 1000 --rounds 1", ["gyre", "redis"])
    assert [entry["name"] for entry in report["servers"]] == ["gyre", "redis"]
    for entry in report["servers"]:
        [result] = entry["runs"]
        assert min(result["save_seconds"], result["load_seconds"], result["longest_get_millis"]) > 0
