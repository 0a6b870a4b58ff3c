//! The hash commands.

use std::collections::BTreeSet;

use crate::support::{Gyre, eventually};
use crate::{check, converse};

#[test]
fn fields_are_stored_and_read() {
    check(
        r#"
        HSET h z 1 a 2 z 3 => 2
        HMSET h m hello => +OK
        HSETNX h m other => 0
        HGETALL h => ["z", "3", "a", "2", "m", "hello"]
        HKEYS h => ["z", "a", "m"]
        HVALS h => ["3", "2", "hello"]
        HMGET h a none => ["2", null]
        HSTRLEN h m => 5
        HEXISTS h none => 0
        HSCAN h 0 MATCH [am] NOVALUES => ["0", ["a", "m"]]
        HGETDEL h FIELDS 2 a a => ["2", null]
        HLEN h => 2
        HDEL h z m none => 2
        EXISTS h => 0
        "#,
    );
}

#[test]
fn a_failed_increment_changes_nothing() {
    check(
        r#"
        HINCRBYFLOAT h f inf => -ERR value is NaN or Infinity
        EXISTS h => 0
        HINCRBY h n 9223372036854775807 => 9223372036854775807
        HINCRBY h n 1 => -ERR increment or decrement would overflow
        HINCRBYFLOAT h f 0.1 => "0.1"
        HINCRBYFLOAT h f 0.2 => "0.3"
        HINCRBY h f 1 => -ERR hash value is not an integer
        HVALS h => ["9223372036854775807", "0.3"]
        "#,
    );
}

#[test]
fn deadlines_follow_their_conditions_and_writes() {
    check(
        r#"
        HSET h a 1 b 2 c 3 => 3
        HEXPIREAT h 4102444800 XX FIELDS 2 a none => [0, -2]
        HPEXPIREAT h 4102444800001 LT FIELDS 2 a b => [1, 1]
        HEXPIREAT h 4102444800 GT FIELDS 1 a => [0]
        HINCRBY h a 1 => 2
        HSET h b 3 => 0
        HEXPIRETIME h FIELDS 3 a b none => [4102444801, -1, -2]
        HSETEX h FXX KEEPTTL FIELDS 1 a 5 => 1
        HSETEX h FNX FIELDS 2 new 1 a 6 => 0
        COPY h copy => 1
        HPERSIST h FIELDS 3 a b new => [1, -1, -2]
        HPEXPIRETIME copy FIELDS 1 a => [4102444800001]
        HGETEX h PXAT 70368744177664 FIELDS 1 a => -ERR invalid expire time in 'hgetex' command
        HGETEX h PXAT 1 FIELDS => -ERR wrong number of arguments for 'hgetex' command
        HGETEX h PXAT 1 other => -ERR unknown argument: other
        HGETEX h PXAT 1 FIELDS 2 a a => ["5", null]
        HEXPIRE h 0 FIELDS 2 b c => [2, 2]
        EXISTS h => 0
        "#,
    );
}

#[test]
fn fields_expire_and_the_last_takes_its_key() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    converse(
        &mut client,
        "HSET kept stays 1 => 1
         HSETEX kept PX 20 FIELDS 1 goes 1 => 1
         HSETEX gone PX 20 FIELDS 2 a 1 b 2 => 1",
    );
    eventually("the key is gone", || client.call("EXISTS gone") == 0);
    converse(&mut client, r#"HGETALL kept => ["stays", "1"]"#);
}

#[test]
fn a_large_hash_is_scanned_in_steps() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline((0..1000).map(|n| format!("HSET h f{n} v{n}")));
    let (mut cursor, mut seen) = ("0".to_owned(), BTreeSet::new());
    loop {
        let page = client.call(format!("HSCAN h {cursor} COUNT 25"));
        let entries = page.items()[1].items();
        assert!(entries.len() <= 50);
        for entry in entries.chunks(2) {
            assert_eq!(entry[0].text()[1..], entry[1].text()[1..]);
            assert_eq!(client.call(["HDEL", "h", entry[0].text()]), 1);
            seen.insert(entry[0].clone());
        }
        cursor = page.items()[0].text().to_owned();
        if cursor == "0" {
            break;
        }
    }
    assert_eq!(seen.len(), 1000);
}

#[test]
fn random_fields_take_the_shape_of_the_protocol() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    converse(
        &mut client,
        r#"
        HSET h f v => 1
        HRANDFIELD h => "f"
        HRANDFIELD h -2 WITHVALUES => ["f", "v", "f", "v"]
        HRANDFIELD h -4000000000000000000 WITHVALUES => -ERR reply is larger than client-reply-limit
        "#,
    );
    client.call("HELLO 3");
    converse(
        &mut client,
        r#"
        HRANDFIELD h 2 WITHVALUES => [["f", "v"]]
        HGETALL h => {"f": "v"}
        "#,
    );
}

#[test]
fn a_field_named_many_times_cannot_pass_the_reply_limit() {
    let gyre = Gyre::start("--client-reply-limit 1mb");
    let mut client = gyre.client();
    assert_eq!(client.call(["HSET", "h", "f", &"v".repeat(100_000)]), 1);
    let reply = client.call(format!("HGETEX h EX 100 FIELDS 20{}", " f".repeat(20)));
    assert_eq!(reply, "-ERR reply is larger than client-reply-limit");
    converse(&mut client, "HTTL h FIELDS 1 f => [-1]");
}

#[test]
fn hsetex_can_depend_on_whether_the_key_exists() {
    check(
        r#"
        HSETEX k XX FIELDS 1 a 1 => 0
        EXISTS k => 0
        HSETEX k NX FIELDS 1 a 1 => 1
        HSETEX k NX FIELDS 1 b 1 => 0
        HSETEX k XX FNX FIELDS 1 b 1 => 1
        HSETEX k NX XX FIELDS 1 b 1 => -ERR syntax error
        "#,
    );
}
