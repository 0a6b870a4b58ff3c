"""redis-py's lock, which rests on SET NX and Lua scripts."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from redis.exceptions import LockNotOwnedError

from harness import PATIENCE

DAY = 86_400


def test_contenders_lose_no_update(one_gyre):
    contenders, rounds = 8, 50
    start = Barrier(contenders, timeout=PATIENCE)

    def contend(_):
        with one_gyre.client() as client:
            start.wait()
            for _ in range(rounds):
                with client.lock("lock", timeout=DAY, sleep=0.001, blocking_timeout=PATIENCE):
                    client.set("count", int(client.get("count") or 0) + 1)

    with ThreadPoolExecutor(contenders) as pool:
        list(pool.map(contend, range(contenders)))
    with one_gyre.client() as client:
        assert client.mget("count", "lock") == [b"%d" % (contenders * rounds), None]


def test_a_lock_passes_on_when_its_time_is_up(one_gyre):
    with one_gyre.client() as client:
        first, second = (client.lock("lock", timeout=DAY, sleep=0.01) for _ in range(2))
        assert first.acquire(blocking=False)
        assert not second.acquire(blocking=False)
        assert first.extend(DAY)
        assert client.ttl("lock") > DAY
        assert first.extend(0.05, replace_ttl=True)
        assert second.acquire(blocking_timeout=PATIENCE)
        with pytest.raises(LockNotOwnedError):
            first.release()
        assert second.owned()
