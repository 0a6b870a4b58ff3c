//! `run`, on each backend. Times are asserted only where a slow machine cannot change the outcome.

use std::time::Duration;

use serde_json::{Value, json};

use crate::mock::{Manner, Mock};
use crate::{Outcome, bench};

macro_rules! on_each_backend {
    ($($case:ident),* $(,)?) => {
        mod io_uring {
            $(#[test] fn $case() {
                if crate::permission::can_test_io_uring() {
                    super::$case("io_uring");
                }
            })*
        }
        mod mio {
            $(#[test] fn $case() { super::$case("mio") })*
        }
    };
}

on_each_backend!(
    every_request_is_sent_once_and_checked,
    values_of_any_size_pass,
    a_timed_run_counts_its_window_alone,
    the_seed_decides_the_requests,
    a_unix_socket_serves_too,
    kernel_timestamps_end_the_latencies,
    wrong_values_fail_the_run,
    misses_are_counted,
    errors_are_counted_and_quoted,
    a_refused_prefill_fails_the_run,
    replies_out_of_step_fail_the_run,
    a_fixed_rate_counts_the_stall,
    a_fixed_rate_is_never_early,
    requests_left_unsent_are_reported,
    one_unanswered_connection_fails_the_run,
    a_hang_up_fails_the_run,
);

fn run(mock: &Mock, backend: &str, flags: &str) -> Outcome {
    let base = "--json --keys 100 --connections 4 --write-share 0 --timeout 60s";
    Outcome::of(&mut bench(&format!("-p {} --io-backend {backend} {base} {flags}", mock.port)))
}

/// Requests, misses, errors and wrong replies.
fn counts(report: &Value) -> [u64; 4] {
    ["requests", "misses", "errors", "wrong"].map(|name| report[name].as_u64().unwrap())
}

fn latency(report: &Value, name: &str) -> Duration {
    Duration::from_secs_f64(report["latency_us"][name].as_f64().unwrap() / 1e6)
}

fn every_request_is_sent_once_and_checked(backend: &str) {
    let mock = Mock::start(Manner::Honest);
    let outcome = run(&mock, backend, "--threads 3 --depth 8 --write-share 25% --requests 4001");
    let (report, state) = (outcome.report(), mock.state());
    assert_eq!(counts(&report), [4001, 0, 0, 0]);
    assert_eq!(report["io_backend"], backend);
    assert_eq!(outcome.stderr, "", "no progress without a terminal");
    assert_eq!(state.reads.len() as u64 + state.writes, 100 + 4001);
    assert!((900..1100).contains(&(state.writes - 100)), "{}", state.writes);
    assert_eq!(state.store.len(), 100);
    assert!(state.store.iter().all(|(key, value)| key.len() == 20 && value.len() == 64));
    let latencies = ["p50", "p90", "p99", "p99_9", "p99_99", "max"].map(|p| latency(&report, p));
    assert!(latencies.is_sorted() && !latencies[0].is_zero(), "{latencies:?}");
}

fn values_of_any_size_pass(backend: &str) {
    for size in ["0-40", "1kb-40kb", "300kb"] {
        let flags = format!("--value-size {size} --zipf 0.9 -P 4 --write-share 0.3 -n 200");
        let report = run(&Mock::start(Manner::Honest), backend, &flags).report();
        assert_eq!(counts(&report), [200, 0, 0, 0]);
    }
}

fn a_timed_run_counts_its_window_alone(backend: &str) {
    let mock = Mock::start(Manner::Forgetful);
    let report = run(&mock, backend, "-c 1 --warmup 200ms --duration 50ms").report();
    let [requests, misses, ..] = counts(&report);
    assert_eq!(requests, misses);
    assert!(requests < mock.state().reads.len() as u64);
}

fn the_seed_decides_the_requests(backend: &str) {
    let [first, again, other] = [7, 7, 8].map(|seed| {
        let mock = Mock::start(Manner::Honest);
        run(&mock, backend, &format!("-c 1 -n 50 --seed {seed}")).report();
        mock.state().reads.clone()
    });
    assert!(first == again && first != other);
}

fn a_unix_socket_serves_too(backend: &str) {
    let (mock, dir) = (Mock::start(Manner::Honest), tempfile::tempdir().unwrap());
    let path = dir.path().join("socket");
    mock.also_listen_on(&path);
    let flags = format!("run --json --keys 10 -c 2 -n 100 --io-backend {backend} --socket");
    assert_eq!(counts(&Outcome::of(bench(&flags).arg(path)).report()), [100, 0, 0, 0]);
}

fn kernel_timestamps_end_the_latencies(backend: &str) {
    let stall = Duration::from_millis(200);
    let flags = "--kernel-timestamps -c 1 -n 100";
    let report = run(&Mock::start(Manner::Stalling(stall)), backend, flags).report();
    assert_eq!(counts(&report), [100, 0, 0, 0]);
    let whole_run = Duration::from_secs_f64(report["seconds"].as_f64().unwrap());
    let longest = latency(&report, "max");
    assert!(stall.mul_f64(0.99) <= longest && longest <= whole_run.mul_f64(1.01), "{report}");
}

