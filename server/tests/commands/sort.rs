//! SORT.

use crate::support::Gyre;
use crate::{check, converse};

#[test]
fn elements_sort_by_themselves_or_by_other_keys() {
    check(
        r#"
        RPUSH l 10 9 2 => 3
        SORT l => ["2", "9", "10"]
        SORT_RO l ALPHA DESC LIMIT 1 5 => ["2", "10"]
        SORT l BY nosort DESC LIMIT 0 2 => ["2", "9"]
        MSET w:10 -1 w:2 5 => +OK
        HSET h:9 name nine => 1
        SORT l BY w:* GET # GET h:*->name => ["10", null, "9", "nine", "2", null]
        SORT l BY h:*->name ALPHA => ["10", "2", "9"]
        SORT l BY h:*->name => -ERR One or more scores can't be converted into double
        SORT l GET w:* STORE l => 3
        LRANGE l 0 -1 => ["5", "", "-1"]
        SORT_RO l STORE d => -ERR syntax error
        SORT w:2 => -WRONGTYPE Operation against a key holding the wrong kind of value
        SORT none STORE l => 0
        EXISTS l => 0
        COMMAND GETKEYS SORT l STORE a GET store STORE b => ["l", "b"]
        "#,
    );
}

#[test]
fn a_set_is_stored_in_order_even_if_none_is_asked_for() {
    check(
        r#"
        SADD s c a b => 3
        SORT s BY nosort STORE d => 3
        LRANGE d 0 -1 => ["a", "b", "c"]
        "#,
    );
}

#[test]
fn patterns_cannot_multiply_a_value_past_the_memory_limit() {
    let gyre = Gyre::start("--maxmemory 64mb");
    let mut client = gyre.client();
    let large = "x".repeat(100_000);
    client.pipeline((0..5000).map(|_| "RPUSH l 1"));
    client.call(format!("SET v:1 {large}"));
    let refusal = client.call(format!("SORT l BY {large}*")).error().unwrap();
    assert_eq!(refusal, "ERR SORT needs more than maxmemory to look up its patterns");
    converse(
        &mut client,
        "SORT l GET v:* STORE d => -OOM command not allowed when used memory > 'maxmemory'.
         EXISTS d => 0",
    );
}
