"""gyre-bench against real servers, in each protocol. Its speeds are not looked at."""

import json
import sys
from pathlib import Path
from subprocess import CompletedProcess, run

import pytest

from harness import PATIENCE

SERVERS = ["gyre", "gyre-tls", "gyre-memcached", "memcached"]


def attempt(binary: Path, words: str, names: list[str]) -> CompletedProcess[bytes]:
    servers = [word for name in names for word in ("--server", name)]
    command = [str(binary.with_name("gyre-bench")), *words.split(), *servers, "--json"]
    return run(command, capture_output=True, timeout=PATIENCE, check=False)


def bench(binary: Path, words: str, names: list[str]) -> dict:
    done = attempt(binary, words, names)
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


def test_each_workload_on_a_module_type_gets_the_replies_that_it_expects(binary: Path) -> None:
    names = "json-get,json-set,bf-add,bf-exists,cf-add,cf-exists,cms-incrby,topk-add,tdigest-add"
    names += ",ts-add,ts-range,hset-plain,hset-fields,hset-text"
    words = f"compare --workload {names} --keys 5 --requests 100 --rounds 1"
    for workload in bench(binary, words, ["gyre"])["workloads"]:
        [result] = workload["servers"][0]["runs"]
        counts = [result[name] for name in ("requests", "misses", "errors", "wrong")]
        assert counts == [100, 0, 0, 0], workload


@pytest.mark.parametrize(
    "shape",
    [
        "--workload eval,incr,lpush-one,hset-three,acl-get,setex,mget,multi,xadd-read --keys 50",
        "--workload zincrby --members 25k",
        "--workload publish,xadd-blocked --members 20",
    ],
)
def test_common_commands_get_the_replies_that_they_expect(binary: Path, shape: str) -> None:
    words = f"compare {shape} --requests 500 --rounds 1 --timeout {PATIENCE}s"
    for workload in bench(binary, words, ["gyre", "gyre-tls", "valkey"])["workloads"]:
        for entry in workload["servers"]:
            [result] = entry["runs"]
            counts = [result[name] for name in ("requests", "misses", "errors", "wrong")]
            assert counts == [500, 0, 0, 0], workload


def test_the_user_of_a_workload_logs_in_and_is_removed(binary: Path, one_gyre) -> None:
    with one_gyre.client() as client:
        # Any GET by the default user would now be an error.
        client.execute_command("ACL", "SETUSER", "default", "-get")
        words = f"run --port {one_gyre.port} --workload acl-get --keys 50 --requests 500"
        report = bench(binary, words, [])
        assert (report["requests"], report["errors"]) == (500, 0)
        assert len(client.acl_users()) == 1


def test_bullmq_finishes_every_job_on_both_servers(binary: Path) -> None:
    script = Path(__file__).parents[3] / "bench/bullmq"
    flags = ["--gyre", str(binary), "--jobs", "200", "--rounds", "1", "--json"]
    done = run([sys.executable, script, *flags], capture_output=True, timeout=PATIENCE, check=False)
    assert done.returncode == 0, done.stderr.decode()
    speeds = json.loads(done.stdout)
    assert list(speeds) == ["valkey", "gyre"]
    assert all(speed > 0 for [speed] in speeds.values())


def test_snapshots_are_taken_and_loaded_on_gyre_and_redis(binary: Path) -> None:
    report = bench(binary, "snapshot --keys 5000 --rate 1000 --rounds 1", ["gyre", "redis"])
    assert [entry["name"] for entry in report["servers"]] == ["gyre", "redis"]
    for entry in report["servers"]:
        [result] = entry["runs"]
        assert min(result["save_seconds"], result["load_seconds"], result["longest_get_millis"]) > 0


def test_a_replica_follows_each_compared_server(binary: Path) -> None:
    words = "compare --with-replica --workload write32 --keys 500 --requests 3000 --rounds 1"
    report = bench(binary, f"{words} --timeout {PATIENCE}s", ["gyre", "gyre-tls", "valkey"])
    assert report["replica_cpu"] is not None
    entries = report["workloads"][0]["servers"]
    assert [entry["runs"][0]["requests"] for entry in entries] == [3000] * 3


def test_a_replica_that_is_dropped_fails_the_comparison(binary: Path) -> None:
    # The fill stays under the limit, and two pipelined writes pass it.
    server = "redis --repl-backlog-size 16kb --client-output-buffer-limit 'replica 64kb 0 0'"
    words = "compare --with-replica --workload write32 --keys 1 --value-size 32kb --requests 2000"
    done = attempt(binary, words, [server])
    assert done.returncode == 1
    assert b"the replica was dropped or synced again during the run" in done.stderr


def test_a_fresh_replica_syncs_once_under_writes(binary: Path) -> None:
    words = f"sync --keys 5000 --rate 1000 --rounds 1 --timeout {PATIENCE}s"
    report = bench(binary, words, ["gyre", "redis"])
    assert [entry["name"] for entry in report["servers"]] == ["gyre", "redis"]
    for entry in report["servers"]:
        [result] = entry["runs"]
        assert result["full_syncs"] == 1
        assert 0 < result["link_up_seconds"] < result["caught_up_seconds"]


def test_gets_are_timed_while_a_server_grows_saves_and_flushes(binary: Path) -> None:
    report = bench(binary, "stalls --keys 5000 --rounds 1", ["gyre", "redis"])
    for entry in report["servers"]:
        [result] = entry["runs"]
        assert min(result["growing"], result["saving"], result["flushing"]) > 0


def test_idle_connections_stay_open_beside_the_load(binary: Path) -> None:
    words = "compare --idle 30 --workload plain -c 8 --keys 100 --requests 100 --rounds 1"
    assert attempt(binary, words, ["gyre --maxclients 50"]).returncode == 0
    assert attempt(binary, words, ["gyre --maxclients 32"]).returncode == 1
    report = bench(binary, "memory --idle 500 --keys 100 --writes 100", ["gyre"])
    assert report["servers"][0]["growth_per_idle_connection"] is not None


def test_a_sweep_compares_the_memory_of_every_type(binary: Path) -> None:
    report = bench(binary, "memory --sweep --members 2 --total 40k --settle 0", ["valkey", "gyre"])
    assert [cell["type"] for cell in report["cells"]] == ["hash", "intset", "set", "zset", "list"]
    for cell in report["cells"]:
        valkey, gyre = (entry["rss"] - entry["empty_rss"] for entry in cell["servers"])
        # 20,000 names alone take this much.
        assert valkey > 400_000
        assert cell["servers"][1]["ratio"] == (gyre / valkey if gyre > 0 else None)
