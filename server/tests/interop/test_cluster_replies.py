"""A Redis cluster and a Gyre cluster give the same replies to cluster_cases.txt."""

import re
import shlex
import socket
from pathlib import Path
from string import Template

from cluster import REDIS, ask, empty_cluster, node_id
from harness import HOST, PATIENCE, eventually

LINES = Path(__file__).with_name("cluster_cases.txt").read_text().splitlines()
CASES = [line for line in LINES if line and not line.startswith("#")]

# The commands whose replies differ, by node.
EXCEPTIONS = {
    # A pattern without a star names no key, so none can be in another slot. Redis refuses it.
    "0 SORT {b}list GET f",
}


def build(cluster):
    cluster.create()
    primary, replica = cluster.nodes[0], cluster.start_empty()
    ask(replica, "MEET", HOST, primary.port)
    eventually("they have met", lambda: node_id(primary) in ask(replica, "NODES"))
    ask(replica, "REPLICATE", node_id(primary))
    eventually("the link is up", lambda: replica.follows(primary))
    # Redis lists no replica whose offset is 0.
    primary.client.set("b", 0)
    cluster.settle()


def encode(words):
    return (f"*{len(words)}\r\n" + "".join(f"${len(it)}\r\n{it}\r\n" for it in words)).encode()


def read_reply(stream):
    line = stream.readline().decode().removesuffix("\r\n")
    assert line, "the connection was closed"
    if line[0] == "*" and line != "*-1":
        return "[" + ", ".join(read_reply(stream) for _ in range(int(line[1:]))) + "]"
    if line[0] == "$" and line != "$-1":
        return repr(stream.read(int(line[1:]) + 2)[:-2].decode())
    return line


def replies(cluster):
    """By case and command, with names in place of the ids and ports."""
    names = {"unknown": "0" * 40}
    for nth, node in enumerate(cluster.nodes):
        names |= {f"id{nth}": node_id(node), f"port{nth}": str(node.port)}
    seen = {}
    for case in CASES:
        port = cluster.nodes[int(case[0])].port
        with (
            socket.create_connection((HOST, port), PATIENCE) as peer,
            peer.makefile("rb") as stream,
        ):
            for nth, command in enumerate(case[2:].split(" ; ")):
                words = shlex.split(Template(command).substitute(names).replace(r"\n", "\n"))
                peer.sendall(encode(words))
                reply = read_reply(stream)
                for name, value in names.items():
                    reply = re.sub(rf"\b{value}\b", f"${name}", reply)
                seen[case, nth, f"{case[0]} {command}"] = reply
    return seen


def test_replies_and_errors_are_those_of_redis(cluster, tmp_path_factory):
    with empty_cluster(REDIS, tmp_path_factory.mktemp("redis")) as peer:
        build(peer)
        expected = replies(peer)
    build(cluster)
    seen = replies(cluster)
    differing = {key: (expected[key], seen[key]) for key in seen if seen[key] != expected[key]}
    unexplained = [
        f"{command}\n  in    {case}\n  Redis {theirs}\n  Gyre  {ours}"
        for (case, _, command), (theirs, ours) in differing.items()
        if command not in EXCEPTIONS
    ]
    assert not unexplained, "\n".join(unexplained)
    assert {command for *_, command in differing} == EXCEPTIONS
