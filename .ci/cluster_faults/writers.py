"""Clients that append unique ids to lists.

Each stays with one node and follows no redirection. So every node is offered writes to every list
all the time, from its own side of a partition.
"""

import itertools
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from threading import Event

from .cluster import SIZE, Cluster
from .history import History, Write
from .resp import Connection, ErrorReply

# Seconds. The timeout is short, so that a stopped node wakes up to recent writes.
PAUSE = 0.01
TIMEOUT = 1
WAIT_MILLISECONDS = 300


def append(
    connection: Connection, node: int, batch: dict[str, str], history: History
) -> list[Write]:
    written = []
    history.unanswered.update(batch.values())
    round, sent_at = history.round, time.monotonic()
    connection.send(("RPUSH", key, id) for key, id in batch.items())
    for key, id in batch.items():
        try:
            connection.read()
        except ErrorReply:
            history.refused.add(id)
        else:
            written.append(Write(id, key, node, round, sent_at, time.monotonic()))
            history.acknowledged.append(written[-1])
        history.unanswered.remove(id)
    return written


@contextmanager
def writing(cluster: Cluster, keys: list[str], history: History) -> Iterator[None]:
    is_over = Event()

    def write(node: int, waits: bool) -> None:
        ids = (f"{node}{'w' if waits else 'n'}{number}" for number in itertools.count())
        while not is_over.wait(PAUSE):
            with suppress(OSError, ErrorReply), closing(cluster.connect(node, TIMEOUT)) as client:
                while not is_over.wait(PAUSE):
                    written = append(client, node, {key: next(ids) for key in keys}, history)
                    if waits and written and client.call("WAIT", 1, WAIT_MILLISECONDS) >= 1:
                        for it in written:
                            it.is_confirmed = True

    with ThreadPoolExecutor(2 * SIZE) as pool:
        jobs = [pool.submit(write, node, waits) for node in range(SIZE) for waits in (False, True)]
        try:
            yield
        finally:
            is_over.set()
    for job in jobs:
        job.result()
