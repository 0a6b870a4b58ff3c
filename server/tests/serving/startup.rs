//! Starting on a system that lacks something, and the log.

use std::{env, fs, thread};

use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};

use crate::support::{Gyre, Signal, can_test_io_uring, eventually};

/// Runs `start` on a thread to which, and to whose children, io_uring is denied as in a container.
fn without_io_uring<T: Send>(start: impl FnOnce() -> T + Send) -> T {
    let calls = [(libc::SYS_io_uring_setup, Vec::new())].into();
    let (deny, arch) = (SeccompAction::Errno(libc::EPERM as u32), env::consts::ARCH.try_into());
    let filter = SeccompFilter::new(calls, SeccompAction::Allow, deny, arch.unwrap()).unwrap();
    let confined = || {
        seccompiler::apply_filter(&BpfProgram::try_from(filter).unwrap()).unwrap();
        start()
    };
    thread::scope(|scope| scope.spawn(confined).join().unwrap())
}

#[test]
fn auto_takes_io_uring_where_it_can() {
    if !can_test_io_uring() {
        return;
    }
    let gyre = Gyre::start("--io-backend auto");
    assert_eq!(gyre.metric(r#"gyre_io_backend_info{worker="0",backend="io_uring"}"#), 1.0);
}

#[test]
fn auto_falls_back_to_mio_and_says_why_once() {
    let gyre = without_io_uring(|| Gyre::start("--io-backend auto --threads 2"));
    assert_eq!(gyre.client().call("SET key value"), "OK");
    for worker in 0..2 {
        let name = format!(r#"gyre_io_backend_info{{worker="{worker}",backend="mio"}}"#);
        assert_eq!(gyre.metric(&name), 1.0);
    }
    eventually("the start is logged", || gyre.log().contains("backend=mio"));
    let log = gyre.log();
    let warnings: Vec<_> = log.lines().filter(|line| line.contains("falling back")).collect();
    assert!(matches!(warnings[..], [line] if line.contains("WARN") && line.contains("seccomp")));
}

#[test]
fn forced_io_uring_does_not_fall_back() {
    let (status, log) = without_io_uring(|| Gyre::refuses("--io-backend io_uring --threads 2"));
    assert_eq!(status.code(), Some(1), "{log}");
    assert!(log.contains("io_uring_setup failed") && log.contains("seccomp"), "{log}");
}

#[test]
fn missing_huge_pages_are_named() {
    for (size, name) in [("2mb", "huge pages of 2 MB"), ("1gb", "huge pages of 1 GB")] {
        let (status, log) = Gyre::refuses(&format!("--hugepages {size} --maxmemory 1024gb"));
        assert_eq!(status.code(), Some(1), "{log}");
        assert!(log.contains(name), "{log}");
    }
}

#[test]
fn a_missing_numa_node_is_named() {
    let (status, log) = Gyre::refuses("--numa-node 1023");
    assert_eq!(status.code(), Some(1), "{log}");
    assert!(log.contains("cannot bind to NUMA node 1023: this system"), "{log}");
}

#[test]
fn every_line_of_a_json_log_parses() {
    let mut gyre = Gyre::start("--log-format json --loglevel debug");
    let mut client = gyre.client();
    client.send_raw("*1\r\n\"\r\n");
    client.read_until_closed();
    gyre.signal(Signal::TERM);
    assert!(gyre.wait().success());

    let events: Vec<serde_json::Value> =
        gyre.log().lines().map(|line| serde_json::from_str(line).expect(line)).collect();
    assert!(
        events.iter().all(|event| event["timestamp"].is_string() && event["level"].is_string())
    );
    let find =
        |message: &str| events.iter().find(|event| event["message"] == message).expect(message);
    assert_eq!(find("starting")["pid"], gyre.pid());
    assert_eq!(find("Ready to accept connections")["port"], gyre.port());
    assert_eq!(find("closing a client after a protocol error")["level"], "DEBUG");
    assert_eq!(find("draining")["signal"], "SIGTERM");
    assert_eq!(events.last(), Some(find("stopped")));
}

#[test]
fn a_logfile_takes_the_log() {
    let mut gyre = Gyre::start("--logfile gyre.log");
    gyre.signal(Signal::TERM);
    assert!(gyre.wait().success());
    let log = fs::read_to_string(gyre.dir().join("gyre.log")).unwrap();
    assert!(
        log.contains("INFO Ready to accept connections") && log.ends_with("stopped\n"),
        "{log}"
    );
    assert_eq!(gyre.log(), "");
}
