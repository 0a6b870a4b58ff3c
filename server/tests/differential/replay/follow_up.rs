//! Where a server is free to choose its reply, more commands turn it into one that compares.

use std::collections::BTreeSet;
use std::io;

use crate::step::Step;
use crate::support::{Client, Value};

/// Whether a step may not be part of a pipeline.
pub fn goes_alone(step: &Step) -> bool {
    // Redis loses the error of a failed login if earlier replies are still unsent.
    follower(step).is_some() || step.name() == "HELLO" && step.has_option("AUTH")
}

pub fn follow_up(client: &mut Client, step: &Step, reply: Value) -> io::Result<Value> {
    match (follower(step), &reply) {
        (Some(follow), Value::Bulk(_) | Value::Array(_) | Value::Set(_)) => {
            follow(client, step, reply)
        }
        _ => Ok(reply),
    }
}

type Follower = fn(&mut Client, &Step, Value) -> io::Result<Value>;

fn follower(step: &Step) -> Option<Follower> {
    Some(match step.name().as_str() {
        "RANDOMKEY" => find_key,
        "SCAN" | "HSCAN" | "SSCAN" | "ZSCAN" => finish_scan,
        "SRANDMEMBER" => |client, step, reply| check_picks(client, step, reply, "SMEMBERS"),
        "HRANDFIELD" => |client, step, reply| match step.words.len() {
            4 => check_picks(client, step, reply, "HGETALL"),
            _ => check_picks(client, step, reply, "HKEYS"),
        },
        "ZRANDMEMBER" => |client, step, reply| match step.words.len() {
            4 => check_picks(client, step, reply, "ZRANGE 0 -1 WITHSCORES"),
            _ => check_picks(client, step, reply, "ZRANGE 0 -1"),
        },
        "SPOP" => put_back,
        _ => return None,
    })
}

fn find_key(client: &mut Client, _: &Step, key: Value) -> io::Result<Value> {
    let exists = client.try_call([b"EXISTS".as_slice(), key.bytes()])?;
    Ok(facts([("EXISTS of the random key", exists)]))
}

/// The entries of a whole iteration. From a made-up cursor, all that is promised is an end.
fn finish_scan(client: &mut Client, step: &Step, mut reply: Value) -> io::Result<Value> {
    const MOST_CALLS: usize = 100_000;
    let (cursor_at, width) = match step.name().as_str() {
        "SCAN" => (1, 1),
        "SSCAN" => (2, 1),
        _ => (2, if step.has_option("NOVALUES") { 1 } else { 2 }),
    };
    let (mut request, mut found) = (step.words.clone(), BTreeSet::new());
    for _ in 0..MOST_CALLS {
        let Value::Array(page) = &reply else { return Ok(reply) };
        let [Value::Bulk(cursor), Value::Array(items)] = page.as_slice() else { return Ok(reply) };
        if step.words[cursor_at] == b"0" {
            found.extend(items.chunks(width).map(|entry| Value::Array(entry.to_vec())));
        }
        if cursor == b"0" {
            return Ok(Value::Set(found.into_iter().collect()));
        }
        request[cursor_at].clone_from(cursor);
        reply = client.try_call(&request)?;
    }
    Err(io::Error::other(format!("the scan had not ended after {MOST_CALLS} calls")))
}

/// Random picks must be among what `read_all` gives, and differ unless their count is negative.
fn check_picks(
    client: &mut Client,
    step: &Step,
    reply: Value,
    read_all: &str,
) -> io::Result<Value> {
    let all = leaves(&client.try_call(Step::on_key(read_all, &step.words[1]).words)?);
    let (picked, width) = (leaves(&reply), if step.words.len() == 4 { 2 } else { 1 });
    let all: BTreeSet<_> = all.chunks(width).collect();
    let distinct: BTreeSet<_> = picked.chunks(width).collect();
    let may_repeat = step.words.get(2).is_some_and(|count| count.starts_with(b"-"));
    Ok(facts([
        ("shape", shape(&reply)),
        ("all exist", Value::Boolean(distinct.is_subset(&all))),
        ("none repeats", Value::Boolean(may_repeat || distinct.len() * width == picked.len())),
    ]))
}

/// Undoes SPOP, so that both servers hold the same set again.
fn put_back(client: &mut Client, step: &Step, reply: Value) -> io::Result<Value> {
    let left = client.try_call(Step::on_key("SCARD", &step.words[1]).words)?;
    let mut request = Step::on_key("SADD", &step.words[1]).words;
    request.extend(leaves(&reply).iter().map(|member| member.bytes().to_vec()));
    let added = client.try_call(request)?;
    Ok(facts([("shape", shape(&reply)), ("left", left), ("put back", added)]))
}

fn facts<const N: usize>(facts: [(&str, Value); N]) -> Value {
    Value::Map(facts.map(|(name, fact)| (Value::bulk(name), fact)).into())
}

/// The strings and numbers of a reply, however they nest.
fn leaves(reply: &Value) -> Vec<Value> {
    match reply {
        Value::Array(items) | Value::Set(items) => items.iter().flat_map(leaves).collect(),
        Value::Map(pairs) => pairs.iter().flat_map(|(a, b)| [a, b]).flat_map(leaves).collect(),
        leaf => vec![leaf.clone()],
    }
}

/// A reply with its strings and doubles emptied.
fn shape(reply: &Value) -> Value {
    match reply {
        Value::Array(items) => Value::Array(items.iter().map(shape).collect()),
        Value::Set(items) => Value::Set(items.iter().map(shape).collect()),
        Value::Bulk(_) => Value::bulk(""),
        Value::Double(_) => Value::Double(String::new()),
        other => other.clone(),
    }
}
