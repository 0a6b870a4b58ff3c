//! The metrics have the right values after known traffic.

use std::time::SystemTime;

use crate::support::{Gyre, Request, eventually};
use crate::traffic::{KB, MB, await_no_clients, fill, served_client};

on_every_io_path!(connections_and_bytes_are_counted_exactly);

#[test]
fn commands_and_keys_are_counted_over_all_workers() {
    let gyre = Gyre::start("--threads 2");
    let (mut first, mut second) = (served_client(&gyre), served_client(&gyre));
    first.pipeline(["SET a x", "SET b 1 EX 1000", "GET a", "MGET a b c", "INCR a", "INCR b"]);
    second.pipeline(["SELECT 3", "SET a x", "GET c", "GET", "CLIENT ID", "HELLO 9", "odd\"name"]);
    assert_eq!(first.call("CONFIG RESETSTAT"), "OK");
    for (name, expected) in [
        (r#"gyre_commands_total{command="set"}"#, 3),
        (r#"gyre_commands_total{command="get"}"#, 2),
        (r#"gyre_commands_total{command="incr"}"#, 2),
        (r#"gyre_commands_total{command="client|id"}"#, 1),
        (r#"gyre_commands_rejected_total{command="get"}"#, 1),
        (r#"gyre_commands_rejected_total{command="incr"}"#, 0),
        (r#"gyre_commands_failed_total{command="get"}"#, 0),
        (r#"gyre_commands_failed_total{command="incr"}"#, 1),
        (r#"gyre_errors_total{code="ERR"}"#, 3),
        (r#"gyre_errors_total{code="NOPROTO"}"#, 1),
        (r#"gyre_errors_total{code="OOM"}"#, 0),
        ("gyre_keyspace_hits_total", 3),
        ("gyre_keyspace_misses_total", 2),
        (r#"gyre_keys{db="0"}"#, 2),
        (r#"gyre_keys{db="1"}"#, 0),
        (r#"gyre_keys{db="3"}"#, 1),
        (r#"gyre_keys_expiring{db="0"}"#, 1),
        (r#"gyre_keys_expiring{db="3"}"#, 0),
    ] {
        assert_eq!(gyre.metric(name), f64::from(expected), "{name}");
    }
    let (_, page) = gyre.http_get("/metrics");
    assert!(!page.contains("odd") && !page.contains(r#"command="append""#), "{page}");
}

#[test]
fn the_histogram_holds_every_command_once() {
    let gyre = Gyre::start("--threads 2");
    fill(&mut gyre.client(), "key", 0..5000, 10);
    await_no_clients(&gyre);
    let buckets = gyre.metric_samples("gyre_request_duration_seconds_bucket");
    assert!(buckets.is_sorted() && buckets.len() == 17, "{buckets:?}");
    let commands = gyre.metric_sum("gyre_commands_total");
    assert_eq!(gyre.metric(r#"gyre_request_duration_seconds_bucket{le="+Inf"}"#), commands);
    assert_eq!(gyre.metric("gyre_request_duration_seconds_count"), commands);
    assert_eq!(gyre.metric(r#"gyre_request_duration_seconds_bucket{le="0.001"}"#), buckets[7]);
    let running = gyre.metric_sum("gyre_command_seconds_total");
    assert!(0.0 < running && running <= gyre.metric("gyre_request_duration_seconds_sum"));
}

fn connections_and_bytes_are_counted_exactly(io: &str) {
    let gyre = Gyre::start(&format!("{io} --threads 2"));
    await_no_clients(&gyre);
    let names =
        ["gyre_connections_accepted_total", "gyre_received_bytes_total", "gyre_sent_bytes_total"];
    let counts = || names.map(|name| gyre.metric(name) as usize);
    let turns = gyre.metric_samples("gyre_loop_turns_total");
    eventually("each worker has published since", || {
        gyre.metric_samples("gyre_loop_turns_total")
            .iter()
            .zip(&turns)
            .all(|(now, then)| now > then)
    });
    let [accepted, received, sent] = counts();

    let (mut first, mut second, value) = (gyre.client(), gyre.client(), "v".repeat(MB));
    let (set, get) = (["SET", "key", &value], "GET key");
    assert_eq!(first.call(set), "OK");
    assert_eq!(second.call(get), value);
    let requests = set.encode().len() + get.encode().len();
    let replies = format!("+OK\r\n${MB}\r\n{value}\r\n").len();
    eventually("all is counted", || {
        counts() == [accepted + 2, received + requests, sent + replies]
    });
}

#[test]
fn memory_and_evictions_add_up() {
    let gyre = Gyre::start("--maxmemory 8mb");
    fill(&mut gyre.client(), "key", 0..20_000, KB);
    eventually("each key is either there or evicted", || {
        gyre.metric_sum("gyre_keys") + gyre.metric("gyre_keys_evicted_total") == 20_000.0
    });
    let [limit, allocated, items, index] = ["limit", "allocated", "items", "index"]
        .map(|part| gyre.metric(&format!("gyre_memory_{part}_bytes")) as usize);
    assert_eq!(limit, 8 * MB);
    assert!(items > 6 * MB && index > 0, "{items} and {index}");
    assert!((items..=limit).contains(&allocated), "{allocated}");
    assert!(gyre.metric("process_resident_memory_bytes") as usize > allocated);
}

#[test]
fn the_process_describes_itself() {
    let now = || SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
    let (before, gyre) = (now(), Gyre::start("--maxclients 77"));
    let started = gyre.metric("process_start_time_seconds");
    assert!((before - 1.0..now() + 1.0).contains(&started));
    assert_eq!(gyre.metric("process_start_time_seconds"), started);
    assert_eq!(gyre.metric("gyre_connections_limit"), 77.0);
    let build = format!(r#"gyre_build_info{{version="{}"}}"#, env!("CARGO_PKG_VERSION"));
    assert_eq!(gyre.metric(&build), 1.0);
    let by_mode = gyre.metric_sum("gyre_cpu_seconds_total");
    assert!(0.0 < by_mode && by_mode <= gyre.metric("process_cpu_seconds_total"));
}
