//! The string commands.

use crate::support::Gyre;
use crate::{check, converse};

#[test]
fn values_are_stored_and_read() {
    check(
        r#"
        GET k => null
        SET k a XX => null
        SET k a NX GET => null
        SET k b NX GET => "a"
        SET k b XX EXAT 4102444800 => +OK
        SET k c KEEPTTL GET => "b"
        EXPIRETIME k => 4102444800
        GETSET k d => "c"
        TTL k => -1
        GETEX k PXAT 4102444800123 => "d"
        GETEX k => "d"
        PEXPIRETIME k => 4102444800123
        GETEX k PERSIST => "d"
        TTL k => -1
        SETNX k e => 0
        GETDEL k => "d"
        SETNX k e => 1
        SETEX k 1000 f => +OK
        PERSIST k => 1
        PSETEX k 1000000 gh => +OK
        STRLEN k => 2
        SET k v NX XX => -ERR syntax error
        SET k v EX 1 KEEPTTL => -ERR syntax error
        SET k v EX 0 => -ERR invalid expire time in 'set' command
        SET k v PXAT 1 GET => "gh"
        DBSIZE => 0
        "#,
    );
}

#[test]
fn many_values_are_written_all_or_none() {
    check(
        r#"
        MSET a 1 b 2 a 3 => +OK
        MSETNX c 4 b 5 => 0
        MGET a b c => ["3", "2", null]
        MSETNX c 4 c 5 => 1
        MGET c => ["5"]
        MSET a 1 b => -ERR wrong number of arguments for 'mset' command
        "#,
    );
}

#[test]
fn numbers_count_and_keep_their_expiry() {
    check(
        r#"
        INCR n => 1
        EXPIREAT n 4102444800 => 1
        INCRBY n 41 => 42
        DECR n => 41
        DECRBY n 50 => -9
        DECRBY n 9223372036854775807 => -ERR increment or decrement would overflow
        DECRBY n -9223372036854775808 => -ERR decrement would overflow
        INCRBYFLOAT n 9.1 => "0.1"
        INCRBYFLOAT n inf => -ERR increment would produce NaN or Infinity
        INCR n => -ERR value is not an integer or out of range
        EXPIRETIME n => 4102444800
        "#,
    );
}

#[test]
fn parts_are_read_and_written() {
    check(
        r#"
        APPEND k ab => 2
        SETRANGE k 4 ef => 6
        GET k => "ab\x00\x00ef"
        SETRANGE k 2 cd => 6
        APPEND k g => 7
        GETRANGE k 1 -2 => "bcdef"
        SUBSTR k -100 9223372036854775807 => "abcdefg"
        GETRANGE k -1 -2 => ""
        SETRANGE k -1 x => -ERR offset is out of range
        SETRANGE k 536870912 x => -ERR string exceeds maximum allowed size (proto-max-bulk-len)
        SETRANGE k 400000000 x => -OOM command not allowed when used memory > 'maxmemory'.
        GET k => "abcdefg"
        "#,
    );
}

#[test]
fn lcs_finds_runs_within_a_bound() {
    check(
        r#"
        MSET a ohmytext b mynewtext => +OK
        LCS a b => "mytext"
        LCS a b LEN => 6
        LCS a absent => ""
        LCS a b IDX => ["matches", [[[4, 7], [5, 8]], [[2, 3], [0, 1]]], "len", 6]
        LCS a b IDX MINMATCHLEN 4 WITHMATCHLEN => ["matches", [[[4, 7], [5, 8], 4]], "len", 6]
        SETRANGE a 20000 x => 20001
        LCS a a => -ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len
        "#,
    );
}

#[test]
fn a_reply_that_is_too_large_changes_nothing() {
    let gyre = Gyre::start("--client-reply-limit 1mb");
    let mut client = gyre.client();
    converse(&mut client, "SETRANGE k 9999 x => 10000");
    let reply = client.call(format!("MGET{}", " k".repeat(200)));
    assert_eq!(reply, "-ERR reply is larger than client-reply-limit");
    converse(&mut client, "STRLEN k => 10000");
}

/// The keys of a pipeline are looked up ahead of the commands before them.
#[test]
fn a_pipelined_get_or_set_finds_what_the_commands_before_it_have_left() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline(["SET k first", "SELECT 1", "SET k other", "SELECT 0", "SET list 1"]);
    let steps = [
        ("gEt k", "first"),
        ("SELECT 1", "OK"),
        ("GET k", "other"),
        ("SWAPDB 0 1", "OK"),
        ("GET k", "first"),
        ("RENAME k moved", "OK"),
        ("sEt k again", "OK"),
        ("GET moved", "first"),
        ("SET k timed EX 100", "OK"),
        ("SET k lasting", "OK"),
        ("GET k", "lasting"),
        ("FLUSHDB", "OK"),
        ("SET moved anew", "OK"),
        ("GET moved", "anew"),
    ];
    let replies = client.pipeline(steps.map(|(request, _)| request));
    assert_eq!(replies, steps.map(|(_, reply)| reply));
    let replies = client.pipeline(["RPUSH list a", "GET list", "SET list b", "GET list", "GET k"]);
    assert!(replies[1].error().unwrap().starts_with("WRONGTYPE"));
    assert!(replies[3] == "b" && replies[4].is_null());
    assert_eq!(client.pipeline(["SET t 1 EX 9", "SET t 2", "TTL t"])[2], -1);
    assert_eq!(["keyspace_hits", "keyspace_misses"].map(|it| client.info_number(it)), [9, 1]);
}
