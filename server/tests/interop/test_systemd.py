"""What a server tells systemd, heard by a socket in its place."""

import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from harness import PATIENCE, Gyre, free_ports, running


@contextmanager
def supervised(binary: Path, folder: Path) -> Iterator[tuple[Gyre, socket.socket]]:
    with ExitStack() as stack:
        systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        name = f"gyre-test-{os.getpid()}"
        systemd.bind(f"\0{name}")
        systemd.settimeout(PATIENCE)
        port, admin_port = free_ports()
        flags = f"--port {port} --admin-port {admin_port} --threads 2 --cpus none".split()
        command = running(str(binary), *flags, cwd=folder, NOTIFY_SOCKET=f"@{name}")
        yield Gyre(stack.enter_context(command), port, admin_port, Path(), {}), systemd


def test_ready_comes_once_the_data_is_served(binary, tmp_path):
    keys = 500_000
    with supervised(binary, tmp_path) as (gyre, systemd), ExitStack() as stack:
        assert systemd.recv(64) == b"READY=1\n"
        client = stack.enter_context(gyre.client())
        fill = "for n = ARGV[1] + 1, ARGV[1] + 10000 do redis.call('set', n, n) end"
        for start in range(0, keys, 10_000):
            client.eval(fill, 0, start)
        client.save()
    with supervised(binary, tmp_path) as (gyre, systemd):
        assert systemd.recv(64) == b"READY=1\n"
        assert gyre.http_get("/ready")[0] == 200
        with gyre.client() as client:
            assert client.dbsize() == keys


def test_a_failed_load_is_never_ready(binary, tmp_path):
    (tmp_path / "dump.rdb").write_bytes(b"REDIS0009 and nothing of sense")
    with supervised(binary, tmp_path) as (gyre, systemd):
        assert gyre.process.wait(PATIENCE) == 1
        systemd.setblocking(False)
        with pytest.raises(BlockingIOError):
            systemd.recv(64)


@pytest.mark.parametrize(
    "stop",
    [lambda it: it.process.terminate(), lambda it: it.client().shutdown()],
    ids=["signal", "command"],
)
def test_stopping_is_announced(binary, tmp_path, stop):
    with supervised(binary, tmp_path) as (gyre, systemd):
        assert systemd.recv(64) == b"READY=1\n"
        stop(gyre)
        assert systemd.recv(64) == b"STOPPING=1\n"
        assert gyre.process.wait(PATIENCE) == 0
