"""Several servers on loopback, each in a folder of its own, started as the docs start them."""

import re
import subprocess
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import redis

from harness import connect, eventually, free_ports, running

REPOSITORY = Path(__file__).parents[3]
# Those that config/ and docs/scaling.md name.
DOCUMENTED_PORTS = [
    6379,
    6380,
    6381,
    9380,
    11211,
    11212,
    11213,
    22121,
    22122,
    22222,
    26379,
    26380,
    26381,
]


@dataclass
class Node:
    process: subprocess.Popen[bytes]
    port: int
    # A redis.Redis, whose own annotations fit neither pipelines nor Sentinel's replies.
    client: Any

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def replication(self) -> dict[str, Any]:
        return self.client.info("replication")

    def follows(self, primary: "Node") -> bool:
        info = self.replication()
        return (info.get("master_port"), info.get("master_link_status")) == (primary.port, "up")

    def catch_up_with(self, primary: "Node") -> None:
        eventually("the link is up", lambda: self.follows(primary))
        goal = primary.replication()["master_repl_offset"]
        eventually("it is level", lambda: self.replication().get("slave_repl_offset", -1) >= goal)


class Deployment:
    """Its methods take the documented ports, and put free ones in their place."""

    def __init__(self, binary: Path, root: Path, cleanup: ExitStack) -> None:
        self.binary, self.root, self.cleanup = binary, root, cleanup
        self.ports = dict(zip(DOCUMENTED_PORTS, free_ports(len(DOCUMENTED_PORTS)), strict=True))

    def with_free_ports(self, text: str) -> str:
        return re.sub(r"\d+", lambda number: str(self.ports.get(int(number[0]), number[0])), text)

    def folder(self, name: str) -> Path:
        (self.root / name).mkdir(exist_ok=True)
        return self.root / name

    def copy_config(self, file: str, folder: str) -> None:
        source = REPOSITORY / "config" / file
        (self.folder(folder) / source.name).write_text(self.with_free_ports(source.read_text()))

    def start(
        self, folder: str, port: int, command: str, admin_port: int = 0, **client_options: Any
    ) -> Node:
        """Returns once it answers PING on that port."""
        program, *arguments = self.with_free_ports(command).split()
        if program == "gyre":
            # By default it would be 3000 above the other port, which need not be free.
            admin = str(self.ports.get(admin_port, 0))
            program, arguments = str(self.binary), [*arguments, "--admin-port", admin]
        process = self.cleanup.enter_context(running(program, *arguments, cwd=self.folder(folder)))
        client = self.cleanup.enter_context(connect(port=self.ports[port], **client_options))

        def is_ready() -> bool:
            assert process.poll() is None, f"{command} ended at its start"
            return succeeds(client.ping, redis.ConnectionError)

        eventually(f"{command} is ready", is_ready)
        return Node(process, self.ports[port], client)

    def start_peer(self, program: str, folder: str, port: int, flags: str = "") -> Node:
        """A Redis or Valkey as it comes, but on loopback only."""
        return self.start(folder, port, f"{program} --bind 127.0.0.1 --port {port} {flags}")


def succeeds(action: Callable[[], object], *failures: type[Exception]) -> bool:
    try:
        action()
    except failures:
        return False
    return True
