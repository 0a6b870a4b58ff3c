"""The files of config/sentinel, with Redis's Sentinel and redis-py's client for it."""

import redis

import dataset
from deployment import Deployment, Node, succeeds
from harness import HOST, PATIENCE, eventually
from writer import writing

NAME = "gyre"
FILES = {
    "primary.toml": [6379],
    "replica.toml": [6380, 6381],
    "sentinel.conf": [26379, 26380, 26381],
}


def start_server(deployment: Deployment, port: int, file: str) -> Node:
    # Each Sentinel that changes a server's role also closes the connections of its clients.
    return deployment.start(str(port), port, f"gyre {file} --port {port}", retries=3)


def start_sentinel(deployment: Deployment, port: int) -> Node:
    node = deployment.start(str(port), port, f"redis-server sentinel.conf --sentinel --port {port}")
    # At its usual pace it takes over ten seconds to demote a primary that has come back.
    node.client.execute_command("SENTINEL DEBUG info-period 500 publish-period 250")
    return node


def knows_everyone(sentinel: Node) -> bool:
    replicas = sentinel.client.sentinel_slaves(NAME)
    links = [replica["master-link-status"] for replica in replicas]
    return links == ["ok", "ok"] and len(sentinel.client.sentinel_sentinels(NAME)) == 2


def primary_port(sentinel: Node) -> int:
    return sentinel.client.sentinel_master(NAME)["port"]


def test_a_replica_takes_over_and_the_old_primary_rejoins(deployment: Deployment) -> None:
    for file, ports in FILES.items():
        for port in ports:
            deployment.copy_config(f"sentinel/{file}", str(port))
    old = start_server(deployment, 6379, "primary.toml")
    replicas = [start_server(deployment, port, "replica.toml") for port in FILES["replica.toml"]]
    eventually("it takes writes", lambda: old.replication()["min_slaves_good_slaves"] == 2)
    dataset.fill(old.client)
    original = dataset.contents(old.client)
    sentinels = [start_sentinel(deployment, port) for port in FILES["sentinel.conf"]]
    eventually("the Sentinels know everyone", lambda: all(map(knows_everyone, sentinels)))

    discovery = redis.Sentinel([(HOST, node.port) for node in sentinels], socket_timeout=PATIENCE)
    client = discovery.master_for(NAME)

    def write(number: int) -> bool:
        try:
            return succeeds(lambda: client.hset("writes", str(number), "x"), redis.ConnectionError)
        except redis.ResponseError as error:
            # The new primary refuses writes until the other replica has found it.
            if "NOREPLICAS" not in str(error):
                raise
            return False

    with client, writing(write) as writer:
        replicated = writer.acknowledged
        confirmation = old.client.pipeline(transaction=False).set("confirmed", 1).wait(2, 0)
        assert confirmation.execute() == [True, 2]
        old.kill()
        # The write that is under way may still be the old primary's.
        resumed = writer.acknowledged + 1
        writer.await_progress()

        promoted = discovery.discover_master(NAME)[1]
        eventually("all agree", lambda: all(primary_port(node) == promoted for node in sentinels))
        [new] = [node for node in replicas if node.port == promoted]
        [other] = [node for node in replicas if node is not new]
        old = start_server(deployment, 6379, "primary.toml")
        eventually("the old primary has rejoined", lambda: old.follows(new))
        writer.await_progress()

    kept = {int(number) for number in new.client.hkeys("writes")}
    assert kept >= {*range(replicated), *range(resumed, writer.acknowledged)}
    final = dataset.contents(new.client)
    assert {key: final[key] for key in original} == original
    for replica in (old, other):
        replica.catch_up_with(new)
        assert dataset.contents(replica.client) == final

    # With no Sentinel to put them right, the roles at a restart come from the rewritten files.
    for node in (*sentinels, old, new):
        node.kill()
    new = start_server(deployment, 6380 if new is replicas[0] else 6381, "replica.toml")
    old = start_server(deployment, 6379, "primary.toml")
    assert new.replication()["role"] == "master"
    assert old.replication()["master_port"] == new.port
