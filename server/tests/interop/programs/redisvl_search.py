"""RedisVL's semantic cache and vector queries. It prints what a scenario saw, as JSON."""

import json
import sys

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from redisvl.extensions.cache.llm import SemanticCache
from redisvl.index import SearchIndex
from redisvl.query import CountQuery, FilterQuery, TextQuery, VectorQuery, VectorRangeQuery
from redisvl.query.filter import Num, Tag
from redisvl.utils.vectorize import CustomVectorizer
from tokenizers import Tokenizer

MODEL = "Xenova/all-MiniLM-L6-v2"
FILMS = [
    ("alien", "horror", 1979, "A creature hunts the crew of a spaceship"),
    ("gravity", "drama", 2013, "Two astronauts drift in orbit after an accident"),
    ("chef", "drama", 2014, "A cook leaves his restaurant to sell sandwiches"),
    ("apollo", "drama", 1995, "Three astronauts bring a damaged craft back from the Moon"),
]

tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json")).compile()
session = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))


def embed(text: str) -> list[float]:
    """The mean of the tokens' vectors, with a length of 1."""
    tokens = tokenizer.encode(text)
    mask = np.array([tokens.attention_mask], dtype=np.int64)
    ids = np.array([tokens.ids], dtype=np.int64)
    inputs = {"input_ids": ids, "attention_mask": mask, "token_type_ids": np.zeros_like(ids)}
    mean = session.run(None, inputs)[0][mask == 1].mean(axis=0)
    return (mean / np.linalg.norm(mean)).tolist()


def semantic_cache(url: str) -> object:
    def opened() -> SemanticCache:
        return SemanticCache(
            name="answers",
            redis_url=url,
            vectorizer=CustomVectorizer(embed),
            distance_threshold=0.2,
            ttl=600,
            filterable_fields=[{"name": "user", "type": "tag"}],
        )

    def answers(prompt: str, **options: object) -> list[str]:
        return [hit["response"] for hit in cache.check(prompt, **options)]

    cache = opened()
    question, reworded = "What is the capital of France?", "Which city is France's capital?"
    key = cache.store(question, "Paris", metadata={"model": "m"}, filters={"user": "ann"})
    cache.store("How long do I boil an egg?", "Seven minutes", filters={"user": "bob"})
    # A second one compares its schema with the one that FT.INFO describes.
    cache = opened()
    [hit] = cache.check(reworded)
    exact = 1 - np.dot(embed(question), embed(reworded))
    seen = {
        "reworded": [hit["response"], hit["metadata"]],
        "distance_is_exact": bool(abs(hit["vector_distance"] - exact) < 1e-5),
        "unrelated": answers("Who wrote Hamlet?"),
        "own": answers(reworded, filter_expression=Tag("user") == "ann"),
        "of_another": answers(reworded, filter_expression=Tag("user") == "bob"),
    }
    cache.update(key, response="Paris, on the Seine")
    seen["updated"] = answers(reworded)
    cache.index.client.pexpireat(key, 1)
    seen["expired"] = answers(reworded)
    seen["kept"] = answers("How many minutes should an egg boil?")
    cache.clear()
    seen["cleared"] = answers("How many minutes should an egg boil?")
    cache.delete()
    return seen


def search_index(url: str, storage: str) -> object:
    vectors = {"dims": 384, "algorithm": "hnsw", "distance_metric": "cosine"}
    fields = [
        {"name": "title", "type": "tag"},
        {"name": "genre", "type": "tag"},
        {"name": "year", "type": "numeric", "attrs": {"sortable": True}},
        {"name": "plot", "type": "text"},
        {"name": "embedding", "type": "vector", "attrs": vectors},
    ]
    schema = {"index": {"name": "films", "prefix": "film", "storage_type": storage}}
    index = SearchIndex.from_dict(schema | {"fields": fields}, redis_url=url)
    index.create(overwrite=True)
    films = [dict(zip(["title", "genre", "year", "plot"], film, strict=True)) for film in FILMS]
    for film in films:
        vector = embed(film["plot"])
        film["embedding"] = vector if storage == "json" else np.float32(vector).tobytes()
    index.load(films, id_field="title")
    index = SearchIndex.from_existing("films", redis_url=url)

    def titles(query: object) -> list[str]:
        return [film["title"] for film in index.query(query)]

    near = {"vector_field_name": "embedding", "return_fields": ["title"]}
    monster, is_recent_drama = (
        embed("a monster in space"),
        (Tag("genre") == "drama") & (Num("year") > 2000),
    )
    by_year = FilterQuery(Num("year") > 0, ["title"], sort_by="year")
    seen = {
        "nearest": titles(VectorQuery(monster, num_results=1, **near)),
        "filtered": titles(VectorQuery(monster, filter_expression=is_recent_drama, **near)),
        "in_range": titles(VectorRangeQuery(embed(FILMS[2][3]), distance_threshold=0.1, **near)),
        "by_text": titles(TextQuery("hunting", "plot", return_fields=["title"], stopwords=None)),
        "count": index.query(CountQuery(Tag("genre") != "horror")),
        "pages": [[film["title"] for film in page] for page in index.paginate(by_year, 3)],
    }
    index.delete(drop=True)
    return seen | {"left": [index.exists(), index.client.dbsize()]}


url, scenario, *arguments = sys.argv[1:]
scenarios = {"semantic_cache": semantic_cache, "search_index": search_index}
print(json.dumps(scenarios[scenario](url, *arguments)))
