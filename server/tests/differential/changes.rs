//! The changes that the save rules count.

use crate::redis::Redis;
use crate::support::{Client, Gyre};

const REQUESTS: &str = "SET a 1|MSET b 1 c 1|INCR a|APPEND b x|EXPIRE a 100|PERSIST a|RENAME a d|MOVE d 1|\
    COPY b e|DEL b c none|HSET h a 1 b 2 c 3|HSET h a 2 b 3|HDEL h a b z|RPUSH l 1 2 3 4 5 1 1 6 7|\
    LPOP l 2|LMPOP 1 l RIGHT COUNT 2|LREM l 0 1|LMOVE l m LEFT LEFT|LTRIM l 1 0|SADD s a b c d e|SADD s a|\
    SREM s a b|SPOP s 2|ZADD z 1 a 2 b 3 c 4 d 5 e 6 f 7 g|ZADD z 1 a 9 b 8 c|ZREM z a d|ZPOPMIN z 2|\
    ZREMRANGEBYRANK z 0 1|XADD x 1 a b|XADD x 2 a b|XADD x 3 a b|XADD x 4 a b|XDEL x 1 2|XTRIM x MAXLEN 0|\
    GET e|FLUSHDB";

#[test]
fn each_command_counts_as_in_redis() {
    let (redis, gyre) = (Redis::start(), Gyre::start(""));
    let [of_redis, of_gyre] = [Client::tcp(redis.port()), gyre.client()].map(|mut client| {
        let count = |request| {
            let before = client.info_number("rdb_changes_since_last_save");
            assert!(client.call(request).error().is_none(), "{request}");
            (request, client.info_number("rdb_changes_since_last_save") - before)
        };
        REQUESTS.split('|').map(count).collect::<Vec<_>>()
    });
    let differences: Vec<_> = of_redis.iter().zip(&of_gyre).filter(|(a, b)| a != b).collect();
    assert_eq!(differences, []);
}
