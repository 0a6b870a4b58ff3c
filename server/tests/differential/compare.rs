//! When two replies agree. They must be equal, but for the few things named here.

use std::time::Duration;

use crate::generator::ABSOLUTE_DEADLINES;
use crate::step::Step;
use crate::support::Value;

/// Commands whose replies list their items in no particular order.
const UNORDERED: &[&str] = &["KEYS", "HKEYS", "HVALS", "SMEMBERS", "SINTER", "SUNION", "SDIFF"];

/// Commands that give a time for each field.
const FIELD_TIMES: &[&str] = &["HTTL", "HPTTL", "HEXPIRETIME", "HPEXPIRETIME"];

/// `skew` bounds how far apart in time the two servers ran any one command.
pub fn agree(step: &Step, gyre: &Value, redis: &Value, skew: Duration) -> bool {
    let name = step.name();
    match (gyre, redis) {
        (&Value::Integer(gyre), &Value::Integer(redis)) if gyre > 0 && redis > 0 => {
            gyre.abs_diff(redis) <= tolerance(&name, redis, skew)
        }
        (Value::Array(gyre), Value::Array(redis)) if FIELD_TIMES.contains(&name.as_str()) => {
            gyre.len() == redis.len()
                && gyre.iter().zip(redis).all(|(gyre, redis)| agree(step, gyre, redis, skew))
        }
        _ => gyre == redis || normal_form(&name, gyre) == normal_form(&name, redis),
    }
}

fn tolerance(command: &str, expected: i64, skew: Duration) -> u64 {
    // Both the command that set a deadline and the one that reads it ran at two times, and a
    // server may read a clock that it cached or that ticks coarsely.
    let milliseconds = 2 * skew.as_millis() as u64 + 100;
    let seconds = milliseconds.div_ceil(1000);
    match command {
        "TTL" | "HTTL" => seconds,
        "PTTL" | "HPTTL" => milliseconds,
        "EXPIRETIME" | "HEXPIRETIME" if expected < ABSOLUTE_DEADLINES => seconds,
        "PEXPIRETIME" | "HPEXPIRETIME" if expected < ABSOLUTE_DEADLINES * 1000 => milliseconds,
        _ => 0,
    }
}

fn normal_form(command: &str, reply: &Value) -> Value {
    let mut reply = reply.clone();
    match (command, &mut reply) {
        (_, reply) if ["Z", "BZ", "GEO"].iter().any(|family| command.starts_with(family)) => {
            respell_doubles(reply, command == "ZSCAN");
        }
        (_, Value::Array(items) | Value::Set(items)) if UNORDERED.contains(&command) => {
            items.sort()
        }
        // This Redis is built without its modules.
        ("ACL", Value::Array(categories)) => {
            let of_modules = "bloom cms cuckoo json search tdigest timeseries topk vectorset";
            categories.retain(|name| of_modules.split(' ').all(|other| *name != other));
        }
        ("HGETALL", Value::Array(items)) => items.as_chunks_mut::<2>().0.sort(),
        ("HGETALL", Value::Map(pairs)) => pairs.sort(),
        ("HELLO", Value::Map(fields)) => {
            fields.iter_mut().for_each(|(name, value)| hide_identity(name, value));
        }
        ("HELLO", Value::Array(fields)) => {
            fields
                .as_chunks_mut()
                .0
                .iter_mut()
                .for_each(|[name, value]| hide_identity(name, value));
        }
        _ => {}
    }
    reply
}

/// Redis does not always find the fewest or the nearest digits of a long double, and in a large
/// sorted set it keeps -0 and has ZSCAN give 17 digits. The numbers must still be equal.
fn respell_doubles(reply: &mut Value, all: bool) {
    let respell = |text: &[u8]| {
        let is_long = text.iter().filter(|byte| byte.is_ascii_digit()).count() > 15;
        let number: f64 = str::from_utf8(text).ok()?.parse().ok()?;
        (all || is_long || text == b"-0").then(|| (number + 0.0).to_string())
    };
    match reply {
        Value::Array(items) | Value::Set(items) => {
            items.iter_mut().for_each(|item| respell_doubles(item, all));
        }
        Value::Bulk(text) => respell(text).into_iter().for_each(|new| *text = new.into()),
        Value::Double(text) => respell(text.as_bytes()).into_iter().for_each(|new| *text = new),
        _ => {}
    }
}

fn hide_identity(name: &Value, value: &mut Value) {
    match value {
        Value::Bulk(version) if name == "version" => version.clear(),
        Value::Integer(id) if name == "id" => *id = 0,
        Value::Array(modules) if name == "modules" => modules.clear(),
        _ => {}
    }
}

#[test]
fn only_the_named_differences_pass() {
    let agree = |request: &str, gyre: Value, redis: Value| {
        agree(&Step::new(0, request), &gyre, &redis, Duration::from_secs(1))
    };
    let list = |items: [&str; 2]| Value::Array(items.map(Value::bulk).into());
    let exact = ABSOLUTE_DEADLINES * 1000;

    assert!(agree("pttl k", Value::Integer(90_000), Value::Integer(91_000)));
    assert!(agree("KEYS *", list(["a", "b"]), list(["b", "a"])));
    assert!(agree("HELLO", list(["version", "1"]), list(["version", "2"])));
    assert!(agree("ZMSCORE k a b", list(["0", "0.1"]), list(["-0", "0.10000000000000001"])));

    assert!(!agree("PTTL k", Value::Integer(90_000), Value::Integer(99_000)));
    assert!(!agree("TTL k", Value::Integer(-1), Value::Integer(-2)));
    assert!(!agree("PEXPIRETIME k", Value::Integer(exact + 1), Value::Integer(exact)));
    assert!(!agree("INCR k", Value::Integer(1), Value::Integer(2)));
    assert!(!agree("MGET a b", list(["a", "b"]), list(["b", "a"])));
    assert!(!agree("HGETALL k", list(["a", "b"]), list(["b", "a"])));
    assert!(!agree("LRANGE k 0 1", list(["a", "b"]), list(["b", "a"])));
    assert!(!agree("HELLO", list(["role", "master"]), list(["role", "replica"])));
    assert!(!agree("ZSCORE k a", Value::bulk("0.3"), Value::bulk("0.30000000000000004")));
    assert!(!agree("ZSCORE k a", Value::bulk("1e+3"), Value::bulk("1000")));
    assert!(!agree("GET k", Value::Null, Value::NullBulk));
    assert!(!agree("PING", Value::bulk("PONG"), Value::Simple("PONG".into())));
}
