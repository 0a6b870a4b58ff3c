"""Django's own Redis cache backend, and the sessions and pages that it keeps."""

from datetime import date

import django
import pytest
from django.conf import settings
from django.contrib.sessions.backends.cache import SessionStore
from django.core.cache import cache
from django.http import HttpResponse
from django.test import RequestFactory, override_settings
from django.views.decorators.cache import cache_page

from harness import eventually

DAY = 86_400

settings.configure(SECRET_KEY="test", ALLOWED_HOSTS=["testserver"])
django.setup()


@pytest.fixture(autouse=True)
def store(one_gyre):
    """Points Django's cache at the server, and gives a direct view of it."""
    backend = {"BACKEND": "django.core.cache.backends.redis.RedisCache", "LOCATION": one_gyre.url()}
    with override_settings(CACHES={"default": backend}), one_gyre.client() as client:
        yield client


def test_values(store):
    cache.set("day", {"when": date(2000, 1, 1)})
    assert cache.add("day", "other") is False
    assert cache.get("day") == {"when": date(2000, 1, 1)}
    assert cache.get_or_set("count", 41) == 41
    assert cache.incr("count") == 42
    assert store.get(":1:count") == b"42"
    cache.set_many({"a": 1, "b": [2]})
    assert cache.get_many(["a", "b", "absent"]) == {"a": 1, "b": [2]}
    cache.delete_many(["a", "b"])
    assert store.dbsize() == 2
    cache.clear()
    assert store.dbsize() == 0


def test_timeouts(store):
    cache.set_many({"key": "value"}, timeout=DAY)
    assert DAY - 3600 < store.ttl(":1:key") <= DAY
    assert cache.touch("key", None) is True
    assert store.ttl(":1:key") == -1
    assert cache.touch("key", 1) is True
    eventually("the key expires", lambda: cache.get("key") is None)


def test_sessions(store):
    session = SessionStore()
    session["user"] = 7
    session.save()
    assert SessionStore(session.session_key)["user"] == 7
    assert store.dbsize() == 1
    session.flush()
    assert store.dbsize() == 0


def test_a_cached_page(store):
    renderings = iter(["first", "second"])
    view = cache_page(DAY)(lambda _: HttpResponse(next(renderings)))
    assert [view(RequestFactory().get("/")).content for _ in range(2)] == [b"first", b"first"]
    store.flushall()
    assert view(RequestFactory().get("/")).content == b"second"
