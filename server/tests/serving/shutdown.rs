//! Draining and stopping.

use std::io::ErrorKind;
use std::net::Ipv4Addr;

use crate::sockets::{await_close_behind_replies, client_with_a_small_buffer};
use crate::support::{Client, Gyre, Signal, eventually};
use crate::traffic::{MB, SlowReader, noise, served_client, set};

on_every_io_path!(
    a_drain_delivers_every_reply_and_exits_with_0,
    a_drain_delivers_every_reply_to_a_client_that_sends_again,
    a_drain_does_not_wait_for_idle_or_stalled_clients,
    a_drain_ends_at_the_shutdown_timeout,
    a_second_signal_stops_at_once,
);

/// Far beyond the tests' patience, so that no test passes by it.
const NO_TIMEOUT: &str = "--threads 2 --shutdown-timeout 1000";

fn await_draining(gyre: &Gyre) {
    eventually("/ready fails", || gyre.http_get("/ready") == (503, "draining\n".into()));
}

fn a_drain_delivers_every_reply_and_exits_with_0(io: &str) {
    for (signal, flags) in [(Signal::TERM, ""), (Signal::INT, "--reuseport")] {
        let mut gyre = Gyre::start(&format!("{io} {NO_TIMEOUT} {flags}"));
        let readers = ["a", "b"].map(|key| SlowReader::start(&gyre, key, MB));
        gyre.signal(signal);
        await_draining(&gyre);
        eventually("new connections are refused", || {
            let attempt = Client::try_tcp((Ipv4Addr::LOCALHOST, gyre.port()));
            attempt.is_err_and(|error| error.kind() == ErrorKind::ConnectionRefused)
        });
        assert_eq!(gyre.http_get("/health").0, 200);
        assert!(gyre.metric_sum("gyre_connections") >= 2.0);

        for SlowReader { mut client, value, owed } in readers {
            (0..owed).for_each(|_| assert_eq!(client.read(), value));
            client.expect_closed();
        }
        assert_eq!(gyre.wait().code(), Some(0));
    }
}

/// A socket that is closed with replies still in the kernel loses them if more input arrives.
fn a_drain_delivers_every_reply_to_a_client_that_sends_again(io: &str) {
    let mut gyre = Gyre::start(&format!("{io} {NO_TIMEOUT}"));
    let (mut client, value) = (client_with_a_small_buffer(&gyre), noise(1, MB));
    set(&mut client, "key", &value);
    client.send("GET key");
    client.await_reply();
    gyre.signal(Signal::TERM);
    await_draining(&gyre);
    await_close_behind_replies(&gyre, &client);
    client.send("PING");
    assert!(client.read().bytes() == value);
    drop(client);
    assert_eq!(gyre.wait().code(), Some(0));
}

fn a_drain_does_not_wait_for_idle_or_stalled_clients(io: &str) {
    let mut gyre = Gyre::start(&format!("{io} {NO_TIMEOUT}"));
    let (mut idle, mut stalled) = (served_client(&gyre), served_client(&gyre));
    let _scraper = Client::tcp(gyre.admin_port());
    stalled.send_raw("*2\r\n$3\r\nGET");
    gyre.signal(Signal::TERM);
    assert_eq!(gyre.wait().code(), Some(0));
    idle.expect_closed();
    stalled.expect_closed();
}

fn a_drain_ends_at_the_shutdown_timeout(io: &str) {
    let mut gyre = Gyre::start(&format!("{io} --shutdown-timeout 1"));
    let _never_reads = SlowReader::start(&gyre, "key", MB);
    gyre.signal(Signal::TERM);
    assert_eq!(gyre.wait().code(), Some(0));
    assert!(gyre.log().contains("shutdown-timeout is over"));
}

fn a_second_signal_stops_at_once(io: &str) {
    let mut gyre = Gyre::start(&format!("{io} {NO_TIMEOUT}"));
    let _never_reads = SlowReader::start(&gyre, "key", MB);
    gyre.signal(Signal::TERM);
    await_draining(&gyre);
    gyre.signal(Signal::INT);
    assert_eq!(gyre.wait().code(), Some(0));
}

#[test]
fn sighup_is_ignored() {
    let mut gyre = Gyre::start("");
    gyre.signal(Signal::HUP);
    assert_eq!(gyre.client().call("PING"), "PONG");
    gyre.signal(Signal::TERM);
    assert_eq!(gyre.wait().code(), Some(0));
    assert!(!gyre.log().contains("SIGHUP"));
}
