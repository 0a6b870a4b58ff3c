"""prometheus-redis-exporter finds what it looks for in INFO, CONFIG, SLOWLOG and LATENCY."""

from harness import HOST, Gyre, eventually, free_ports, http_get, running

# Holds its worker for 5 ms by the server's own clock, however fast the machine is.
SLOW_SCRIPT = """
local function now() local time = redis.call('TIME') return time[1] * 1e6 + time[2] end
local start = now()
while now() - start < 5000 do end
"""


def scrape(gyre: Gyre) -> dict[str, float]:
    """The samples of an exporter that is started for the purpose."""
    port, _ = free_ports()
    flags = [f"-redis.addr={gyre.url()}", f"-web.listen-address={HOST}:{port}"]
    with running("prometheus-redis-exporter", *flags, "-check-streams=db0=events") as exporter:

        def listens():
            assert exporter.poll() is None, "the exporter ended at its start"
            try:
                return http_get(port, "/health")[0] == 200
            except ConnectionError:
                return False

        eventually("the exporter listens", listens)
        status, page = http_get(port, "/metrics")
    assert status == 200
    lines = (line for line in page.decode().splitlines() if not line.startswith("#"))
    return {name: float(value) for name, value in (line.rsplit(" ", 1) for line in lines)}


def test_a_scrape_after_traffic(one_gyre):
    with one_gyre.client() as client:
        client.set("lasting", 1)
        client.set("passing", 1, ex=86_400)
        client.mget("lasting", "absent")
        client.xadd("events", {"a": 1})
        client.xgroup_create("events", "readers", 0)
        client.xreadgroup("readers", "first", {"events": ">"})
        client.config_set("slowlog-log-slower-than", 1000, "latency-monitor-threshold", 1)
        client.eval(SLOW_SCRIPT, 0)
        # Nothing later is logged, so that the script's entry stays the newest.
        client.config_set("slowlog-log-slower-than", -1, "latency-monitor-threshold", 0)
        log = client.slowlog_get()
    samples = scrape(one_gyre)

    expected = {
        "redis_up": 1,
        'redis_exporter_last_scrape_error{err=""}': 0,
        "redis_config_maxmemory": 512 << 20,
        'redis_commands_total{cmd="set"}': 2,
        'redis_commands_failed_calls_total{cmd="set"}': 0,
        'redis_db_keys{db="db0"}': 3,
        'redis_db_keys_expiring{db="db0"}': 1,
        "redis_keyspace_misses_total": 1,
        "redis_latest_fork_seconds": 0,
        "redis_mem_clients_slaves": 0,
        'redis_stream_group_messages_pending{db="db0",group="readers",stream="events"}': 1,
        "redis_slowlog_length": len(log),
        "redis_slowlog_last_id": log[0]["id"],
        "redis_last_slow_execution_duration_seconds": log[0]["duration"] / 1e6,
        'redis_latency_percentiles_usec_count{cmd="set"}': 2,
    }
    assert {name: samples.get(name) for name in expected} == expected
    assert samples["redis_allocator_active_bytes"] >= samples["redis_memory_used_bytes"] > 0
    assert samples['redis_commands_duration_seconds_total{cmd="eval"}'] > 0
    assert samples['redis_latency_spike_duration_seconds{event_name="command"}'] > 0
    assert samples['redis_latency_percentiles_usec{cmd="eval",quantile="50"}'] > 0
