//! The set commands.

use std::collections::BTreeSet;

use crate::check;
use crate::support::Gyre;

#[test]
fn members_come_and_go() {
    check(
        r#"
        SADD s 10 -1 9 10 => 3
        SADD s b a => 2
        SMEMBERS s => ["-1", "9", "10", "b", "a"]
        SSCAN s 0 MATCH ? => ["0", ["9", "b", "a"]]
        SISMEMBER s 09 => 0
        SMISMEMBER s a c => [1, 0]
        SREM s a c => 1
        SMOVE s s b => 1
        SMOVE s t b => 1
        SET text x => +OK
        SMOVE s text 9 => -WRONGTYPE Operation against a key holding the wrong kind of value
        SCARD s => 3
        SPOP t => "b"
        SPOP s 5 => ["-1", "9", "10"]
        EXISTS s t => 0
        "#,
    );
}

#[test]
fn sets_combine_and_replace_their_destination() {
    check(
        r#"
        SADD a 1 2 3 4 => 4
        SADD b 3 4 5 => 3
        SINTER a b => ["3", "4"]
        SUNION b a none => ["1", "2", "3", "4", "5"]
        SDIFF a none b => ["1", "2"]
        SDIFF a a => []
        SINTERCARD 2 a b LIMIT 1 => 1
        SET d text EX 1000 => +OK
        SINTER none d => -WRONGTYPE Operation against a key holding the wrong kind of value
        SUNIONSTORE d a b => 5
        TTL d => -1
        SDIFFSTORE d d a => 1
        SINTERSTORE d d a => 0
        EXISTS d => 0
        "#,
    );
}

#[test]
fn random_members_are_distinct_and_reach_all() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    for len in [20, 400] {
        client.pipeline((0..len).map(|n| format!("SADD s m{n}")));
        let mut distinct = |request: String| {
            client.call(request).items().iter().cloned().collect::<BTreeSet<_>>().len()
        };
        for count in [1, len / 4, len - 1, len] {
            assert_eq!(distinct(format!("SRANDMEMBER s {count}")), count);
        }
        // The odds of missing one are below 1 in 10^40.
        assert_eq!(distinct(format!("SRANDMEMBER s -{}", len * 100)), len);
        assert_eq!(distinct(format!("SPOP s {}", len - 3)), len - 3);
        assert_eq!(distinct("SPOP s 9223372036854775807".into()), 3);
    }
}

#[test]
fn a_huge_count_is_refused_at_once() {
    check(
        "SADD s a => 1
         SRANDMEMBER s -9223372036854775807 => -ERR reply is larger than client-reply-limit",
    );
}
