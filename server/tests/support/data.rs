//! Making data of every kind.

use super::{Client, Gyre, Value};

/// Each capital stands for a random one of its sort: a key of a type or of any, a word, a big one, a number, or many members.
const WRITES: &str = "SET S W|SET S W EX 9999|SET S B|SETNX S W|GETSET S N|INCRBY S N|INCRBYFLOAT S 0.1|APPEND S W|APPEND S B\
    |SETRANGE S N W|SETBIT S 9N 1|BITFIELD S INCRBY i13 N 7|BITOP XOR S S S|GETEX S PX 9999999|GETEX S PERSIST|GETDEL S|MSET S W S W\
    |PFADD P M|PFMERGE P P|PFCOUNT P|RPUSH L M|LPUSH L W|LPOP L 3|RPOP L|LSET L 1 W|LINSERT L BEFORE W W|LREM L -2 W|LTRIM L 1 -2\
    |LMOVE L L LEFT RIGHT|BLMPOP 0.001 2 L L RIGHT COUNT 2|SORT L ALPHA STORE L|HSET H M|HSET H W W|HDEL H W W|HINCRBY H N 2\
    |HEXPIRE H 9999 FIELDS 2 W W|HPERSIST H FIELDS 1 W|HGETDEL H FIELDS 1 W|HSETEX H KEEPTTL FIELDS 1 W W|SADD T M|SADD T N N|SPOP T 3\
    |SREM T W|SMOVE T T W|SUNIONSTORE T T T|ZADD Z C|ZINCRBY Z 0.3 W|ZPOPMIN Z 2|ZREMRANGEBYRANK Z 2 5|ZREM Z W|ZUNIONSTORE Z 2 Z Z\
    |GEOADD Z 1.N 2.N W|XADD X * W W|XADD X * W W|XADD X MAXLEN ~ 4 * W B|XTRIM X MAXLEN 9|XGROUP CREATE X group 0 MKSTREAM\
    |XREADGROUP GROUP group W COUNT 2 STREAMS X >|XAUTOCLAIM X group W 0 0 COUNT 2|XGROUP DELCONSUMER X group W|XGROUP SETID X group 0\
    |EXPIRE K 9999|PERSIST K|RENAME K K|COPY K K REPLACE|COPY K K DB 1|MOVE K 1|DEL K|SELECT 0|SELECT 0|SELECT 1\
    |EVAL redis.call('SADD',KEYS[1],math.random(99),redis.call('TIME')[2])redis.call('SPOP',KEYS[1]) 1 T|MULTI|EXEC|EXEC|EXEC";

const RARE_WRITES: [&str; 2] = ["SWAPDB 0 1", "FLUSHDB"];

pub const LIBRARY: &str =
    "#!lua name=kept\nredis.register_function('seven', function() return 7 end)";

/// Runs random writes. Many fail, as on the wrong type, which must leave no trace either.
pub fn write_at_random(client: &mut Client, seed: u64, count: usize) {
    let (mut random, templates) =
        (fastrand::Rng::with_seed(seed), WRITES.split('|').collect::<Vec<_>>());
    let requests = (0..count).map(|_| {
        let is_rare = random.u32(..1500) == 0;
        let template = *random.choice(if is_rare { &RARE_WRITES[..] } else { &templates }).unwrap();
        template.split(' ').map(|word| expand(word, &mut random)).collect::<Vec<_>>().join(" ")
    });
    for part in requests.chain(["EXEC".into(), "SELECT 0".into()]).collect::<Vec<_>>().chunks(100) {
        client.pipeline(part.iter().map(String::as_str));
    }
}

fn expand(word: &str, random: &mut fastrand::Rng) -> String {
    let mut words = |count, make: fn(u32) -> String| {
        (0..count).map(|_| make(random.u32(..400))).collect::<Vec<_>>().join(" ")
    };
    match word {
        "W" => words(1, |n| format!("w{}", n % 40)),
        "M" => words(60, |n| format!("w{n}")),
        "C" => words(60, |n| format!("{}.5 w{n}", n % 7)),
        "B" => words(1, |n| format!("{n:03}").repeat(if n < 40 { 9000 } else { 600 })),
        "N" | "9N" | "1.N" | "2.N" => word.replace('N', &words(1, |n| n.to_string())),
        "S" | "P" | "L" | "H" | "T" | "Z" | "X" => format!("{word}{}", random.u8(..12)),
        "K" => format!(
            "{}{}",
            random.choice(['S', 'P', 'L', 'H', 'T', 'Z', 'X']).unwrap(),
            random.u8(..12)
        ),
        _ => word.to_owned(),
    }
}

pub fn fill(client: &mut Client, numbers: std::ops::Range<usize>, value: &str) {
    for part in numbers.collect::<Vec<_>>().chunks(500) {
        let replies =
            client.pipeline(part.iter().map(|number| format!("SET key:{number} {value}")));
        assert!(replies.iter().all(|reply| *reply == "OK"));
    }
}

/// How many of the keys have this value.
pub fn count_with(client: &mut Client, numbers: std::ops::Range<usize>, value: &str) -> usize {
    let numbers: Vec<_> = numbers.collect();
    let replies = numbers
        .chunks(500)
        .flat_map(|part| client.pipeline(part.iter().map(|n| format!("GET key:{n}"))));
    replies.filter(|reply| *reply == Value::bulk(value)).count()
}

/// Sends memcached's text protocol, and expects this answer.
#[track_caller]
pub fn memcached(gyre: &Gyre, request: &str, answer: &str) {
    let mut client = Client::tcp(gyre.port_of("--memcache-port"));
    client.send_raw(request);
    assert_eq!(String::from_utf8_lossy(&client.read_raw(answer.len())), answer);
}
