"""Gyre's files in a real Redis and Valkey, and theirs in Gyre."""

from pathlib import Path

import pytest

import dataset
from deployment import Deployment, Node
from harness import PATIENCE, eventually

pytestmark = pytest.mark.parametrize("program", ["redis-server", "valkey-server"])


def stop(node: Node) -> None:
    node.client.shutdown(nosave=True)
    assert node.process.wait(PATIENCE) == 0


def fill_and_save(node: Node, newer_of: str | None = None) -> dict:
    dataset.fill(node.client)
    if newer_of:
        dataset.fill_with_what_is_newer(node.client, newer_of)
    saved = dataset.contents(node.client)
    assert node.client.save()
    stop(node)
    return saved


def files_in(folder: Path) -> dict[str, tuple[bytes, int]]:
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}


def test_a_peer_loads_gyres_snapshot(deployment: Deployment, program: str) -> None:
    saved = fill_and_save(deployment.start("data", 6380, "gyre --port 6380"))
    assert dataset.contents(deployment.start_peer(program, "data", 6379).client) == saved


def test_gyre_loads_a_peers_snapshot(deployment: Deployment, program: str) -> None:
    saved = fill_and_save(deployment.start_peer(program, "data", 6379), newer_of=program)
    assert dataset.contents(deployment.start("data", 6380, "gyre --port 6380").client) == saved


def test_append_only_files_are_imported_and_left_alone(
    deployment: Deployment, program: str
) -> None:
    peer = deployment.start_peer(program, "data", 6379, "--appendonly yes")
    dataset.fill(peer.client)
    dataset.fill_with_what_is_newer(peer.client, program)
    # So that some data is in the base file, and some in the commands after it.
    peer.client.bgrewriteaof()
    eventually("it is rewritten", lambda: not peer.client.info()["aof_rewrite_in_progress"])
    changes = peer.client.pipeline().incr("number").spop("set:700", 5).expire("text", 100_000)
    changes.lpop("list:3").xreadgroup("readers", "late", {"stream:700": ">"}, count=3).execute()
    expected = dataset.contents(peer.client)
    stop(peer)
    theirs = deployment.folder("data") / "appendonlydir"
    before = files_in(theirs)

    gyre = deployment.start("data", 6380, "gyre --port 6380 --appendonly yes")
    assert dataset.contents(gyre.client) == expected
    assert gyre.client.set("text", "changed")
    stop(gyre)
    assert files_in(theirs) == before
    gyre = deployment.start("data", 6380, "gyre --port 6380 --appendonly yes")
    assert dataset.contents(gyre.client) == expected | {b"text": (b"string", b"changed", -1)}
