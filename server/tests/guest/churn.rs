//! A connection that ends must be gone from the kernel too, while an older one stays idle. Before
//! Linux 6.13, io_uring can keep its socket alive after its descriptor is closed.

use std::fs;
use std::os::fd::{AsFd, AsRawFd};

use gyre_io_driver::has_hung_up;

use crate::cgroup::{Cgroup, Level, Version};
use crate::support::{Client, Gyre, eventually};

macro_rules! on_both_backends {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            #[test]
            fn io_uring() {
                super::$test("--io-backend io_uring --admin-port 0");
            }

            #[test]
            fn mio() {
                super::$test("--io-backend mio --admin-port 0");
            }
        }
    )+};
}

on_both_backends!(
    closed_connections_leave_no_socket,
    client_kill_disconnects_a_stalled_reader,
    thousands_of_connections_pass_through_a_small_cgroup,
);

/// The TCP sockets of the whole machine.
fn allocated_sockets() -> usize {
    let table = fs::read_to_string("/proc/net/sockstat").unwrap();
    table.split_once(" alloc ").unwrap().1.split(' ').next().unwrap().parse().unwrap()
}

fn served_client(gyre: &Gyre) -> Client {
    let mut client = gyre.client();
    assert_eq!(client.call("PING"), "PONG");
    client
}

fn closed_connections_leave_no_socket(io: &str) {
    let gyre = Gyre::start(io);
    let mut idle = served_client(&gyre);
    let before = allocated_sockets();
    for _ in 0..50 {
        drop(served_client(&gyre));
        served_client(&gyre).reset();
        let mut quitter = served_client(&gyre);
        assert_eq!(quitter.call("QUIT"), "OK");
        quitter.expect_closed();
    }
    let what = format!("the {} sockets are back to {before}", allocated_sockets());
    eventually(&what, || allocated_sockets() <= before);
    assert_eq!(idle.call("PING"), "PONG");
}

fn client_kill_disconnects_a_stalled_reader(io: &str) {
    let gyre = Gyre::start(io);
    let (_idle, mut admin) = (served_client(&gyre), served_client(&gyre));
    // Far more than the kernel's buffers hold.
    assert_eq!(admin.call("SETRANGE key 16000000 x"), 16_000_001);
    let mut reader = gyre.client();
    let id = reader.call("CLIENT ID").integer();
    reader.send("GET key");
    reader.await_reply();
    assert_eq!(admin.call(format!("CLIENT KILL ID {id}")), 1);
    eventually("the reader is disconnected", || has_hung_up(reader.as_fd().as_raw_fd()));
}

fn thousands_of_connections_pass_through_a_small_cgroup(io: &str) {
    let cgroup = Cgroup::new(Version::Two);
    cgroup.limit_memory(Level::Own, "20M");
    let gyre = cgroup.start(&format!("{io} --maxmemory auto"));
    let mut idle = served_client(&gyre);
    for _ in 0..160 {
        let mut clients: Vec<_> = (0..50).map(|_| gyre.client()).collect();
        clients.iter_mut().for_each(|client| client.send("PING"));
        clients.iter_mut().for_each(|client| assert_eq!(client.read(), "PONG"));
    }
    assert_eq!(idle.call("PING"), "PONG");
    // What the kernel has yet to free may touch the limit. A leak would leave it nothing to reclaim.
    assert_eq!(cgroup.memory_events("oom"), 0);
}
