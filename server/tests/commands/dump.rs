//! DUMP and RESTORE, of keys and of functions.

use crate::converse;
use crate::support::{Client, Gyre, Value};

const BAD_FORMAT: &str = "ERR Bad data format";

fn sealed(body: &[u8], version: u16) -> Vec<u8> {
    let summed = [body, &version.to_le_bytes()].concat();
    let sum = crc_fast::checksum(crc_fast::CrcAlgorithm::Crc64Redis, &summed);
    [&summed[..], &sum.to_le_bytes()].concat()
}

/// The payload goes in place of the `?`. Returns `OK` or the error.
fn with_payload(client: &mut Client, request: &str, payload: &[u8]) -> String {
    let words = request.split(' ').map(|word| if word == "?" { payload } else { word.as_bytes() });
    let reply = client.call(words.collect::<Vec<_>>());
    reply.error().unwrap_or_else(|| reply.text().to_owned())
}

#[test]
fn a_value_of_each_type_is_restored_as_it_was() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let many: String = (0..300).map(|nth| format!(" {nth} m{nth}")).collect();
    for (fill, read) in [
        ("SET k v".to_owned(), "GET k"),
        ("SETRANGE k 100000 v".to_owned(), "GET k"),
        (format!("RPUSH k{many}"), "LRANGE k 0 -1"),
        (format!("SADD k{many}"), "SORT k ALPHA"),
        (format!("ZADD k{many}"), "ZRANGE k 0 -1 WITHSCORES"),
        (format!("HSETEX k EX 1000 FIELDS 300{many}"), "HPEXPIRETIME k FIELDS 2 299 none"),
        ("XGROUP CREATE k g 5-5 MKSTREAM".to_owned(), "XINFO STREAM k FULL"),
    ] {
        assert_eq!(client.call(&fill).error(), None);
        let (before, payload) = (client.call(read), client.call("DUMP k"));
        assert_eq!(client.call("DEL k"), 1);
        assert_eq!(with_payload(&mut client, "RESTORE k 0 ?", payload.bytes()), "OK");
        assert_eq!(client.call(read), before, "{read}");
        converse(&mut client, "TTL k => -1\nDEL k => 1\nDUMP k => null");
    }
}

#[test]
fn restore_replaces_and_expires_as_it_is_told() {
    let gyre = Gyre::start("");
    let (mut client, payload) = (gyre.client(), sealed(b"\0\x01v", 9));
    for (request, reply, then) in [
        ("RESTORE k 100400 ? IDLETIME 5", "OK", "PERSIST k => 1"),
        ("RESTORE k 0 ?", "BUSYKEY Target key name already exists.", r#"GET k => "v""#),
        ("RESTORE k 4102444800000 ? REPLACE ABSTTL FREQ 5", "OK", "EXPIRETIME k => 4102444800"),
        ("RESTORE k 0 ? REPLACE", "OK", "TTL k => -1"),
        ("RESTORE k 1 ? REPLACE ABSTTL", "OK", "EXISTS k => 0"),
        ("RESTORE k 9223372036854775807 ?", "ERR invalid expire time in 'restore' command", ""),
    ] {
        assert_eq!(with_payload(&mut client, request, &payload), reply, "{request}");
        converse(&mut client, then);
    }
}

#[test]
fn a_payload_of_valkey_keeps_its_deadlines() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let from_valkey_9 =
        b"\x16\x03\x01a\xc0\x01\x00\xd8\xc3,\xbb\x03\x00\x00\x01b\xc0\x02\xf4\xd9\xc3,\xbb\x03\
        \x00\x00\x01c\xc0\x03\xff\xff\xff\xff\xff\xff\xff\xffP\x00MF\xec\x83;;\x92\x1d";
    assert_eq!(with_payload(&mut client, "RESTORE k 0 ?", from_valkey_9), "OK");
    converse(&mut client, "HPEXPIRETIME k FIELDS 3 a b c => [4102444800000, 4102444800500, -1]");
}

