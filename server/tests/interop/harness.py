"""A running gyre, and the command-line tools that talk to it."""

import http.client
import json
import os
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import redis

# Seconds that anything may take. It turns a hang into a failure, and is no measure of speed.
PATIENCE = 120
HOST = "127.0.0.1"
PROGRAMS = Path(__file__).with_name("programs")


@dataclass
class Gyre:
    process: subprocess.Popen[bytes]
    port: int
    admin_port: int
    unix_socket: Path
    # Further ports, by the name of their setting.
    ports: dict[str, int]

    def client(self, **options: Any) -> redis.Redis:
        return connect(**{"port": self.port} | options)

    def http_get(self, path: str) -> tuple[int, bytes]:
        return http_get(self.admin_port, path)

    def url(self, database: int = 0) -> str:
        return f"redis://{HOST}:{self.port}/{database}"

    def node(self, program: str, scenario: str) -> object:
        """What a scenario of a Node program saw on this server."""
        return json.loads(run("node", str(PROGRAMS / program), HOST, str(self.port), scenario))

    def tool(self, program: str, *arguments: str, stdin: bytes = b"") -> str:
        """Runs redis-cli or redis-benchmark against this server."""
        return run(program, "-h", HOST, "-p", str(self.port), *arguments, stdin=stdin)

    def is_ready(self) -> bool:
        try:
            if self.http_get("/ready")[0] != 200:
                return False
            with self.client() as client:
                return client.info("server")["process_id"] == self.process.pid
        except (OSError, redis.ConnectionError):
            return False


def connect(retries: int = 0, **options: Any) -> redis.Redis:
    """A redis-py client that by default never retries, which would hide a dropped connection."""
    retry = redis.retry.Retry(redis.backoff.NoBackoff(), retries)
    return redis.Redis(host=HOST, socket_timeout=PATIENCE, retry=retry, **options)


def http_get(port: int, path: str) -> tuple[int, bytes]:
    connection = http.client.HTTPConnection(HOST, port, timeout=PATIENCE)
    try:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def run(*command: str, stdin: bytes = b"", cwd: Path | None = None) -> str:
    """The output of a program that must succeed without a word on standard error."""
    done = subprocess.run(
        command, input=stdin, cwd=cwd, capture_output=True, timeout=PATIENCE, check=False
    )
    assert (done.returncode, done.stderr) == (0, b""), done
    return done.stdout.decode()


@contextmanager
def running(
    *command: str, cwd: Path | None = None, **environment: str
) -> Iterator[subprocess.Popen[bytes]]:
    """A daemon, which inherits no settings. It is killed at the end, and its children too."""
    environment["PATH"] = os.environ["PATH"]
    with subprocess.Popen(command, cwd=cwd, env=environment, start_new_session=True) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def eventually(what: str, holds: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not holds():
        assert time.monotonic() < deadline, f"still waiting after {PATIENCE} s: {what}"
        time.sleep(0.01)


@contextmanager
def serving(binary: Path, backend: str, more: dict[str, object] | None = None) -> Iterator[Gyre]:
    """A ready server, which must exit with 0 when it is told to at the end.

    Each of the `more` settings whose value is "{port}" gets a free port.
    """
    for _ in range(10):
        with _spawned(binary, backend, more or {}) as (gyre, log):
            eventually("gyre is ready", lambda: gyre.process.poll() is not None or gyre.is_ready())
            if gyre.process.poll() is None:
                yield gyre
                gyre.process.terminate()
                assert gyre.process.wait(PATIENCE) == 0
                return
            assert b"in use" in log.read_bytes(), "gyre ended at its start"
    raise AssertionError("a port was in use at each of 10 starts")


@contextmanager
def _spawned(binary: Path, backend: str, more: dict[str, object]) -> Iterator[tuple[Gyre, Path]]:
    names = [name for name in more if more[name] == "{port}"]
    port, admin_port, *others = free_ports(2 + len(names))
    ports = dict(zip(names, others, strict=True))
    environment = {name: text for name, text in os.environ.items() if not name.startswith("GYRE_")}
    with tempfile.TemporaryDirectory() as directory:
        log, unix_socket = Path(directory, "log"), Path(directory, "gyre.sock")
        flags = {
            "port": port,
            "admin-port": admin_port,
            "unixsocket": unix_socket,
            "dir": directory,
            "io-backend": backend,
            "cpus": "none",
            "threads": 2,
            "maxmemory": "512mb",
            **more,
            **ports,
        }
        command = [
            str(binary),
            *(word for name in flags for word in (f"--{name}", str(flags[name]))),
        ]
        with log.open("wb") as output:
            process = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
        try:
            yield Gyre(process, port, admin_port, unix_socket, ports), log
        finally:
            process.kill()
            process.wait()
            # pytest shows this only if the test failed.
            print(log.read_text(errors="replace"))


def free_ports(count: int = 2) -> list[int]:
    with ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]