fn wrong_values_fail_the_run(backend: &str) {
    for size in ["64", "100kb"] {
        let outcome =
            run(&Mock::start(Manner::Confused), backend, &format!("-n 50 --value-size {size}"));
        outcome.assert_fails_with("50 wrong replies; the first: GET key:00000000000000");
        outcome.assert_fails_with("that is not this key's");
        assert_eq!(counts(&serde_json::from_str(&outcome.stdout).unwrap()), [50, 0, 0, 50]);
    }
    let short = run(&Mock::start(Manner::Saying("$2\r\nhi\r\n")), backend, "-n 1");
    short.assert_fails_with("got a value of 2 bytes, not 64");
}

fn misses_are_counted(backend: &str) {
    let mock = Mock::start(Manner::Honest);
    let report = run(&mock, backend, "--prefill no -P 3 -n 100").report();
    assert_eq!(counts(&report), [100, 100, 0, 0]);
    assert_eq!(report["warnings"], json!(["100 misses"]));
}

fn errors_are_counted_and_quoted(backend: &str) {
    let outcome = run(&Mock::start(Manner::Refusing), backend, "-n 100");
    assert_eq!(counts(&outcome.report()), [100, 0, 100, 0]);
    assert!(outcome.stderr.contains(r#"the error "ERR not \x1b today""#), "{}", outcome.stderr);
}

fn a_refused_prefill_fails_the_run(backend: &str) {
    let outcome = run(&Mock::start(Manner::RefusingWrites), backend, "-n 1");
    outcome.assert_fails_with("cannot fill the server: 100 errors");
    outcome.assert_fails_with("OOM no room");
}

fn replies_out_of_step_fail_the_run(backend: &str) {
    for (reply, cause) in [("what?\r\n", "malformed reply"), ("$-1\r\n+OK\r\n", "no reply was due")]
    {
        run(&Mock::start(Manner::Saying(reply)), backend, "-n 10").assert_fails_with(cause);
    }
}

fn a_fixed_rate_counts_the_stall(backend: &str) {
    // All are due in the first 100 ms, so each waits at least 400, though one alone was sent.
    let mock = Mock::start(Manner::Stalling(Duration::from_millis(500)));
    let report = run(&mock, backend, "-c 1 --rate 1000 -n 100").report();
    assert_eq!(counts(&report), [100, 0, 0, 0]);
    assert!(latency(&report, "p50") >= Duration::from_millis(400), "{report}");
}

fn a_fixed_rate_is_never_early(backend: &str) {
    let started = std::time::Instant::now();
    let flags = "--threads 2 -P 4 --rate 1000 -n 301";
    assert_eq!(counts(&run(&Mock::start(Manner::Honest), backend, flags).report()), [301, 0, 0, 0]);
    assert!(started.elapsed() >= Duration::from_millis(300));
}

fn requests_left_unsent_are_reported(backend: &str) {
    let stall = Duration::from_millis(500);
    let mock = Mock::start(Manner::Stalling(stall));
    let report = run(&mock, backend, "-c 1 -P 2 --rate 1000 --warmup 0 --duration 100ms").report();
    assert_eq!(report["unsent"], 100 - mock.state().reads.len());
    assert!(report["unsent"].as_u64() >= Some(96), "{report}");
    assert!(latency(&report, "max") >= stall, "the reply after the end counts: {report}");
}

fn one_unanswered_connection_fails_the_run(backend: &str) {
    for pace in ["--duration 1h", "--rate 100 --duration 1h", "--warmup 0 --duration 10ms"] {
        let flags = format!("--prefill no --threads 2 --timeout 300ms {pace}");
        run(&Mock::start(Manner::DeafOnce), backend, &flags).assert_fails_with("stopped answering");
    }
}

fn a_hang_up_fails_the_run(backend: &str) {
    let outcome = run(&Mock::start(Manner::HangingUp), backend, "--threads 2 --duration 1h");
    outcome.assert_fails_with("lost a connection to 127.0.0.1 port");
}

#[cfg(target_os = "linux")]
#[test]
fn a_pid_gives_requests_for_each_cpu_second() {
    let flags = format!("-n 2000 --pid {}", std::process::id());
    let report = run(&Mock::start(Manner::Honest), "auto", &flags).report();
    let [speed, seconds] = ["requests_per_cpu_second", "server_cpu_seconds"]
        .map(|name| report[name].as_f64().unwrap());
    assert_eq!((speed * seconds).round(), 2000.0);
}

#[test]
fn flags_override_the_preset_in_the_table() {
    let port = Mock::start(Manner::Honest).port;
    let outcome =
        Outcome::of(&mut bench(&format!("-p {port} --workload read32 --keys 1k -n 1234")));
    let shape = "read32: 64 connections, depth 32, 1,000 keys of 20 + 64 bytes, uniform, 0% writes";
    assert!(outcome.stdout.starts_with(shape), "{}{}", outcome.stdout, outcome.stderr);
    assert!(outcome.stdout.replace(' ', "").contains("|requests|1,234|"), "{}", outcome.stdout);
}
