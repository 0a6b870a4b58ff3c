//! The commands for operators and test suites, against the peer that has each.

use crate::redis::{Peer, REDIS, Redis, VALKEY};
use crate::support::{Client, Gyre, Value};

/// Both get the flags, and must answer each line alike.
#[track_caller]
fn assert_alike(peer: Peer, flags: &str, script: &str) {
    let all: Vec<_> = flags.split_whitespace().chain(["--save", ""]).collect();
    let (peer, gyre) = (Redis::with(peer, &all), Gyre::start(flags));
    let (mut theirs, mut own) = (Client::tcp(peer.port()), gyre.client());
    let mut differences = Vec::new();
    for line in script.lines().map(str::trim) {
        let (expected, found) = (theirs.call(line), own.call(line));
        if expected != found && !line.starts_with("HELLO") {
            differences.push(format!("{line}\n  peer: {expected:?}\n  Gyre: {found:?}"));
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

#[test]
fn debug_is_off_unless_it_is_enabled() {
    assert_alike(REDIS, "", "DEBUG SLEEP 0\nDEBUG\nMULTI\nDEBUG HELP\nEXEC");
}

#[test]
fn digests_are_those_of_redis() {
    assert_alike(
        REDIS,
        "--enable-debug-command local",
        r#"DEBUG DIGEST
        SET string value EX 10000
        SET number 12
        SETRANGE edited 100000 x
        RPUSH list a 1 b a
        SADD set 3 1 x
        ZADD ranks 1 a 1.5 b -inf c 1e30 d 0.00001 e 123456789012 f 1000000 g 0 h 1e15 i -2.5e-9 j
        HSET hash a 1 b 2
        HSET fleeting a 1 b 2
        HEXPIRE fleeting 10000 FIELDS 1 a
        XADD stream 1-2 a b c d
        XADD stream 3-0 a e
        EVAL "for n = 1, 3000 do redis.call('zadd', 'large', n / 8, n) redis.call('lpush', 'long', n) end" 0
        DEBUG DIGEST-VALUE string number edited list set ranks hash fleeting stream large long absent
        DEBUG DIGEST-VALUE
        SELECT 7
        DEBUG POPULATE 700
        SET short:1 kept
        DEBUG POPULATE 3 short 4
        DEBUG POPULATE 3 padded 20
        MGET key:699 short:1 short:2 padded:0
        DEBUG DIGEST
        DEBUG RELOAD
        DEBUG DIGEST
        MULTI
        DEBUG POPULATE 600 queued
        DEBUG DIGEST
        DEBUG SLEEP 0
        EXEC"#,
    );
}

#[test]
fn debug_answers_as_redis_does() {
    let types = "string integer double bignum null array set map verbatim true false other";
    let samples: String = types.split(' ').map(|it| format!("DEBUG PROTOCOL {it}\n")).collect();
    let script = format!(
        "{samples}DEBUG PROTOCOL attrib
        DEBUG PROTOCOL push
        DEBUG ERROR \"SOME text\"
        DEBUG LOG text
        DEBUG LOG a b
        DEBUG OBJECT absent
        DEBUG POPULATE -1
        DEBUG POPULATE 1 a x
        DEBUG RELOAD other
        DEBUG SLEEP 0.001
        DEBUG SET-ACTIVE-EXPIRE 1
        DEBUG CHANGE-REPL-ID
        DEBUG QUICKLIST-PACKED-THRESHOLD 100
        DEBUG JMAP
        DEBUG STRINGMATCH-LEN a b
        EVAL \"return redis.pcall('debug', 'sleep', 0)['err'] ~= nil\" 0
        HELLO 3
        {samples}PING"
    );
    assert_alike(REDIS, "--enable-debug-command yes", &script);
}
