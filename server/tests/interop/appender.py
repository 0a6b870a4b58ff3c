"""Clients that append numbers to a list in the background, and what the list must hold then."""

import select
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import redis

from cluster import Cluster
from deployment import Node
from harness import HOST, PATIENCE, PROGRAMS
from writer import Writer, writing

# Sends an RPUSH, and returns the error if there is one.
Append = Callable[[str, int], str | None]


@dataclass
class Appender:
    key: str
    writer: Writer
    errors: list[str]


@contextmanager
def appending(key: str, append: Append) -> Iterator[Appender]:
    errors: list[str] = []

    def write(number: int) -> bool:
        if error := append(key, number):
            errors.append(error)
        return not error

    with writing(write) as writer:
        yield Appender(key, writer, errors)


@contextmanager
def through_redis_py(client: redis.Redis | redis.RedisCluster) -> Iterator[Append]:
    def append(key: str, number: int) -> str | None:
        try:
            client.rpush(key, number)
        except (redis.RedisError, redis.exceptions.RedisClusterException) as error:
            return repr(error)
        return None

    with client:
        yield append


@contextmanager
def through_node(client: str, ports: list[int]) -> Iterator[Append]:
    command = ["node", str(PROGRAMS / "append.cjs"), client, HOST, *map(str, ports)]
    process: Any = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )

    def append(key: str, number: int) -> str | None:
        print(key, number, file=process.stdin, flush=True)
        assert select.select([process.stdout], [], [], PATIENCE)[0], f"{client} hangs"
        answer = process.stdout.readline()
        assert answer, f"{client} has ended"
        return None if answer == "ok\n" else answer

    with process:
        try:
            yield append
        finally:
            process.kill()


def kill_primary(
    cluster: Cluster, primary: Node, replicas: int, appenders: list[Appender]
) -> dict[str, set[int]]:
    """Returns once all are writing again, with the numbers that each list must have kept."""
    replicated = {it.key: it.writer.acknowledged for it in appenders}
    # WAIT covers all that came before this connection's last write.
    confirmation = primary.client.pipeline(transaction=False).incr(f"{appenders[0].key}:confirmed")
    assert confirmation.wait(replicas, 0).execute()[1] == replicas
    cluster.kill(primary)
    # The write that is under way may still be the old primary's.
    resumed = {it.key: it.writer.acknowledged + 1 for it in appenders}
    for appender in appenders:
        appender.writer.await_progress()
    return {
        it.key: {*range(replicated[it.key]), *range(resumed[it.key], it.writer.acknowledged)}
        for it in appenders
    }


def numbers(node: Node, key: str) -> list[int]:
    return list(map(int, node.client.lrange(key, 0, -1)))
