"""A RESP2 client with no handshake and no retries, so that each write is sent exactly once."""

import socket
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

# Its type depends on the command.
Reply: TypeAlias = Any


class ErrorReply(Exception):
    pass


class Connection:
    def __init__(self, peer: socket.socket) -> None:
        self.peer, self.stream = peer, peer.makefile("rb")

    def close(self) -> None:
        self.stream.close()
        self.peer.close()

    def send(self, commands: Iterable[Sequence[object]]) -> None:
        """The words must be ASCII."""
        lines = []
        for command in commands:
            lines.append(f"*{len(command)}\r\n")
            lines += [f"${len(word)}\r\n{word}\r\n" for word in map(str, command)]
        self.peer.sendall("".join(lines).encode())

    def read(self) -> Reply:
        line = self.stream.readline().decode()
        if not line.endswith("\r\n"):
            raise ConnectionError("the connection was closed")
        kind, text = line[0], line[1:-2]
        if kind == "-":
            raise ErrorReply(text)
        if kind == "+":
            return text
        number = int(text)
        if kind == ":":
            return number
        if number < 0:
            return None
        if kind == "$":
            return self.stream.read(number + 2)[:-2].decode()
        return [self.read() for _ in range(number)]

    def call(self, *command: object) -> Reply:
        self.send([command])
        return self.read()
