"""The example in config/cluster."""

import os
import select
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress

import redis

from cluster import free_port_range
from deployment import REPOSITORY, succeeds
from harness import HOST, PATIENCE

DATA = {f"key:{number}": str(number).encode() for number in range(100)}


@contextmanager
def example(binary, folder, ports):
    # By default an admin port is 3000 above its node's port, and need not be free.
    environment = {"PATH": os.environ["PATH"], "GYRE": str(binary), "GYRE_ADMIN_PORT": "0"}
    with subprocess.Popen(
        [REPOSITORY / "config/cluster/start", folder, str(ports[0])],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
        # A shell cannot trap a signal that it inherits as ignored, as a background job does.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as script:
        try:
            yield script
        finally:
            with suppress(ProcessLookupError):
                os.killpg(script.pid, signal.SIGKILL)


def output_until(script, end):
    output = b""
    while end not in output:
        assert select.select([script.stdout], [], [], PATIENCE)[0], output
        more = os.read(script.stdout.fileno(), 4096)
        assert more, output
        output += more
    return output


def is_listening(port):
    return succeeds(lambda: socket.create_connection((HOST, port)).close(), OSError)


def test_it_serves_until_ctrl_c_and_starts_again_with_its_keys(binary, tmp_path):
    ports = free_port_range(6)
    for is_first in (True, False):
        with example(binary, tmp_path, ports) as script:
            status = output_until(script, b"Ready.")
            assert (status.count(b" primary "), status.count(b" replica ")) == (3, 3)
            with redis.RedisCluster(HOST, ports[0]) as client:
                if is_first:
                    client.mset_nonatomic(DATA)
                assert client.mget_nonatomic(list(DATA)) == list(DATA.values())
            # A terminal sends it to the whole group.
            os.killpg(script.pid, signal.SIGINT)
            assert script.wait(PATIENCE) == 0
            assert not any(map(is_listening, ports))


def test_it_stops_its_nodes_if_a_port_is_taken(binary, tmp_path, cluster):
    ports = cluster.ports[:6]
    other = cluster.start_empty()
    with example(binary, tmp_path / "example", ports) as script:
        output_until(script, b"in use")
        assert script.wait(PATIENCE) == 1
        assert list(filter(is_listening, ports)) == [other.port]
