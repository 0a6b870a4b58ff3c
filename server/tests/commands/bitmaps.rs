use crate::support::Gyre;
use crate::{check, converse};

#[test]
fn bits_are_set_counted_and_found_in_a_large_string() {
    check(
        r#"
        SETBIT k 1000003 1 => 0
        SETBIT k 70 1 => 0
        SETBIT k 70 1 => 1
        STRLEN k => 125001
        BITCOUNT k => 2
        BITCOUNT k 71 1000003 BIT => 1
        BITPOS k 1 9 => 1000003
        BITPOS k 1 71 1000002 BIT => -1
        BITOP NOT n k => 125001
        BITPOS n 0 => 70
        BITOP ONE o k n k => 125001
        BITCOUNT o => 1000006
        "#,
    );
}

#[test]
fn fields_overflow_as_asked_at_the_ends_of_their_range() {
    check(
        r#"
        BITFIELD k SET i64 3 9223372036854775807 INCRBY i64 3 1 => [0, -9223372036854775808]
        BITFIELD k OVERFLOW SAT INCRBY i64 3 -9223372036854775808 => [-9223372036854775808]
        BITFIELD k OVERFLOW FAIL SET i8 #20 -9223372036854775808 INCRBY u2 200 3 => [null, 3]
        BITFIELD k GET u8 #9223372036854775807 => -ERR bit offset is not an integer or out of range
        "#,
    );
}

#[test]
fn an_offset_beyond_the_cache_is_refused_and_changes_nothing() {
    let oom = "-OOM command not allowed when used memory > 'maxmemory'.";
    let script = format!(
        "SET k v => +OK
        SETBIT k 4294967295 1 => {oom}
        BITFIELD k SET u8 0 1 SET u8 4000000000 1 => {oom}
        SETBIT k 4294967296 1 => -ERR bit offset is not an integer or out of range
        GET k => \"v\""
    );
    converse(&mut Gyre::start("--maxmemory 16mb").client(), &script);
}
