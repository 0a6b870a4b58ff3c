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
    let all = "Server TLS Clients Memory Persistence Threads Stats Replication CPU Hotkeys Modules \
               Commandstats Errorstats Latencystats Sizing Cluster Scripting Engines Search Keyspace Keysizes";
    for request in [
        "INFO all",
        "INFO everything",
        "INFO default commandstats latencystats scriptingengines search",
    ] {
        assert_eq!(titles(request), all);
    }
    assert_eq!(
        titles("INFO"),
        all.replace(" Commandstats", "")
            .replace(" Latencystats", "")
            .replace(" Scripting Engines Search", "")
    );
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
    client.call(["EVAL", r"return redis.error_reply('\255Own code')", "0"]);
    assert_eq!(client.info_field("errorstat_\u{FFFD}Own"), "count=1");

    converse(&mut client, "CONFIG RESETSTAT => +OK");
    assert_eq!(client.info_number("total_commands_processed"), 1);
    assert_eq!(
        ["expired_keys", "total_error_replies"].map(|name| client.info_number(name)),
        [0, 0]
    );
    assert!(!client.call("INFO commandstats").text().contains("cmdstat_incr"));
    assert_eq!(gyre.metric("gyre_commands_total{command=\"incr\"}"), 2.0);
}

#[test]
fn a_large_database_is_counted_in_the_background_once_someone_asks() {
    let gyre = Gyre::start("--enable-debug-command yes");
    let mut client = gyre.client();
    client.pipeline(["DEBUG POPULATE 20000 k 20", "SELECT 1", "RPUSH l a b c"]);
    let small = "# Keysizes\r\ndb1_distrib_lists_items:2=1\r\n";
    assert!(client.call("INFO").text().ends_with(small));
    assert_eq!(client.call("INFO keysizes"), small);
    eventually("the walk ends", || {
        client.call("INFO").text().contains("db0_distrib_strings_sizes:16=20000\r\n")
    });
    assert!(client.call("INFO keysizes").text().contains("keysizes_age_ms:"));
    client.pipeline(["SELECT 0", "FLUSHDB", "MULTI", "SET k v", "INFO keysizes"]);
    let page = "# Keysizes\r\ndb0_distrib_strings_sizes:1=1\r\ndb1_distrib_lists_items:2=1\r\n";
    assert_eq!(client.call("EXEC").items()[1], page);
}

#[test]
fn pauses_slow_commands_and_queues_show() {
    let gyre = Gyre::start("--slowlog-log-slower-than 0");
    let [mut client, mut queuing] = [gyre.client(), gyre.client()];
    client.pipeline(["CONFIG SET slowlog-log-slower-than -1", "CONFIG RESETSTAT"]);
    assert_eq!(client.info_number("slowlog_commands_count"), 0);
    client.pipeline(["CONFIG SET slowlog-log-slower-than 0", "PING", "PING"]);
    assert!(client.info_number("slowlog_commands_count") >= 2);

    queuing.pipeline(["MULTI".to_owned(), format!("SET k {}", "v".repeat(5000))]);
    let line = client.call("CLIENT LIST FLAGS x");
    let bytes = line.text().split(' ').find_map(|field| field.strip_prefix("multi-mem="));
    assert!(bytes.unwrap().parse::<usize>().unwrap() > 5000);

    for (request, actions) in [("CLIENT PAUSE 100000 WRITE", "write"), ("CLIENT UNPAUSE", "none")] {
        client.call(request);
        assert_eq!(client.info_field("paused_actions"), actions);
        assert_eq!(client.info_number("paused_timeout_milliseconds") > 0, actions != "none");
    }
}

#[test]
fn the_bytes_and_keys_of_a_sync_are_counted() {
    let (primary, replica) = (Gyre::start("--repl-diskless-sync-delay 0"), Gyre::start(""));
    let [mut writer, mut reader] = [primary.client(), replica.client()];
    writer.pipeline(["SETRANGE a 9999 x", "SET b v"]);
    crate::support::replicas::follow(&mut reader, primary.port());
    assert!(writer.info_number("total_net_repl_output_bytes") > 10_000);
    assert!(reader.info_number("total_net_repl_input_bytes") > 10_000);
    assert_eq!(reader.info_number("rdb_last_load_keys_loaded"), 2);
}

#[test]
fn restored_payloads_are_counted() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let payload = client.pipeline(["SET k v", "DUMP k"])[1].bytes().to_vec();
    assert_eq!(client.call([&b"RESTORE"[..], b"copy", b"0", &payload]), "OK");
    assert_eq!(client.info_number("dump_payload_sanitizations"), 1);
}

#[test]
fn expired_fields_are_counted() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline([
        "HSET some a 1 b 2 c 3",
        "HPEXPIRE some 1 FIELDS 2 a b",
        "HSETEX all PX 1 FIELDS 1 a 1",
    ]);
    eventually("they expire", || client.pipeline(["HLEN some", "EXISTS all"]) == [1, 0]);
    client.await_info("expired_subkeys", 3);
}
