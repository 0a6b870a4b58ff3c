//! The threads: how many, where they run, which gets a connection, and that they sleep.

use std::path::PathBuf;
use std::time::{Duration, Instant};
use std::{fs, thread};

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

use crate::support::{Gyre, eventually};
use crate::traffic::{await_no_clients, fill_with, served_client};

on_every_io_path!(
    connections_are_dealt_evenly,
    with_reuseport_every_worker_accepts,
    an_idle_server_sleeps,
);

/// The directories under /proc of the threads whose name starts with `prefix`, by name.
fn threads(gyre: &Gyre, prefix: &str) -> Vec<PathBuf> {
    let tasks = fs::read_dir(format!("/proc/{}/task", gyre.pid())).unwrap();
    let mut named: Vec<_> = tasks
        .map(|task| task.unwrap().path())
        .map(|task| (fs::read_to_string(task.join("comm")).unwrap(), task))
        .filter(|(name, _)| name.starts_with(prefix))
        .collect();
    named.sort();
    named.into_iter().map(|(_, task)| task).collect()
}

fn status_of_threads(gyre: &Gyre, prefix: &str, label: &str) -> Vec<String> {
    let field = |task: PathBuf| {
        let status = fs::read_to_string(task.join("status")).unwrap();
        status.lines().find_map(|line| line.strip_prefix(label)).unwrap().trim().to_owned()
    };
    threads(gyre, prefix).into_iter().map(field).collect()
}

fn cpus_of(gyre: &Gyre, prefix: &str) -> Vec<String> {
    status_of_threads(gyre, prefix, "Cpus_allowed_list:")
}

fn own_cpus() -> Vec<usize> {
    let mask = sched_getaffinity(None).unwrap();
    (0..CpuSet::MAX_CPU).filter(|&cpu| mask.is_set(cpu)).collect()
}

fn connections_are_dealt_evenly(io: &str) {
    let gyre = Gyre::start(&format!("{io} --threads 4 --unixsocket gyre.sock"));
    await_no_clients(&gyre);
    let mut clients: Vec<_> = (0..20).flat_map(|_| [gyre.client(), gyre.unix_client()]).collect();
    clients.iter_mut().for_each(|client| assert_eq!(client.call("PING"), "PONG"));
    assert_eq!(gyre.metric_samples("gyre_connections"), [10.0; 4]);

    clients.drain(..30);
    eventually("they are gone", || gyre.metric_sum("gyre_connections") == 10.0);
    clients.extend((0..30).map(|_| served_client(&gyre)));
    assert_eq!(gyre.metric_samples("gyre_connections"), [10.0; 4]);
}

fn with_reuseport_every_worker_accepts(io: &str) {
    let gyre = Gyre::start(&format!("{io} --threads 4 --reuseport"));
    let listener = format!("0100007F:{:04X} 00000000:0000 0A", gyre.port());
    eventually("each worker has a listener", || {
        fs::read_to_string("/proc/net/tcp").unwrap().matches(&listener).count() == 4
    });
    let mut clients: Vec<_> = (0..120).map(|_| gyre.client()).collect();
    for (n, client) in clients.iter_mut().enumerate() {
        assert_eq!(client.call("INCR visitors"), n + 1);
    }
    assert!(!gyre.metric_samples("gyre_connections").contains(&0.0));
}

/// A slow machine only makes this easier to pass.
fn an_idle_server_sleeps(io: &str) {
    const WAKES_A_SECOND: f64 = 25.0;
    let gyre = Gyre::start(&format!("{io} --threads 2"));
    let (mut client, _silent) = (gyre.client(), served_client(&gyre));
    fill_with(&mut client, "key", 0..1000, 100, "EX 1000");
    let activity = || {
        let switches = status_of_threads(&gyre, "", "voluntary_ctxt_switches:");
        let switches = switches.iter().map(|count| count.parse::<f64>().unwrap()).sum();
        [gyre.metric_sum("gyre_loop_turns_total"), switches]
    };
    let (start, before) = (Instant::now(), activity());
    thread::sleep(Duration::from_millis(1200));
    let (after, allowed) = (activity(), WAKES_A_SECOND * start.elapsed().as_secs_f64());
    assert!(after[0] - before[0] <= allowed, "loop turns: {before:?} to {after:?}");
    assert!(after[1] - before[1] <= allowed, "wakes of all threads: {before:?} to {after:?}");
}

#[test]
fn by_default_each_allowed_cpu_has_a_worker_pinned_to_it() {
    let gyre = Gyre::start("--threads auto --cpus auto");
    let mut pinned: Vec<usize> =
        cpus_of(&gyre, "worker-").iter().map(|cpu| cpu.parse().unwrap()).collect();
    pinned.sort_unstable();
    assert_eq!(pinned, own_cpus()[..thread::available_parallelism().unwrap().get()]);
}

#[test]
fn an_affinity_mask_narrows_the_default() {
    let last = *own_cpus().last().unwrap();
    // A child inherits the mask of the thread that starts it.
    let start = move || {
        let mut mask = CpuSet::new();
        mask.set(last);
        sched_setaffinity(None, &mask).unwrap();
        Gyre::start("--threads auto --cpus auto")
    };
    let gyre = thread::spawn(start).join().unwrap();
    assert_eq!(cpus_of(&gyre, "worker-"), [last.to_string()]);
}

#[test]
fn workers_take_the_listed_cpus_in_turn() {
    let cpus: Vec<_> = own_cpus().iter().take(2).map(usize::to_string).collect();
    let gyre = Gyre::start(&format!("--threads 3 --cpus {}", cpus.join(",")));
    assert_eq!(cpus_of(&gyre, "worker-"), cpus.iter().cycle().take(3).cloned().collect::<Vec<_>>());
    assert_eq!(cpus_of(&gyre, "admin"), cpus_of(&gyre, "gyre")[..1]);
}

#[test]
fn without_pinning_workers_keep_the_whole_mask() {
    let gyre = Gyre::start("--threads 1 --cpus none");
    assert_eq!(cpus_of(&gyre, "worker-"), cpus_of(&gyre, "gyre")[..1]);
}

#[test]
fn optional_threads_exist_only_when_asked_for() {
    let plain = Gyre::start("--io-backend io_uring --admin-port 0");
    assert_eq!(threads(&plain, "admin").len() + threads(&plain, "iou-sqp").len(), 0);
    let full = Gyre::start("--io-backend io_uring --io-sqpoll");
    assert_eq!([threads(&full, "admin").len(), threads(&full, "iou-sqp").len()], [1, 1]);
}
