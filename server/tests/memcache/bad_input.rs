//! Input that is too large, or no memcached request at all.

use crate::support::backends;
use crate::wire::{Memcache, Packet};
use crate::{connect, converse, start};

#[test]
fn an_oversized_value_is_swallowed_in_step_and_removes_the_old_one() {
    for backend in backends() {
        let (gyre, mut text) =
            start(&format!("--io-backend {backend} --memcache-max-item-size 1kb"));
        let mut binary = connect(&gyre);
        for lines in [100, 100_000] {
            let (value, len) = ("flush_all|".repeat(lines), 11 * lines);
            let refusal = "SERVER_ERROR object too large for cache";
            for (line, replies) in [
                (format!("set k 0 0 {len}"), format!("{refusal}|EN")),
                (format!("set k 0 0 {len} noreply"), "EN".to_owned()),
                (format!("ms aw== {len} b q"), format!("{refusal}|EN")),
                (format!("append k 0 0 {len}"), format!("{refusal}|HD")),
            ] {
                text.ask("set k 0 0 1|v|add kept 0 0 1|v");
                assert_eq!(text.ask(&format!("{line}|{value}|mg k")), replies);
                converse(&mut text, "mg kept => HD");
            }
            let request = Packet::set("k", &"v".repeat(len));
            assert_eq!(binary.exchange(&request).outcome(), (3, "Too large."));
            assert_eq!(binary.exchange(&Packet::get("k")).outcome(), (1, "Not found"));
        }
        let half = "v".repeat(600);
        let replies = text.ask(&format!("set k 0 0 600|{half}|append k 0 0 600|{half}|mg k s"));
        assert_eq!(replies, "STORED|NOT_STORED|HD s600");
    }
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "reads /proc")]
fn a_swallowed_value_takes_no_memory() {
    let (gyre, mut client) = start("");
    let (before, chunk) = (gyre.peak_resident_bytes(), vec![b'v'; 1 << 20]);
    client.send_raw(format!("set k 0 0 {}\r\n", 200 << 20));
    (0..200).for_each(|_| client.send_raw(&chunk));
    assert_eq!(client.ask(""), "SERVER_ERROR object too large for cache");
    assert!(gyre.peak_resident_bytes() < before + (50 << 20));
}

#[test]
fn an_http_request_is_closed_unexecuted() {
    let (gyre, mut client) = start("");
    client.ask("set k 0 0 1|v");
    for head in ["POST / HTTP/1.1", "GET /a HTTP/1.0", "Host: localhost"] {
        let mut browser = connect(&gyre);
        browser.send_raw(format!("{head}\r\n\r\nflush_all\r\n"));
        browser.expect_closed();
    }
    converse(&mut client, "mg k => HD");
}

#[test]
fn errors_keep_their_codes_whatever_scripts_have_made_up() {
    let (gyre, mut client) = start("--memcache-max-item-size 1kb");
    gyre.client().pipeline((0..64).map(|nth| format!("EVAL return{{err='E{nth}'}} 0")));
    client.ask(&format!("stats what|incr k x|set k 0 0 2000|{}", "v".repeat(2000)));
    for code in ["ERROR", "CLIENT_ERROR", "SERVER_ERROR"] {
        assert_eq!(gyre.metric(&format!("gyre_errors_total{{code=\"{code}\"}}")), 1.0, "{code}");
    }
}

#[test]
fn an_endless_line_ends_the_connection() {
    let (_gyre, mut client) = start("");
    client.send_raw(format!("mn\r\nset {}", "k".repeat(20_000)));
    assert_eq!(client.read_until_closed(), b"MN\r\nCLIENT_ERROR line is too long\r\n");
}

#[test]
fn a_connection_keeps_the_dialect_of_its_first_byte() {
    let (gyre, mut binary) = start("");
    assert_eq!(binary.exchange(&Packet::get("k")).status, 1);
    binary.send_raw("get a-key-that-fills-a-header\r\n");
    binary.expect_closed();

    let mut text = connect(&gyre);
    converse(&mut text, "mg k => EN");
    text.send_raw(Packet::get("k").encode());
    assert_eq!(text.ask(""), "ERROR");
}
