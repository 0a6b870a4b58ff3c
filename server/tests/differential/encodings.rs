//! OBJECT ENCODING of new values on each side of each threshold.

use crate::redis::Redis;
use crate::support::{Client, Gyre};

const SMALL_LIMITS: &str = "CONFIG SET hash-max-listpack-entries 4 hash-max-listpack-value 8 \
    set-max-intset-entries 5 set-max-listpack-entries 4 set-max-listpack-value 8 \
    zset-max-listpack-entries 4 zset-max-listpack-value 8 list-max-listpack-size 4";

fn writes() -> Vec<String> {
    let mut writes = Vec::new();
    for count in [1, 4, 5, 6, 128, 129, 512, 513] {
        for len in [0, 8, 9, 64, 65, 200] {
            // Without padding they are integers.
            let each = |before, after| {
                (0..count).map(|nth| format!(" {before}{nth:x<len$}{after}")).collect::<String>()
            };
            let hash = format!("HSET k{}", each("", " v"));
            writes.extend([
                format!("{hash}|HEXPIRE k 900 FIELDS 1 {:x<len$}", 0),
                hash,
                format!("SADD k{}", each("", "")),
                format!("ZADD k{}", each("1 ", "")),
                format!("RPUSH k{}", each("", "")),
            ]);
        }
    }
    let strings = ["-12", "012", "9223372036854775808", &"x".repeat(40), &"x".repeat(41)];
    writes.extend(strings.map(|text| format!("SET k {text}")));
    writes
}

#[test]
fn encodings_follow_the_same_thresholds() {
    let (redis, gyre) = (Redis::start(), Gyre::start(""));
    let mut clients = [Client::tcp(redis.port()), gyre.client()];
    for setup in ["PING", SMALL_LIMITS] {
        for write in writes() {
            let requests = format!("{setup}|DEL k|{write}|OBJECT ENCODING k");
            let [expected, found] = clients.each_mut().map(|it| it.pipeline(requests.split('|')));
            assert!(expected.iter().all(|reply| reply.error().is_none()), "{expected:?}");
            assert_eq!(found, expected, "{:.60} of {} bytes, after {setup}", write, write.len());
        }
    }
}
