"""A network namespace for each node, joined by a bridge. None has a route to the host."""

import ctypes
import os
import socket
import subprocess
from collections.abc import Iterable
from contextlib import ExitStack

CLONE_NEWNET = 0x40000000
LIBC = ctypes.CDLL(None, use_errno=True)


def ip(command: str) -> None:
    subprocess.run(["ip", *command.split()], check=True)


def enter(namespace: int) -> None:
    """Moves only the calling thread."""
    if LIBC.setns(namespace, CLONE_NEWNET) != 0:
        raise OSError(ctypes.get_errno(), "setns failed")


def address(node: int) -> str:
    return f"10.0.0.{node + 1}"


class Network:
    def __init__(self, size: int, cleanup: ExitStack) -> None:
        self.switch = f"gyre-faults-{os.getpid()}"
        self.names = [f"{self.switch}-{node}" for node in range(size)]
        for name in (self.switch, *self.names):
            ip(f"netns add {name}")
            cleanup.callback(ip, f"netns delete {name}")
        for bridge in ("majority", "minority"):
            ip(f"-n {self.switch} link add name {bridge} up type bridge")
        for node, name in enumerate(self.names):
            peer = f"peer name eth0 netns {name}"
            ip(f"-n {self.switch} link add name port{node} up type veth {peer}")
            ip(f"-n {name} address add {address(node)}/24 dev eth0")
            ip(f"-n {name} link set eth0 up")
            ip(f"-n {name} link set lo up")
        self.rejoin(range(size))

    def cut_off(self, nodes: Iterable[int]) -> None:
        """They still reach each other."""
        for node in nodes:
            ip(f"-n {self.switch} link set port{node} master minority")

    def rejoin(self, nodes: Iterable[int]) -> None:
        for node in nodes:
            ip(f"-n {self.switch} link set port{node} master majority")

    def inside(self, node: int, *command: str) -> list[str]:
        return ["ip", "netns", "exec", self.names[node], *command]

    def socket_beside(self, node: int) -> socket.socket:
        """It is on the node's side of any partition."""
        with (
            open("/proc/thread-self/ns/net") as own,
            open(f"/run/netns/{self.names[node]}") as theirs,
        ):
            enter(theirs.fileno())
            try:
                return socket.socket()
            finally:
                enter(own.fileno())
