"""The files in config/monitoring, with a real Prometheus that scrapes three kinds of server."""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlencode

import pytest
import redis

from deployment import REPOSITORY, succeeds
from harness import HOST, eventually, free_ports, http_get, run, running, serving

FOLDER = REPOSITORY / "config" / "monitoring"
DASHBOARD = json.loads((FOLDER / "dashboard.json").read_text())
# Longer than any test here, so that every rate covers the traffic.
GRAFANA_VARIABLES = {"$instance": ".+", "$__rate_interval": "1h"}


class Prometheus:
    def __init__(self, port: int) -> None:
        self.port = port

    def get(self, path: str, **parameters: str) -> dict:
        status, body = http_get(self.port, f"/api/v1/{path}?{urlencode(parameters)}")
        assert status == 200, (parameters, body)
        return json.loads(body)["data"]

    def values(self, query: str) -> list[str]:
        samples = self.get("query", query=query)["result"]
        return [sample["value"][1] for sample in samples if sample["value"][1] != "NaN"]

    def alerts(self) -> list[dict]:
        return [rule for group in self.get("rules")["groups"] for rule in group["rules"]]


def write_configuration(folder: Path, ports: list[int]) -> Path:
    """The shipped job, with these targets and a shorter interval."""
    text = (FOLDER / "prometheus.yml").read_text()
    targets = json.dumps([f"{HOST}:{port}" for port in ports])
    for shipped, ours in [('["127.0.0.1:9379"]', targets), ("interval: 15s", "interval: 1s")]:
        assert text.count(shipped) == 1
        text = text.replace(shipped, ours)
    shutil.copy(FOLDER / "alerts.yml", folder)
    (folder / "prometheus.yml").write_text(text)
    return folder / "prometheus.yml"


@pytest.fixture(scope="module")
def prometheus(binary, tmp_path_factory) -> Iterator[Prometheus]:
    folder = tmp_path_factory.mktemp("prometheus")
    with ExitStack() as stack:
        primary = stack.enter_context(serving(binary, "io_uring"))
        follows = {"replicaof": f"{HOST} {primary.port}"}
        replica = stack.enter_context(serving(binary, "mio", follows))
        client = stack.enter_context(primary.client())
        port, bus_port = free_ports(2)
        clustered = {"cluster-enabled": "yes", "cluster-port": str(bus_port), "dir": str(folder)}
        node = stack.enter_context(serving(binary, "mio", clustered))
        file = write_configuration(folder, [it.admin_port for it in (primary, replica, node)])
        flags = [
            f"--config.file={file}",
            f"--storage.tsdb.path={folder / 'data'}",
            f"--web.listen-address={HOST}:{port}",
        ]
        process = stack.enter_context(running("prometheus", *flags))
        server = Prometheus(port)

        def is_ready() -> bool:
            assert process.poll() is None, "Prometheus ended at its start"
            return succeeds(lambda: server.values("up"), OSError, AssertionError)

        def has_seen_traffic() -> bool:
            client.set("key", "text")
            client.mget("key", "absent")
            assert not succeeds(lambda: client.incr("key"), redis.ResponseError)
            signs = [
                "count(count_over_time(gyre_build_info[1h]) > 1) == 3",
                "count_over_time(gyre_replication_lag_bytes[1h]) > 1",
                "count_over_time(gyre_estimated_miss_ratio[1h]) > 1",
                "rate(gyre_keyspace_hits_total[1h]) > 0",
            ]
            return all(server.values(sign) for sign in signs)

        eventually("Prometheus is ready", is_ready)
        eventually("Prometheus has seen traffic", has_seen_traffic)
        yield server


def test_the_rule_tests_pass():
    assert "SUCCESS" in run("promtool", "test", "rules", str(FOLDER / "alerts.test.yml"))


def test_each_alert_has_a_quiet_and_a_firing_case(prometheus):
    text = (FOLDER / "alerts.test.yml").read_text()
    cases = re.findall(r"alertname: (\w+)\s+eval_time: \w+\s+exp_alerts:( \[\])?", text)
    names = [alert["name"] for alert in prometheus.alerts()]
    assert names
    assert set(cases) == {(name, alerts) for name in names for alerts in ("", " []")}


def test_each_selector_of_an_alert_finds_series(prometheus):
    for alert in prometheus.alerts():
        selectors = re.findall(r"\w+\{[^}]*\}", alert["query"])
        assert len(selectors) == len(re.findall(r"\b(?:gyre_\w+|up)\b", alert["query"])) > 0
        for selector in selectors:
            assert prometheus.values(selector), f"{alert['name']}: {selector}"


def test_each_dashboard_query_returns_data(prometheus):
    panels = [panel for panel in DASHBOARD["panels"] if panel["type"] != "row"]
    assert panels
    for panel in panels:
        assert panel["targets"]
        for target in panel["targets"]:
            query = target["expr"]
            for variable, value in GRAFANA_VARIABLES.items():
                query = query.replace(variable, value)
            assert prometheus.values(query), f"{panel['title']}: {query}"


def test_the_dashboard_lists_every_server(prometheus):
    (variable,) = [it for it in DASHBOARD["templating"]["list"] if it["type"] == "query"]
    selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
    assert len(prometheus.get(f"label/{label}/values", **{"match[]": selector})) == 3


def test_the_queries_in_the_docs_return_data(prometheus):
    section = (
        (REPOSITORY / "docs" / "metrics.md").read_text().split("## Queries")[1].split("## ")[0]
    )
    queries = re.findall(r"\| `(.*)` \|", section)
    assert queries
    for query in queries:
        assert prometheus.values(re.sub(r"\[\d+m\]", "[1h]", query)), query
