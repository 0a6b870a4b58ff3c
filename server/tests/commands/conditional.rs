//! Writes to strings that depend on their values.

use crate::check;

#[test]
fn set_compares_values() {
    check(
        r#"
        SET k a IFEQ a => null
        SET k a IFNE a => +OK
        SET k b IFNE a => null
        SET k b IFEQ x GET => "a"
        SET k b IFEQ a GET => "a"
        SET k c IFEQ b IFEQ x => null
        SET k c IFEQ x IFEQ b => +OK
        SET k d IFEQ c NX => null
        SET k d NX IFEQ c => -ERR syntax error
        SET k d IFEQ c IFNE x => -ERR syntax error
        SET k d IFEQ => -ERR syntax error
        GETEX k IFEQ c => -ERR syntax error
        SET k d IFEQ c PXAT 1 => +OK
        EXISTS k => 0
        "#,
    );
}

#[test]
fn set_compares_digests() {
    check(
        r#"
        DIGEST k => null
        SET k v IFDEQ x => null
        SET k v IFDNE x => +OK
        DIGEST k => "f7042be43fb80714"
        SET k w IFDNE x => -ERR must be exactly 16 hexadecimal characters
        SET k w IFDEQ x GET => -ERR must be exactly 16 hexadecimal characters
        SET k w IFDEQ x EX 0 => -ERR invalid expire time in 'set' command
        SET k w IFDEQ zzzzzzzzzzzzzzzz => null
        SET k w IFDNE f7042be43fb80714 => null
        SET k w IFDEQ F7042BE43FB80714 => +OK
        GET k => "w"
        "#,
    );
}

#[test]
fn delex_removes_on_a_condition() {
    check(
        r#"
        DELEX k IFNE v => 0
        DELEX k BOGUS v => 0
        DELEX k IFEQ => -ERR wrong number of arguments for 'delex' command
        MSET a v b v c v d v e v => +OK
        DELEX a IFEQ v IFEQ v => -ERR wrong number of arguments for 'delex' command
        DELEX a BOGUS v => -ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE
        DELEX a IFDEQ v => -ERR must be exactly 16 hexadecimal characters
        DELEX a IFEQ w => 0
        DELEX a IFNE v => 0
        DELEX a IFDNE f7042be43fb80714 => 0
        DELEX a => 1
        DELEX b IFEQ v => 1
        DELEX c IFNE w => 1
        DELEX d IFDEQ f7042be43fb80714 => 1
        DELEX e IFDNE 0000000000000000 => 1
        DBSIZE => 0
        "#,
    );
}

#[test]
fn msetex_writes_all_or_none() {
    check(
        r#"
        MSETEX 1 a 1 EXAT 4102444800 => 1
        MSETEX 2 a 2 b 2 NX => 0
        MSETEX 2 a 2 b 2 XX => 0
        MGET a b => ["1", null]
        MSETEX 2 a 2 b 2 KEEPTTL => 1
        EXPIRETIME a => 4102444800
        EXPIRETIME b => -1
        MSETEX 2 a 3 b 3 XX => 1
        EXPIRETIME a => -1
        MSETEX 2 a 4 b 4 PXAT 1 => 1
        DBSIZE => 0
        MSETEX 2 a 1 a 2 NX => 1
        GET a => "2"
        MSETEX 0 a 1 => -ERR invalid numkeys value
        MSETEX x a 1 => -ERR invalid numkeys value
        MSETEX 2147483648 a 1 => -ERR invalid numkeys value
        MSETEX 2147483647 a 1 => -ERR wrong number of key-value pairs
        MSETEX 2 a 1 b => -ERR wrong number of key-value pairs
        MSETEX 1 a 1 GET => -ERR syntax error
        MSETEX 1 a 1 IFEQ 2 => -ERR syntax error
        MSETEX 1 a 1 EX 10 KEEPTTL => -ERR syntax error
        MSETEX 1 a 1 EX 0 => -ERR invalid expire time in 'msetex' command
        "#,
    );
}

#[test]
fn delifeq_removes_only_an_equal_string() {
    check(
        r#"
        SET k a => +OK
        DELIFEQ k b => 0
        DELIFEQ k a => 1
        DELIFEQ k a => 0
        RPUSH k a => 1
        DELIFEQ k a => -WRONGTYPE Operation against a key holding the wrong kind of value
        "#,
    );
}

#[test]
fn increx_keeps_within_its_bounds() {
    check(
        r#"
        INCREX k BYINT 5 UBOUND 3 EX 100 => [0, 0]
        EXISTS k => 0
        INCREX k BYINT 5 UBOUND 3 SATURATE EXAT 4102444800 => [3, 3]
        INCREX k BYFLOAT -4.5 LBOUND -1 SATURATE EX 100 ENX => ["-1", "-4"]
        EXPIRETIME k => 4102444800
        INCREX k PERSIST => [0, 1]
        TTL k => -1
        SET k 9223372036854775807 => +OK
        INCREX k => [9223372036854775807, 0]
        INCREX k UBOUND -9 SATURATE => -ERR applied increment would overflow
        INCREX k LBOUND 2 UBOUND 1 => -ERR LBOUND can't be greater than UBOUND
        INCREX k BYINT -7 PXAT 1 => [9223372036854775800, -7]
        EXISTS k => 0
        "#,
    );
}