#[test]
fn a_bad_payload_changes_nothing() {
    const WRONG: &str = "ERR DUMP payload version or checksum are wrong";
    let gyre = Gyre::start("--maxmemory 16mb");
    let mut client = gyre.client();
    assert_eq!(client.call("SET k old"), "OK");
    // Half a megabyte that stands for 44.
    let runs = [&b"\0v"[..], &b"\xE0\xFF\0".repeat(175_000)].concat();
    let lengths = [runs.len() as u32, 1 + 264 * 175_000]
        .map(|len| [&[0x80][..], &len.to_be_bytes()].concat());
    let bomb = [&b"\0\xC3"[..], &lengths.concat(), &runs].concat();
    for (payload, error) in [
        (b"short".to_vec(), WRONG),
        (b"\0\x01v\x09\0\0\0\0\0\0\0\0\0".to_vec(), WRONG),
        (
            sealed(b"\x28", 15),
            "ERR Bad data format: the key \"k\" has a value of the unknown type 40, which Gyre \
             cannot hold; delete such keys on the server that they come from, or store their data \
             in a type that Gyre has, and try again",
        ),
        (sealed(b"", 9), BAD_FORMAT),
        (sealed(b"\x07", 9), BAD_FORMAT),
        (sealed(b"\x02\0", 9), BAD_FORMAT),
        (sealed(b"\x01\x81\x7F\xFF\xFF\xFF\xFF\xFF\xFF\xFF", 9), BAD_FORMAT),
        (sealed(b"\0\xC3\x02\x80\x1F\0\0\0\0v", 9), BAD_FORMAT),
        (sealed(b"\x05\x01\x01m\0\0\0\0\0\0\xF8\x7F", 9), BAD_FORMAT),
        (sealed(&bomb, 9), "OOM command not allowed when used memory > 'maxmemory'."),
    ] {
        assert_eq!(with_payload(&mut client, "RESTORE k 0 ? REPLACE", &payload), error);
        assert_eq!(client.call("GET k"), "old");
    }
}

#[test]
fn restore_serves_a_blocked_client() {
    let gyre = Gyre::start("");
    let (mut client, mut waiter) = (gyre.client(), gyre.client());
    waiter.send("BLPOP k 0");
    crate::support::eventually("it blocks", || client.info_number("blocked_clients") == 1);
    assert_eq!(with_payload(&mut client, "RESTORE k 0 ?", &sealed(b"\x01\x01\x01e", 9)), "OK");
    converse(&mut waiter, r#"... => ["k", "e"]"#);
}

fn library(name: &str, function: &str) -> String {
    format!(
        "#!lua name={name}\nredis.register_function('{function}', function() return '{name}' end)"
    )
}

fn payload_of(sources: &[String]) -> Vec<u8> {
    let entry = |source: &String| [&[0xF5, 0x40, source.len() as u8], source.as_bytes()].concat();
    sealed(&sources.iter().flat_map(entry).collect::<Vec<_>>(), 10)
}

#[test]
fn libraries_are_restored_all_or_none() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let owners = |client: &mut Client| {
        let owner =
            |reply: Value| reply.error().map_or_else(|| reply.text().to_owned(), |_| "-".into());
        ["f", "g", "h"].map(|name| owner(client.call(["FCALL", name, "0"]))).concat()
    };
    let new = || library("c", "h");
    for (policy, sources, reply, then) in [
        ("APPEND", vec![library("a", "f"), library("b", "g")], "OK", "ab-"),
        ("APPEND", vec![new(), library("a", "x")], "ERR Library a already exists", "ab-"),
        ("REPLACE", vec![new(), library("a", "G")], "ERR Function G already exists", "ab-"),
        ("FLUSH", vec![new(), new()], "ERR Library 'c' already exists", "ab-"),
        ("FLUSH", vec![new(), "#!lua name=d\n".into()], "ERR No functions registered", "ab-"),
        ("REPLACE", vec![library("a", "g"), library("b", "f")], "OK", "ba-"),
        ("FLUSH", vec![new()], "OK", "--c"),
    ] {
        let request = format!("FUNCTION RESTORE ? {policy}");
        assert_eq!(with_payload(&mut client, &request, &payload_of(&sources)), reply);
        assert_eq!(owners(&mut client), then, "after {reply}");
    }
    let payload = client.call("FUNCTION DUMP");
    assert_eq!(client.call("FUNCTION FLUSH"), "OK");
    assert_eq!(with_payload(&mut client, "FUNCTION RESTORE ?", payload.bytes()), "OK");
    assert_eq!(owners(&mut client), "--c");
}
