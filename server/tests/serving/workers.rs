//! The threads: how many, where they run, which gets a connection, and that they sleep.

use std::time::Duration;
use std::{fs, thread};

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

use crate::support::{Gyre, can_test_io_uring, eventually};
use crate::traffic::{await_no_clients, fill_with, served_client};

on_every_io_path!(
    connections_are_dealt_evenly,
    with_reuseport_every_worker_accepts,
    an_idle_server_sleeps,
);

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

fn an_idle_server_sleeps(io: &str) {
    let gyre = Gyre::start(&format!("{io} --threads 2"));
    let (mut client, _silent) = (gyre.client(), served_client(&gyre));
    fill_with(&mut client, "key", 0..1000, 100, "EX 1000");
    gyre.await_sleep(Duration::from_millis(40));
}

/// The tests in `guest` set a quota, and know that there is none otherwise.
#[test]
fn by_default_the_workers_are_pinned_only_if_they_have_the_whole_mask() {
    let (mask, usable) = (own_cpus(), thread::available_parallelism().unwrap().get());
    for (threads, count) in [("auto", usable), ("1", 1)] {
        let gyre = Gyre::start(&format!("--threads {threads} --cpus auto"));
        let mut found = gyre.cpus_of_threads("worker-");
        let mut expected = match count == mask.len() {
            true => mask.iter().map(usize::to_string).collect(),
            false => vec![gyre.cpus_of_threads("gyre").remove(0); count],
        };
        found.sort();
        expected.sort();
        assert_eq!(found, expected, "--threads {threads}");
    }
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
    assert_eq!(gyre.cpus_of_threads("worker-"), [last.to_string()]);
}

#[test]
fn workers_take_the_listed_cpus_in_turn() {
    let cpus: Vec<_> = own_cpus().iter().take(2).map(usize::to_string).collect();
    let gyre = Gyre::start(&format!("--threads 3 --cpus {}", cpus.join(",")));
    assert_eq!(
        gyre.cpus_of_threads("worker-"),
        cpus.iter().cycle().take(3).cloned().collect::<Vec<_>>()
    );
    assert_eq!(gyre.cpus_of_threads("admin"), gyre.cpus_of_threads("gyre")[..1]);
}

#[test]
fn without_pinning_workers_keep_the_whole_mask() {
    let gyre = Gyre::start("--threads 1 --cpus none");
    assert_eq!(gyre.cpus_of_threads("worker-"), gyre.cpus_of_threads("gyre")[..1]);
}

#[test]
fn optional_threads_exist_only_when_asked_for() {
    if !can_test_io_uring() {
        return;
    }
    let plain = Gyre::start("--io-backend io_uring --admin-port 0");
    assert_eq!(plain.cpus_of_threads("admin").len() + plain.cpus_of_threads("iou-sqp").len(), 0);
    let full = Gyre::start("--io-backend io_uring --io-sqpoll");
    assert_eq!(
        [full.cpus_of_threads("admin").len(), full.cpus_of_threads("iou-sqp").len()],
        [1, 1]
    );
}
