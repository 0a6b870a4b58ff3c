//! Setting deadlines, and what commands see once they have passed.

use crate::support::{Client, Gyre, eventually, wait_for};
use crate::{check, converse};

fn server_millis(client: &mut Client) -> i64 {
    let time = client.call("TIME");
    let part = |nth: usize| time.items()[nth].text().parse::<i64>().unwrap();
    part(0) * 1000 + part(1) / 1000
}

#[test]
fn conditions_guard_a_deadline() {
    check(
        "
        EXPIRE k 1000 => 0
        TTL k => -2
        SET k v => +OK
        EXPIRE k 1000 XX => 0
        EXPIRE k 1000 GT => 0
        PEXPIREAT k 4102444800500 LT => 1
        EXPIRE k 1000 NX => 0
        PEXPIREAT k 4102444800500 GT => 0
        EXPIRETIME k => 4102444801
        EXPIREAT k 4102444802 XX GT => 1
        PEXPIRETIME k => 4102444802000
        PERSIST k => 1
        PERSIST k => 0
        PTTL k => -1
        EXPIRE k 1 SOON => -ERR Unsupported option SOON
        EXPIRE k 9223372036854775807 => -ERR invalid expire time in 'expire' command
        PEXPIRE k 0 => 1
        DBSIZE => 0
        ",
    );
}

#[test]
fn a_key_lives_through_its_last_millisecond_and_no_longer() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let deadline = wait_for("the deadline is read in time", || {
        let replies = client.pipeline(["SET k v PX 30", "PEXPIRETIME k"]);
        Some(replies[1].integer()).filter(|&deadline| deadline > 0)
    });
    loop {
        let before = server_millis(&mut client);
        if client.call("GET k").is_null() {
            break;
        }
        assert!(before <= deadline);
    }
    assert!(server_millis(&mut client) > deadline);
}

#[test]
fn an_expired_key_is_absent_to_every_command() {
    let script = r#"
        GET k => null
        GETDEL k => null
        GETEX k PERSIST => null
        GETSET k v => null
        GETRANGE k 0 -1 => ""
        STRLEN k => 0
        DIGEST k => null
        DELEX k IFEQ 7 => 0
        SET k v XX => null
        SET k v IFEQ 7 => null
        SET k v NX => +OK
        SETNX k v => 1
        MGET k k => [null, null]
        MSETNX k v other v => 1
        MSETEX 1 k v XX => 0
        INCR k => 1
        INCRBYFLOAT k 0.5 => "0.5"
        APPEND k v => 1
        LCS k k => ""
        DEL k => 0
        UNLINK k other => 0
        EXISTS k => 0
        TOUCH k => 0
        TYPE k => +none
        PTTL k => -2
        EXPIRE k 100 => 0
        PERSIST k => 0
        RENAME k other => -ERR no such key
        COPY k other => 0
        MOVE k 1 => 0
        KEYS k => []
        KEYS * => []
        SCAN 0 COUNT 100000 => ["0", []]
        RANDOMKEY => null"#;
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    for line in script.trim().lines() {
        converse(&mut client, "FLUSHALL => +OK \n SET k 7 PX 1 => +OK");
        let deadline = server_millis(&mut client) + 1;
        eventually("the deadline passes", || server_millis(&mut client) > deadline);
        converse(&mut client, line);
    }
}
