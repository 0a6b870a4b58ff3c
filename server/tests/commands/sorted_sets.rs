//! The sorted set commands.

use crate::support::{Gyre, Value, eventually};
use crate::{check, converse};

#[test]
fn zadd_obeys_its_conditions_and_fails_whole() {
    check(
        r#"
        ZADD z XX 1 a => 0
        EXISTS z => 0
        ZADD z 1 a 2 b 3 a => 2
        ZADD z NX 9 a 0x10 c => 1
        ZADD z GT CH 1 a 2.5 b => 1
        ZADD z LT INCR 1 a => null
        ZADD z 7 a nan b => -ERR value is not a valid float
        ZINCRBY z inf c => "inf"
        ZINCRBY z -inf c => -ERR resulting score is not a number (NaN)
        ZADD z -0 d => 1
        ZRANGE z 0 -1 WITHSCORES => ["d", "0", "b", "2.5", "a", "3", "c", "inf"]
        ZREVRANK z b WITHSCORE => [2, "2.5"]
        ZMSCORE z a none => ["3", null]
        ZREM z a b c d e => 4
        EXISTS z => 0
        "#,
    );
}

#[test]
fn ranges_are_the_same_in_a_small_set_and_a_large_one() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    for len in [20, 5000] {
        client.pipeline((0..len).rev().map(|n| format!("ZADD z {n} m{n}")));
        client.pipeline((0..len).map(|n| format!("ZADD names 0 {n:04}")));
        let script = format!(
            r#"
            ZRANGE z 3 4 => ["m3", "m4"]
            ZREVRANGE z -2 -1 => ["m1", "m0"]
            ZRANGE z (2 9 BYSCORE LIMIT 5 9 => ["m8", "m9"]
            ZRANGE z 9 (2 BYSCORE REV LIMIT 1 2 => ["m8", "m7"]
            ZRANGEBYSCORE z 0 9 LIMIT -1 2 => []
            ZRANGEBYSCORE z 9 0 => []
            ZCOUNT z -inf +inf => {len}
            ZRANGEBYLEX names (0001 [0003 => ["0002", "0003"]
            ZREVRANGEBYLEX names (0002 - => ["0001", "0000"]
            ZRANGESTORE part z 10 12 => 3
            ZREMRANGEBYSCORE z 1 (5 => 4
            ZRANK z m7 => 3
            ZPOPMIN z 2 => ["m0", "0", "m5", "5"]
            ZREMRANGEBYRANK z 1 -1 => {rest}
            ZMPOP 2 none z MAX COUNT 9 => ["z", [["m6", "6"]]]
            ZREMRANGEBYLEX names - + => {len}
            EXISTS z names => 0
            "#,
            rest = len - 7,
        );
        converse(&mut client, &script);
    }
}

#[test]
fn sets_and_sorted_sets_combine() {
    check(
        r#"
        ZADD z 1 a 2 b inf c => 3
        SADD s b c d => 3
        ZUNION 2 z s WEIGHTS 0 5 WITHSCORES => ["a", "0", "b", "5", "c", "5", "d", "5"]
        ZINTER 2 z s AGGREGATE MAX WITHSCORES => ["b", "2", "c", "inf"]
        ZDIFF 3 s none z => ["d"]
        ZINTERCARD 2 z s LIMIT 1 => 1
        ZINTERSTORE z 2 z z WEIGHTS 1 -1 => 3
        ZSCORE z c => "0"
        ZDIFFSTORE z 2 z z => 0
        EXISTS z => 0
        "#,
    );
}

#[test]
fn waiters_on_all_workers_get_the_members_in_arrival_order() {
    let gyre = Gyre::start("--threads 4");
    let mut adder = gyre.client();
    let waits = [
        ("BZPOPMIN other z 0", r#"["z", "a", "1"]"#),
        ("BZPOPMAX z 0", r#"["z", "f", "6"]"#),
        ("BZMPOP 0 2 other z MIN COUNT 2", r#"["z", [["b", "2"], ["c", "3"]]]"#),
        ("BZPOPMIN z 0", r#"["z", "d", "4"]"#),
    ];
    let waiters = waits.map(|(request, answer)| {
        let (mut waiter, before) = (gyre.client(), adder.info_number("blocked_clients"));
        waiter.send(request);
        eventually("the client blocks", || adder.info_number("blocked_clients") > before);
        (waiter, answer)
    });
    adder.pipeline(["RPUSH z wrong", "DEL z"]);
    assert_eq!(adder.pipeline(["ZADD z 1 a 2 b 3 c 4 d 5 e 6 f", "ZCARD z"]), [6, 1]);
    for (mut waiter, answer) in waiters {
        converse(&mut waiter, &format!("... => {answer}"));
    }
    assert!(adder.call("BZPOPMIN other 0.001").is_null());
}

#[test]
fn resp3_pairs_members_with_doubles() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline(["HELLO 3", "ZADD z 1.5 a"]);
    let pair = Value::Array(vec![Value::bulk("a"), Value::Double("1.5".into())]);
    for request in
        ["ZRANGE z 0 0 WITHSCORES", "ZRANDMEMBER z 5 WITHSCORES", "ZUNION 1 z WITHSCORES"]
    {
        assert_eq!(client.call(request).items(), std::slice::from_ref(&pair), "{request}");
    }
    assert_eq!(client.call("ZPOPMIN z"), pair);
}

#[test]
fn a_scan_can_leave_the_scores_out() {
    check(
        r#"
        ZADD k 1 a 2 b => 2
        ZSCAN k 0 NOSCORES MATCH b => ["0", ["b"]]
        "#,
    );
}
