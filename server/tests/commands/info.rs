//! INFO, and the counting behind it.

use crate::converse;
use crate::support::{Gyre, backends, eventually};

#[test]
fn sections_are_chosen_by_name() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let mut titles = |request: &str| {
        let page = client.call(request);
        page.text().lines().filter_map(|line| line.strip_prefix("# ")).collect::<Vec<_>>().join(" ")
    };
    let all = "Server Clients Memory Persistence Stats Replication CPU Modules Commandstats \
               Errorstats Latencystats Sizing Cluster Keyspace";
    for request in ["INFO all", "INFO everything", "INFO default commandstats latencystats"] {
        assert_eq!(titles(request), all);
    }
    assert_eq!(titles("INFO"), all.replace(" Commandstats", "").replace(" Latencystats", ""));
    assert_eq!(titles("INFO cpu bogus SERVER cpu"), "Server CPU");
    assert_eq!(client.call("INFO bogus"), "");
    let page = "# Cluster\r\ncluster_enabled:0\r\n\r\n# Keyspace\r\n";
    assert_eq!(client.call("INFO keyspace cluster"), page);
}

#[test]
fn the_server_describes_itself() {
    for backend in backends() {
        let gyre = Gyre::start(&format!("--threads 2 --io-backend {backend} --maxmemory 64mb"));
        let [mut client, _other] = [gyre.client(), gyre.client()];
        for (name, value) in [
            ("redis_version", "8.8.0"),
            ("gyre_version", env!("CARGO_PKG_VERSION")),
            ("multiplexing_api", backend),
            ("io_backend", backend),
            ("threads", "2"),
            ("tcp_port", &gyre.port().to_string()),
            ("maxmemory_human", "64.00M"),
            ("maxmemory_policy", "s3fifo"),
        ] {
            assert_eq!(client.info_field(name), value);
        }
        eventually("the workers' shares add up", || {
            let shares = client.info_field("worker_connections");
            shares
                .split_once(',')
                .is_some_and(|shares| matches!(shares, ("1", "1") | ("2", "0") | ("0", "2")))
        });
    }
}

#[test]
fn a_path_cannot_forge_a_line() {
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("a\r\nrole:slave");
    std::fs::write(&file, "").unwrap();
    let gyre = Gyre::start_with("", |command| _ = command.arg(&file));
    assert_eq!(gyre.client().info_field("role"), "master");
    assert!(gyre.client().info_field("config_file").ends_with("a  role:slave"));
}

#[test]
fn memory_and_keys_follow_the_data() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline(["SELECT 2", "SETRANGE a 99999 x", "SET b v EX 100000"]);
    assert!(client.info_field("db2").starts_with("keys=2,expires=1,avg_ttl="));
    let [used, items, index, allocated] =
        ["used_memory", "used_memory_dataset", "used_memory_overhead", "mem_allocated"]
            .map(|name| client.info_number(name));
    assert!((100_000..110_000).contains(&items), "{items}");
    assert!(used == items + index && used <= allocated);
    converse(&mut client, "FLUSHALL => +OK");
    assert_eq!(client.info_number("used_memory_dataset"), 0);
}

#[test]
fn hits_and_misses_count_as_in_redis() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let hit = "GET k, GETEX k, GETDEL k, GETSET k 2, SET k 2 GET, SET k 2 IFEQ 3, DELEX k IFEQ 3, \
               DIGEST k, STRLEN k, GETRANGE k 0 1, TTL k, TYPE k, COPY k x";
    let neither = "SET k 2, SET k 2 NX, SETNX k 2, MSETNX k 2, MSETEX 1 k 2 KEEPTTL, INCR k, \
                   APPEND k 2, DEL k, DELEX k, EXPIRE k 9, PERSIST k, RENAME k x, MOVE k 1, \
                   KEYS k, SCAN 0, RANDOMKEY";
    for (requests, expected) in [
        (hit, [1, 0]),
        ("GET x, TTL x, DIGEST x, SET x 1 GET", [0, 1]),
        ("MGET k x, EXISTS k x, TOUCH k x, LCS k x", [1, 1]),
        (neither, [0, 0]),
    ] {
        for request in requests.split(',') {
            client.pipeline(["FLUSHALL", "SET k 1", "CONFIG RESETSTAT", request]);
            let counts = ["keyspace_hits", "keyspace_misses"].map(|name| client.info_number(name));
            assert_eq!(counts, expected, "{request}");
        }
    }
}

#[test]
fn resetstat_restarts_info_and_not_the_metrics() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline(["SET k v", "INCR n", "INCR k", "INCR", "HELLO 9", "SET gone v PX 1"]);
    eventually("the key expires", || client.info_number("expired_keys") == 1);
    let incr = client.info_field("cmdstat_incr");
    assert!(
        incr.starts_with("calls=2,usec=") && incr.ends_with(",rejected_calls=1,failed_calls=1")
    );
    assert_eq!(client.info_field("errorstat_ERR"), "count=2");
    assert_eq!(client.info_field("errorstat_NOPROTO"), "count=1");

    converse(&mut client, "CONFIG RESETSTAT => +OK");
    assert_eq!(client.info_number("total_commands_processed"), 1);
    assert_eq!(
        ["expired_keys", "total_error_replies"].map(|name| client.info_number(name)),
        [0, 0]
    );
    assert!(!client.call("INFO commandstats").text().contains("cmdstat_incr"));
    assert_eq!(gyre.metric("gyre_commands_total{command=\"incr\"}"), 2.0);
}
