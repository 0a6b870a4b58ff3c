//! The list commands.

use crate::support::{Client, Gyre, eventually};
use crate::{check, converse};

/// A client that waits in `request`, behind all that did before.
fn blocked(gyre: &Gyre, request: &str) -> Client {
    let (mut observer, mut client) = (gyre.client(), gyre.client());
    let before = observer.info_number("blocked_clients");
    client.send(request);
    eventually("the client blocks", || observer.info_number("blocked_clients") > before);
    client
}

fn reply(client: &mut Client) -> String {
    format!("{:?}", client.read())
}

#[test]
fn both_ends_push_and_pop() {
    check(
        r#"
        LPUSHX l a => 0
        LPUSH l b a => 2
        RPUSHX l c d e f => 6
        LPOP l => "a"
        RPOP l 2 => ["f", "e"]
        LPOP l 0 => []
        LMOVE l l LEFT RIGHT => "b"
        RPOPLPUSH l m => "b"
        LMPOP 3 none l m RIGHT COUNT 5 => ["l", ["d", "c"]]
        LPOP l 1 => null array
        LMPOP 1 l LEFT => null array
        EXPIRE m 1000 => 1
        RPOPLPUSH m m => "b"
        PERSIST m => 1
        SET text x => +OK
        RPOPLPUSH m text => -WRONGTYPE Operation against a key holding the wrong kind of value
        LLEN m => 1
        "#,
    );
}

#[test]
fn the_middle_is_read_and_edited() {
    check(
        r#"
        RPUSH l a b a c a => 5
        LINDEX l -2 => "c"
        LINDEX l -9223372036854775808 => null
        LPOS l a RANK -2 COUNT 0 => [2, 0]
        LPOS l c MAXLEN 3 => null
        LINSERT l AFTER c d => 6
        LINSERT l BEFORE none d => -1
        LSET l 6 x => -ERR index out of range
        LSET l 4294967296 x => -ERR index out of range
        LSET l -5 x => +OK
        LREM l -2 a => 2
        LRANGE l -100 100 => ["a", "x", "c", "d"]
        LTRIM l 1 -2 => +OK
        LRANGE l 0 -1 => ["x", "c"]
        LRANGE l 0 -3 => []
        LTRIM l 1 0 => +OK
        EXISTS l => 0
        "#,
    );
}

#[test]
fn a_long_list_keeps_its_order() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline((0..5000).map(|n| format!("LPUSH l {}", 4999 - n)));
    converse(
        &mut client,
        r#"
        LINSERT l BEFORE 2500 x => 5001
        LRANGE l 2499 2501 => ["2499", "x", "2500"]
        LTRIM l 2000 -2001 => +OK
        LPOS l x RANK -1 => 500
        RPOP l => "2999"
        "#,
    );
}

#[test]
fn waiters_are_served_in_the_order_of_arrival() {
    let gyre = Gyre::start("--threads 4");
    let mut first = blocked(&gyre, "BRPOP other l 0");
    let mut second = blocked(&gyre, "BLMPOP 0 1 l LEFT COUNT 2");
    let mut third = blocked(&gyre, "BLMOVE l next LEFT LEFT 0");
    let mut downstream = blocked(&gyre, "BLPOP next 0");
    assert_eq!(gyre.client().call("RPUSH l a b c d"), 4);
    assert_eq!(reply(&mut first), r#"["l", "d"]"#);
    assert_eq!(reply(&mut second), r#"["l", ["a", "b"]]"#);
    assert_eq!(reply(&mut third), r#""c""#);
    assert_eq!(reply(&mut downstream), r#"["next", "c"]"#);
}

#[test]
fn a_woken_move_to_the_wrong_type_leaves_the_element() {
    let gyre = Gyre::start("");
    let (mut mover, mut client) = (blocked(&gyre, "BRPOPLPUSH l text 0"), gyre.client());
    converse(&mut client, "SET text x => +OK\n RPUSH l a => 1");
    assert!(reply(&mut mover).starts_with("-WRONGTYPE"));
    assert_eq!(client.call("LLEN l"), 1);
}

#[test]
fn a_wait_ends_at_its_timeout() {
    check(
        "BLPOP l 0.01 => null array
         BLMOVE l m LEFT LEFT 0.01 => null array
         BLMPOP 0.01 1 l LEFT => null array
         BLPOP l -1 => -ERR timeout is negative",
    );
}
