//! Admitting connections, watching them, and letting them go.

use std::time::{Duration, Instant};

use rustix::process::{Pid, Resource, Rlimit, getrlimit, prlimit};

use crate::sockets::ServerEnd;
use crate::support::{Client, Gyre, Request, eventually, wait_for};
use crate::traffic::{KB, MB, await_no_clients, noise, served_client, set};

on_every_io_path!(
    clients_beyond_maxclients_are_told_and_closed,
    an_idle_client_is_closed_and_a_busy_one_is_not,
    keepalive_is_set_on_the_socket,
    out_of_descriptors_the_server_rests_and_recovers,
    resets_leak_nothing,
);

fn clients_beyond_maxclients_are_told_and_closed(io: &str) {
    let gyre = Gyre::start(&format!("{io} --threads 2 --maxclients 3"));
    await_no_clients(&gyre);
    let mut clients: Vec<_> = (0..3).map(|_| served_client(&gyre)).collect();
    for _ in 0..5 {
        let mut surplus = gyre.client();
        assert_eq!(surplus.read(), "-ERR max number of clients reached");
        surplus.expect_closed();
    }
    assert_eq!(gyre.metric("gyre_connections_rejected_total"), 5.0);

    assert_eq!(clients[0].call("CONFIG SET maxclients 4"), "OK");
    clients.push(served_client(&gyre));
    clients.remove(0);
    eventually("its place is free", || gyre.client().try_call("PING").is_ok_and(|it| it == "PONG"));
}

fn an_idle_client_is_closed_and_a_busy_one_is_not(io: &str) {
    let gyre = Gyre::start(&format!("{io} --timeout 2"));
    let (mut busy, mut silent, mut halfway) = (gyre.client(), gyre.client(), gyre.client());
    halfway.send_raw("*2\r\n$3\r\nGET");
    eventually("two clients time out", || {
        assert_eq!(busy.call("PING"), "PONG");
        gyre.metric(r#"gyre_connections_closed_total{reason="idle"}"#) == 2.0
    });
    silent.expect_closed();
    halfway.expect_closed();
    assert_eq!(busy.call("PING"), "PONG");
}

/// The seconds until the server's end of a connection sends a keepalive probe, if it will.
fn next_probe(gyre: &Gyre, client: &Client) -> Option<u64> {
    wait_for("the reply is acknowledged", || {
        let ServerEnd { timer, .. } = ServerEnd::of(gyre, client)?;
        match timer.split_once(':')? {
            ("00", _) => Some(None),
            ("02", ticks) => Some(Some(u64::from_str_radix(ticks, 16).unwrap() / 100)),
            _ => None,
        }
    })
}

fn keepalive_is_set_on_the_socket(io: &str) {
    let gyre = Gyre::start(&format!("{io} --tcp-keepalive 5000"));
    let mut client = served_client(&gyre);
    assert!(matches!(next_probe(&gyre, &client), Some(4000..=5000)));
    assert_eq!(client.call("CONFIG SET tcp-keepalive 0"), "OK");
    assert_eq!(next_probe(&gyre, &served_client(&gyre)), None);
}

fn out_of_descriptors_the_server_rests_and_recovers(io: &str) {
    // io_uring keeps the limit that held when it began to accept, so it must be low from the start.
    let gyre = Gyre::start_under_ulimit("-S -n 64", &format!("{io} --maxclients 10"));
    let mut early = gyre.client();
    assert_eq!(early.call("CONFIG SET maxclients 200"), "OK");
    let low = Rlimit { current: Some(64), ..getrlimit(Resource::Nofile) };
    prlimit(Pid::from_raw(gyre.pid() as i32), Resource::Nofile, low).unwrap();

    let start = Instant::now();
    let mut crowd: Vec<_> = (0..80).map(|_| gyre.client()).collect();
    eventually("it runs out", || gyre.log().contains("cannot accept connections"));
    gyre.await_sleep(Duration::from_millis(20));
    assert_eq!(early.call("PING"), "PONG");

    crowd.drain(..50);
    crowd.iter_mut().for_each(|waiting| assert_eq!(waiting.call("PING"), "PONG"));
    assert!(gyre.metric("gyre_accept_errors_total") >= 1.0);
    // The warning may be repeated every ten seconds.
    let warnings = gyre.log().matches("cannot accept connections").count() as u64;
    assert!(warnings <= 1 + start.elapsed().as_secs() / 10, "{}", gyre.log());
}

#[test]
fn maxclients_is_lowered_to_fit_the_limit_on_open_files() {
    let gyre = Gyre::start_under_ulimit("-n 64", "");
    await_no_clients(&gyre);
    let limit = gyre.metric("gyre_connections_limit") as usize;
    assert!((1..64).contains(&limit));
    eventually("it is logged", || gyre.log().contains("lowering maxclients"));

    let mut clients: Vec<_> = (0..limit).map(|_| served_client(&gyre)).collect();
    let _scrapers: Vec<_> = (0..12).map(|_| Client::tcp(gyre.admin_port())).collect();
    assert_eq!(gyre.http_get("/health").0, 200);
    assert_eq!(gyre.client().read(), "-ERR max number of clients reached");
    assert!(clients[0].call("CONFIG SET maxclients 1000").error().is_some());
}

fn resets_leak_nothing(io: &str) {
    let gyre = Gyre::start(&format!("{io} --threads 2"));
    let at_first = gyre.open_descriptors();
    let upload = [b"SET", &b"upload"[..], &noise(1, MB)].encode();
    set(&mut gyre.client(), "large", &noise(1, 100 * KB));
    let downloads = "GET large".encode().repeat(100);
    for _ in 0..30 {
        gyre.client().reset();
        for last_words in [&b"*2\r\n$3\r\nGET"[..], b"*x\r\n", &upload[..300 * KB], &downloads] {
            let mut client = served_client(&gyre);
            client.send_raw(last_words);
            if last_words == downloads {
                client.await_reply();
            }
            client.reset();
        }
    }
    await_no_clients(&gyre);
    eventually("their descriptors are closed", || gyre.open_descriptors() <= at_first);
    assert_eq!(gyre.metric("gyre_memory_clients_bytes"), 0.0);
    let mut client = gyre.client();
    assert_eq!(client.call("CLIENT LIST").text().lines().count(), 1);
    assert_eq!(client.call("EXISTS upload"), 0);
}

#[test]
fn idle_clients_are_closed_however_many_they_are() {
    let gyre = Gyre::start("--timeout 1");
    let mut clients: Vec<_> = (0..300).map(|_| gyre.client()).collect();
    clients.iter_mut().for_each(Client::expect_closed);
}
