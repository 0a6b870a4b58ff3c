"""Numbered writes that go on in the background while a test changes the servers."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

from harness import eventually

# Seconds between writes, which bounds the data and leaves the servers some CPU.
PAUSE = 0.001


class Writer:
    def __init__(self, write: Callable[[int], bool], pool: ThreadPoolExecutor) -> None:
        self.acknowledged = 0
        self.is_over = Event()
        self.job: Future[None] = pool.submit(self._run, write)

    def _run(self, write: Callable[[int], bool]) -> None:
        while not self.is_over.wait(PAUSE):
            self.acknowledged += write(self.acknowledged)

    def await_progress(self) -> None:
        goal = self.acknowledged + 100
        eventually("writes are acknowledged", lambda: self.acknowledged >= goal or self.job.done())
        if self.job.done():
            self.job.result()


@contextmanager
def writing(write: Callable[[int], bool]) -> Iterator[Writer]:
    """Calls `write` with 0, 1, 2 and so on. It gets a number again if it returns false."""
    with ThreadPoolExecutor(1) as pool:
        writer = Writer(write, pool)
        try:
            writer.await_progress()
            yield writer
        finally:
            writer.is_over.set()
        writer.job.result()
