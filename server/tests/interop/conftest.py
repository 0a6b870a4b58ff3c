"""Each test gets a fresh server with two workers."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import pytest
import redis

from cluster import Cluster, empty_cluster
from deployment import Deployment
from harness import Gyre, serving


@pytest.fixture(scope="session")
def binary() -> Path:
    path = Path(os.environ.get("GYRE_BINARY", ""))
    if not path.is_file():
        pytest.exit("GYRE_BINARY must name a gyre binary, such as target/release/gyre", 2)
    return path.resolve()


@pytest.fixture(params=["io_uring", "mio"])
def gyre(request: pytest.FixtureRequest, binary: Path) -> Iterator[Gyre]:
    with serving(binary, request.param) as server:
        yield server


@pytest.fixture
def one_gyre(binary: Path) -> Iterator[Gyre]:
    """For programs that try the commands, which are the same on each I/O backend."""
    with serving(binary, "io_uring") as server:
        yield server


@pytest.fixture
def deployment(binary: Path, tmp_path: Path) -> Iterator[Deployment]:
    with ExitStack() as cleanup:
        yield Deployment(binary, tmp_path, cleanup)


@pytest.fixture
def cluster(binary: Path, tmp_path: Path) -> Iterator[Cluster]:
    """It has no nodes yet."""
    with empty_cluster(binary, tmp_path) as empty:
        yield empty


@pytest.fixture(scope="session")
def shared_cluster(binary: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Cluster]:
    with empty_cluster(binary, tmp_path_factory.mktemp("cluster")) as shared:
        shared.create("--maxmemory-policy", "noeviction", replicas=1)
        yield shared


@pytest.fixture
def three_shards(shared_cluster: Cluster) -> Cluster:
    """With a replica each and no keys. A test must leave the topology as it is."""
    for primary in shared_cluster.nodes[:3]:
        primary.client.pipeline(transaction=False).flushall().wait(1, 0).execute()
    return shared_cluster


@pytest.fixture(params=[{}, {"protocol": 2}], ids=["default", "resp2"])
def protocol_options(request: pytest.FixtureRequest) -> dict[str, int]:
    return request.param


@pytest.fixture
def client(gyre: Gyre, protocol_options: dict[str, int]) -> Iterator[redis.Redis]:
    with gyre.client(**protocol_options) as connected:
        yield connected
