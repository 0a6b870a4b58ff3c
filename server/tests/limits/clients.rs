//! What the server keeps for a client.

use std::io::Write;

use crate::support::{Authority, Client, Gyre, Request, eventually};
use crate::{KB, MB};

#[test]
fn a_label_may_have_64_kib() {
    let gyre = Gyre::start("");
    let (mut client, label) = (gyre.client(), "n".repeat(64 * KB));
    for command in ["SETNAME", "SETINFO lib-name", "SETINFO lib-ver"] {
        assert_eq!(client.call(format!("CLIENT {command} {label}")), "OK");
        let error = client.call(format!("CLIENT {command} {label}n")).error().unwrap();
        assert!(error.ends_with("cannot be longer than 65536 bytes."), "{error}");
    }
    assert_eq!(client.call("CLIENT GETNAME"), label);
}

#[test]
fn tracked_prefixes_may_take_1_mib_in_all() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let mut track =
        |prefix: String| client.call(format!("CLIENT TRACKING ON BCAST PREFIX {prefix}"));
    assert_eq!(track("a".repeat(MB - 2 * 128 - 1)), "OK");
    assert_eq!(track("bb".into()), "-ERR too many prefixes for one client");
    assert_eq!(track("b".into()), "OK");
}

#[test]
fn past_512_mib_of_tracked_keys_some_are_invalidated() {
    let gyre = Gyre::start("--tracking-table-max-keys 0");
    let (mut client, mut key) = (gyre.client(), vec![0; 8 * MB]);
    client.pipeline(["HELLO 3", "CLIENT TRACKING ON"]);
    for nth in 0..64 {
        key[0] = nth;
        client.send([&b"EXISTS"[..], &key]);
    }
    client.send("PING");
    let replies: Vec<_> = (0..66).map(|_| client.read()).collect();
    assert_eq!(replies.iter().filter(|reply| **reply == 0).count(), 64);
    assert_eq!(gyre.client().info_number("tracking_total_keys"), 63);
}

#[test]
fn watches_and_subscriptions_count_against_maxmemory_clients() {
    let gyre = Gyre::start("--maxmemory-clients 2mb");
    for command in ["WATCH", "SUBSCRIBE", "PSUBSCRIBE"] {
        let (mut client, name) = (gyre.client(), "n".repeat(100 * KB));
        let is_closed =
            (0..100).any(|nth| client.try_call(format!("{command} {nth}{name}")).is_err());
        if !is_closed {
            client.expect_closed();
        }
    }
    let closed = r#"gyre_connections_closed_total{reason="maxmemory_clients"}"#;
    eventually("they are counted", || gyre.metric(closed) == 3.0);
}

#[test]
fn an_ordinary_client_is_closed_at_its_output_limit() {
    let gyre = Gyre::start("");
    let (mut client, mut other) = (gyre.client(), gyre.client());
    other.call(["CONFIG", "SET", "client-output-buffer-limit", "normal 1mb 0 0"]);
    other.call(["SET", "large", &"v".repeat(32 * MB)]);
    client.write_all(&"GET large".encode()).unwrap();
    let closed = r#"gyre_connections_closed_total{reason="output_buffer_limit"}"#;
    eventually("it is closed", || gyre.metric(closed) == 1.0);
    assert!(client.read_until_closed().len() < 32 * MB);
    assert_eq!(other.call("STRLEN large"), 32 * MB);
}

#[test]
fn past_maxclients_each_kind_of_client_is_refused_in_its_own_way() {
    let authority = Authority::new();
    let gyre = Gyre::start(&format!("{} --memcache-port {{port}}", authority.flags()));
    let mut only = gyre.client();
    assert_eq!(only.call("CONFIG SET maxclients 1"), "OK");
    for (port, refusal) in [
        ("--port", "-ERR max number of clients reached\r\n"),
        ("--memcache-port", "SERVER_ERROR max number of clients reached\r\n"),
        ("--tls-port", ""),
    ] {
        assert_eq!(Client::tcp(gyre.port_of(port)).read_until_closed(), refusal.as_bytes());
    }
    assert_eq!(gyre.http_get("/health").0, 200);
}

#[test]
fn a_generated_password_may_have_4096_bits() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    assert_eq!(client.call("ACL GENPASS 4096").bytes().len(), 1024);
    assert!(client.call("ACL GENPASS 4097").error().unwrap().ends_with("up to 4096"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_closing_client_that_never_reads_is_dropped_in_the_end() {
    let fast_clock = crate::support::preloadable("limits/clock.c");
    let gyre = Gyre::start_with("--admin-port 0", |it| _ = it.env("LD_PRELOAD", &fast_clock));
    let (mut admin, mut leaver) = (gyre.client(), gyre.client());
    assert_eq!(leaver.call(format!("SETRANGE big {} x", 64 * MB - 1)), 64 * MB as i64);
    admin.await_info("connected_clients", 2);
    let descriptors = gyre.open_descriptors();
    leaver.send("GET big");
    leaver.finish_sending();
    eventually("it is dropped", || {
        admin.call("PING") == "PONG" && gyre.open_descriptors() < descriptors
    });
    assert!(leaver.try_read().is_err());
}
