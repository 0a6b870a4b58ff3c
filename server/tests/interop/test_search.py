"""Search through RedisVL, redis-om and node-redis."""

import json
import os
import subprocess

import pytest

from harness import PATIENCE, PROGRAMS


def seen_by(program, *arguments):
    """A download may write its progress to standard error, so only the exit status counts."""
    command = [os.environ["SEARCH_PYTHON"], PROGRAMS / program, *arguments]
    done = subprocess.run(command, stdout=subprocess.PIPE, timeout=PATIENCE, check=True)
    return json.loads(done.stdout)


@pytest.fixture
def url(one_gyre):
    return one_gyre.url()


def test_redisvl_caches_answers_by_their_meaning(url):
    assert seen_by("redisvl_search.py", url, "semantic_cache") == {
        "reworded": ["Paris", {"model": "m"}],
        "distance_is_exact": True,
        "unrelated": [],
        "own": ["Paris"],
        "of_another": [],
        "updated": ["Paris, on the Seine"],
        "expired": [],
        "kept": ["Seven minutes"],
        "cleared": [],
    }


@pytest.mark.parametrize("storage", ["hash", "json"])
def test_redisvl_queries_an_index(url, storage):
    assert seen_by("redisvl_search.py", url, "search_index", storage) == {
        "nearest": ["alien"],
        "filtered": ["gravity", "chef"],
        "in_range": ["chef"],
        "by_text": ["alien"],
        "count": 3,
        "pages": [["alien", "apollo", "gravity"], ["chef"]],
        "left": [False, 0],
    }


@pytest.mark.parametrize("storage", ["hash", "json"])
@pytest.mark.parametrize("protocol", [2, 3])
def test_redis_om_finds_its_models(url, storage, protocol, monkeypatch):
    monkeypatch.setenv("REDIS_OM_URL", f"{url}?protocol={protocol}")
    nested = {"embedded": ["Ann", "Cy"], "in_list": ["Ann"]} if storage == "json" else {}
    assert seen_by("redis_om_models.py", storage) == nested | {
        "pending_migrations": 0,
        "equal": ["Bob"],
        "range": ["Ann", "Di"],
        "either": ["Ann", "Cy"],
        "negated": ["Bob", "Di", "Cy"],
        "among": ["Di", "Cy"],
        "stemmed": ["Bob", "Ann"],
        "descending": ["Cy", "Di", "Ann", "Bob"],
        "page": ["Bob", "Cy"],
        "in_batches": ["Bob", "Ann", "Di", "Cy"],
        "count": 3,
        "changed": ["Di", "Cy", "Ann"],
    }


@pytest.mark.parametrize("protocol", ["resp2", "resp3"])
def test_node_redis_searches_and_aggregates(one_gyre, protocol):
    groups = [{"genre": "horror", "last": "1979"}, {"genre": "drama", "last": "2014"}]
    jaws, alien = {"id": "film:jaws"}, {"id": "film:alien"}
    found = [jaws | {"value": {"year": "1975"}}, alien | {"value": {"year": "1979"}}]
    nearest = [jaws | {"value": {"distance": "4"}}]
    assert one_gyre.node("node_redis_search.cjs", protocol) == {
        "created": "OK",
        "found": {"total": 2, "documents": found, "warnings": []},
        "nearest": {"total": 1, "documents": nearest, "warnings": []},
        "groups": groups,
        "pages": [groups[:1], groups[1:]],
        "documents": 3,
        "dropped": "OK",
    }


def test_redis_py_reads_and_removes_documents(client):
    call = client.execute_command
    schema = "title TEXT body TEXT rank NUMERIC SORTABLE NOINDEX"
    call(*f"FT.CREATE books PREFIX 1 book: SCORE_FIELD score SCHEMA {schema}".split())
    client.hset("book:1", mapping={"title": "king", "score": 1})
    client.hset("book:2", mapping={"title": "henry", "body": "king", "rank": 1})
    client.hset("other", "title", "king")
    assert call("FT.GET", "books", "book:1") == [b"title", b"king"]
    assert call("FT.MGET", "books", "other", "book:1") == [None, [b"title", b"king"]]
    assert [call("FT.DEL", "books", "book:1", "DD") for _ in range(2)] == [1, 0]
    assert call("FT.CURSOR", "GC", "books", 0) == 0

    def count(query):
        return client.ft("books").search(query).total

    queries = ['"henry king"', "(henry king)=>{$slop: 1}", "@rank:[1 1]"]
    assert [count(query) for query in queries] == [0, 1, 0]
    assert client.info("search")["search_total_num_docs_in_indexes"] == 1
