//! The admin endpoint as an HTTP server.

use std::io::Write;

use crate::support::{Client, Gyre, eventually};
use crate::traffic::KB;

/// The head and the body of the response.
fn exchange(gyre: &Gyre, request: impl AsRef<[u8]>) -> (String, String) {
    let mut client = Client::tcp(gyre.admin_port());
    // The response to a request that is too large may cut the write short.
    let _ = client.write_all(request.as_ref());
    let response = String::from_utf8(client.read_until_closed()).unwrap();
    let (head, body) = response.split_once("\r\n\r\n").expect("no whole response");
    (format!("{head}\r\n"), body.to_owned())
}

#[test]
fn a_running_server_is_healthy_and_ready() {
    let gyre = Gyre::start("--threads 2");
    assert_eq!(gyre.http_get("/health"), (200, "ok\n".into()));
    assert_eq!(gyre.http_get("/ready?verbose=1"), (200, "ready\n".into()));
    let (head, body) = exchange(&gyre, "GET /metrics?name[]=a HTTP/1.0\r\n\r\n");
    assert!(head.contains("Content-Type: text/plain; version=0.0.4"), "{head}");
    assert!(head.contains(&format!("Content-Length: {}\r\n", body.len())), "{head}");
}

#[test]
fn an_idle_or_paused_worker_has_not_stalled() {
    let gyre = Gyre::start("--worker-stall-timeout 2");
    let mut client = gyre.client();
    assert_eq!(client.call("CLIENT PAUSE 100000"), "OK");
    client.send("GET key");
    std::thread::sleep(std::time::Duration::from_millis(2200));
    assert_eq!(gyre.http_get("/health").0, 200);
}

#[test]
fn head_gets_the_headers_of_get_alone() {
    let gyre = Gyre::start("");
    for path in ["/health", "/ready", "/absent"] {
        let (head, _) = exchange(&gyre, format!("GET {path} HTTP/1.1\r\n\r\n"));
        assert_eq!(exchange(&gyre, format!("HEAD {path} HTTP/1.1\r\n\r\n")), (head, String::new()));
    }
}

#[test]
fn a_bad_request_gets_its_status_and_a_reason() {
    let gyre = Gyre::start("");
    let cases = [
        ("GET / HTTP/1.1\r\n\r\n".to_owned(), 404, "/health, /ready, /metrics"),
        ("GET /healthy HTTP/1.1\r\n\r\n".to_owned(), 404, "no such page"),
        ("POST /health HTTP/1.1\r\nContent-Length: 9\r\n\r\n".to_owned(), 405, "GET and HEAD"),
        ("GET /health\r\n\r\n".to_owned(), 400, "malformed"),
        ("GET /health HTTP/1.1\r\nno colon\r\n\r\n".to_owned(), 400, "header"),
        ("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n".to_owned(), 400, "version"),
        ("*1\r\n$4\r\nPING\r\n".to_owned(), 400, "malformed"),
        ("\x16\x03\x01\x02\0".to_owned(), 400, "malformed"),
        (format!("GET /{}", "a".repeat(1000 * KB)), 431, "16384 bytes"),
        (format!("GET /health HTTP/1.1\r\n{}\r\n", "a: b\r\n".repeat(101)), 431, "100 headers"),
    ];
    for (request, status, reason) in cases {
        let (head, body) = exchange(&gyre, request);
        assert!(head.starts_with(&format!("HTTP/1.1 {status} ")), "{head}{body}");
        assert!(head.contains("Allow: GET, HEAD\r\n") && body.contains(reason), "{head}{body}");
    }
    assert_eq!(gyre.http_get("/health").0, 200);
}

#[test]
fn a_request_may_come_in_pieces_and_with_a_half_close() {
    let gyre = Gyre::start("");
    let mut client = Client::tcp(gyre.admin_port());
    for piece in ["G", "ET /rea", "dy HTTP/1.1\r", "\nHost: a\r\n\r", "\n"] {
        assert_eq!(gyre.http_get("/health").0, 200);
        client.send_raw(piece);
    }
    client.finish_sending();
    assert!(client.read_until_closed().ends_with(b"\r\n\r\nready\n"));
}

#[test]
fn stalled_scrapers_never_lock_health_out() {
    let gyre = Gyre::start("");
    let (at_first, mut stalled) = (gyre.open_descriptors(), Vec::new());
    for opening in ["", "GET /metr", "GET /metrics HTTP/1.1\r\n\r\n"].repeat(40) {
        let mut scraper = Client::tcp(gyre.admin_port());
        scraper.send_raw(opening);
        stalled.push(scraper);
        assert_eq!(gyre.http_get("/health").0, 200);
        assert!(gyre.open_descriptors() <= at_first + 14);
    }
    stalled[0].expect_closed();
    assert_eq!(gyre.client().call("PING"), "PONG");
    stalled.into_iter().for_each(Client::reset);
    eventually("their descriptors are closed", || gyre.open_descriptors() <= at_first);
}

#[test]
fn a_request_that_never_ends_is_dropped() {
    let gyre = Gyre::start("");
    let mut client = Client::tcp(gyre.admin_port());
    client.send_raw("GET /health HTTP/1.1\r\n");
    client.expect_closed();
}
