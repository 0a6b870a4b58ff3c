"""memccapable, memcached-tool, pymemcache and Dalli."""

import json
import subprocess
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import pytest
from pymemcache import serde
from pymemcache.client.base import Client
from pymemcache.exceptions import MemcacheServerError

from harness import HOST, PATIENCE, PROGRAMS, Gyre, run, serving

PORT = "memcache-port"


@pytest.fixture(params=["io_uring", "mio"])
def gyre(request: pytest.FixtureRequest, binary: Path) -> Iterator[Gyre]:
    with serving(binary, request.param, {PORT: "{port}"}) as server:
        yield server


@pytest.fixture
def cache(gyre: Gyre) -> Iterator[Client]:
    """As by default, it sends noreply where it can."""
    address = (HOST, gyre.ports[PORT])
    with closing(Client(address, serde=serde.pickle_serde, timeout=PATIENCE)) as client:
        yield client


def dalli(gyre: Gyre, scenario: str, **options: str) -> object:
    address = f"{HOST}:{gyre.ports[PORT]}"
    return json.loads(
        run("ruby", str(PROGRAMS / "dalli.rb"), address, scenario, json.dumps(options))
    )


def test_memccapable(gyre):
    report = run("memccapable", "-h", HOST, "-p", str(gyre.ports[PORT]), "-t", str(PATIENCE))
    assert report.count("[pass]") == 54, report


def test_memcached_tool(gyre, cache):
    def tool(mode: str) -> str:
        command = ["memcached-tool", f"{HOST}:{gyre.ports[PORT]}", mode]
        done = subprocess.run(command, capture_output=True, timeout=PATIENCE, check=True)
        return done.stdout.decode()

    assert not cache.set_many({f"k/{n}": b"value" for n in range(1000)}, noreply=False)
    assert set(tool("dump").split()) >= {f"k/{n}" for n in range(1000)}
    assert len(tool("keys").splitlines()) == 1000
    assert tool("display").splitlines()[1].split()[4] == "1000"
    assert ["curr_items", "1000"] in map(str.split, tool("stats").splitlines())
    assert "item_size_max" in tool("settings")
    assert "sizes_status" in tool("sizes")


def test_pymemcache_keeps_types_by_their_flags(gyre, cache):
    values = {"bytes": b"\r\n\x00", "text": "é", "number": 7, "object": {"a": [1.5]}}
    assert cache.set_many(values, expire=100) == []
    assert cache.get_many([*values, "absent"]) == values
    assert cache.incr("number", 3) == 10
    assert cache.get("number") == 10
    with gyre.client() as redis:
        assert redis.get("number") == b"10"


def test_pymemcache_stays_in_step_without_replies(cache):
    cache.add("key", b"b")
    cache.add("key", b"ignored")
    cache.replace("absent", b"ignored")
    cache.append("key", b"c")
    cache.prepend("key", b"a")
    cache.incr("key", 1, noreply=True)
    cache.touch("key", 100)
    cache.delete("absent")
    cache.set("large", b"v" * (2 << 20))
    assert cache.get_many(["key", "absent", "large"]) == {"key": b"abc"}
    with pytest.raises(MemcacheServerError, match="too large"):
        cache.set("large", b"v" * (2 << 20), noreply=False)


def test_pymemcache_cas(cache):
    cache.set("key", "first")
    _, token = cache.gets("key")
    assert cache.cas("key", "second", token) is True
    assert cache.cas("key", "third", token) is False
    assert cache.cas("absent", "third", token) is None
    assert cache.get("key") == "second"


def test_pymemcache_stats_and_flush(cache):
    cache.set_many({f"key:{n}": n for n in range(5000)})
    assert len(cache.get_many([f"key:{n}" for n in range(6000)])) == 5000
    stats = cache.stats()
    assert (stats[b"get_hits"], stats[b"get_misses"], stats[b"curr_items"]) == (5000, 1000, 5000)
    assert cache.version().startswith(b"1.6.")
    cache.flush_all()
    assert cache.get("key:0") is None


def test_dalli(gyre):
    protocols = dalli(gyre, "protocols")
    assert protocols
    for protocol in protocols:
        assert dalli(gyre, "commands", protocol=protocol) == {
            "object": {"a": [1, "two"]},
            "conditional": [False, None, True, True, "abc"],
            "counter": [10, 15, 0, None],
            "cas": [True, False, "second"],
            "touch": [True, None, "second"],
            "many": 1500,
            "large": True,
            "flushed": None,
        }, protocol


def test_dalli_logs_in(gyre):
    with gyre.client() as redis:
        redis.config_set("requirepass", "sesame")
    assert dalli(gyre, "login", username="default", password="sesame") == "value"
    assert dalli(gyre, "login", username="default", password="wrong") == "refused"
    assert dalli(gyre, "login") == "refused"
