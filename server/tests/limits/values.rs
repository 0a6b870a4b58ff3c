//! What a key can hold, and for how long.

use crate::support::{Gyre, converse, eventually};
use crate::{KB, MB};

#[test]
fn a_string_grows_to_proto_max_bulk_len_by_any_command() {
    converse(
        &mut Gyre::start("--proto-max-bulk-len 1mb").client(),
        "
        SETBIT k 8388607 1 => 0
        SETBIT k 8388608 1 => -ERR bit offset is not an integer or out of range
        BITFIELD k SET u8 8388608 1 => -ERR bit offset is not an integer or out of range
        SETRANGE k 1048575 x => 1048576
        SETRANGE k 1048575 xy => -ERR string exceeds maximum allowed size (proto-max-bulk-len)
        APPEND k x => -ERR string exceeds maximum allowed size (proto-max-bulk-len)
        STRLEN k => 1048576
        ",
    );
}

#[test]
fn there_are_16_databases() {
    converse(
        &mut Gyre::start("").client(),
        "
        SELECT 15 => +OK
        SELECT 16 => -ERR DB index is out of range
        SELECT -1 => -ERR DB index is out of range
        ",
    );
}

#[test]
fn deadlines_and_timeouts_have_their_last_millisecond() {
    converse(
        &mut Gyre::start("").client(),
        "
        HSET k f v => 1
        PEXPIREAT k 9223372036854775807 => 1
        PEXPIRETIME k => 9223372036854775807
        EXPIREAT k 9223372036854776 => -ERR invalid expire time in 'expireat' command
        HPEXPIREAT k 70368744177663 FIELDS 1 f => [1]
        HPEXPIREAT k 70368744177664 FIELDS 1 f => -ERR invalid expire time in 'hpexpireat' command
        HPEXPIRETIME k FIELDS 1 f => [70368744177663]
        BLPOP list 9223372036854775 => -ERR timeout is out of range
        ",
    );
}

#[test]
fn numbers_stop_at_the_ends_of_their_types() {
    converse(
        &mut Gyre::start("").client(),
        r#"
        INCRBY n 9223372036854775807 => 9223372036854775807
        INCR n => -ERR increment or decrement would overflow
        ZADD z 1.7e308 m => 1
        ZADD z 1.8e308 m => -ERR value is not a valid float
        SET f 1e4932 => +OK
        INCRBYFLOAT f 1e4932 => -ERR increment would produce NaN or Infinity
        GET f => "1e4932"
        GEOADD g 180 85.05112878 edge => 1
        GEOADD g 180 85.06 pole => -ERR invalid longitude,latitude pair 180.000000,85.060000
        XADD s 18446744073709551615-18446744073709551615 f v => "18446744073709551615-18446744073709551615"
        XADD s * f v => -ERR The stream has exhausted the last possible ID, unable to add more items
        "#,
    );
}

#[test]
fn a_value_too_large_for_the_disk_tier_is_evicted_and_a_smaller_one_is_kept() {
    for (flags, kept, evicted) in [
        ("--maxmemory 8mb --disk-size 64mb", 900 * KB, 1100 * KB),
        ("--maxmemory 48mb --disk-size 2gb", 15 * MB, 17 * MB),
    ] {
        let gyre = Gyre::start(&format!("{flags} --disk-path tier --maxmemory-policy fifo"));
        let mut client = gyre.client();
        for (key, len) in [("kept", kept), ("evicted", evicted)] {
            assert_eq!(client.call(["SET", key, &"v".repeat(len)]), "OK");
        }
        let (mut keys, filler) = (0.., "f".repeat(kept / 8));
        eventually("it is evicted", || {
            assert_eq!(client.call(["SET", &keys.next().unwrap().to_string(), &filler]), "OK");
            client.call("EXISTS evicted") == 0
        });
        assert_eq!(client.call("GET kept").bytes().len(), kept);
    }
}
