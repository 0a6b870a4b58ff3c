//! `mg` and `me`.

use gyre_storage::{Key, LastUse, MemcachedMetadata, Value};

use super::flags::{Facts, Flags};
use crate::execution::Call;
use crate::features::memcache::expiry::{Deadline, seconds_left};
use crate::features::memcache::read::{Found, Held, look_at, store_with_metadata};
use crate::features::memcache::text::{say, short_key};
use crate::services::stats::Tally;
use crate::wire::protocol::{Error, Result};

pub fn get(call: &mut Call) -> Result {
    let key = short_key(call)?;
    let flags = Flags::parse(call, key)?;
    let wants_use = flags.has(b'h') || flags.has(b'l');
    let guessed_use = wants_use.then(|| guess_use(call, key));
    let held = look_at(call, key, !flags.has(b'u'))?;
    call.count(key, matches!(held, Held::String(_)));
    call.tally(if flags.ttl.is_some() { Tally::Touches } else { Tally::Gets });
    match held {
        Held::String(mut found) => {
            if wants_use && found.metadata.last_use.is_none() {
                found.remark().last_use = guessed_use;
            }
            hit(call, &flags, found)
        }
        Held::Nothing if flags.vivify.is_some() => vivify(call, &flags, key),
        _ if flags.has(b'q') => Ok(()),
        _ => flags.answer(call, "EN", Facts::default()),
    }
}

/// For an item that keeps no last use, from what eviction knows. It must come before the read.
fn guess_use(call: &Call, key: Key) -> LastUse {
    LastUse { at: call.now(), fetched: call.txn.reads(key) > 0 }
}

fn hit<'a>(call: &mut Call<'a>, flags: &Flags, mut found: Found<'a>) -> Result {
    let (old, now) = (Some(found.deadline), call.now());
    let runs_out = flags.recache.is_some()
        && (0..seconds_left(flags.recache, now))
            .contains(&seconds_left(flags.deadline_before(b'R', old), now));
    let wins = !found.metadata.won && (found.metadata.stale || runs_out);
    if flags.has(b'c') {
        found.cas(call);
    }
    let is_known = flags.compare.is_some_and(|cas| cas != 0 && cas == found.metadata.cas);
    let sends_value = flags.has(b'v') && !is_known;
    write_line(call, flags, (found.value.len(), sends_value), (found.metadata, old), wins);
    if sends_value {
        found.send_value(call)?;
        call.reply.put(b"\r\n");
    }
    if wins {
        // A win that is not stored would be given out again.
        if call.is_starved {
            return Err(Error::OUT_OF_MEMORY);
        }
        found.remark().won = true;
    }
    found.deadline = flags.deadline(old);
    found.settle(call)
}

/// Creates an empty value, which this client is to fill.
fn vivify(call: &mut Call, flags: &Flags, key: Key) -> Result {
    let (mut metadata, deadline) =
        (flags.keep().metadata(call, 0, MemcachedMetadata::default()), flags.deadline(None));
    write_line(call, flags, (0, flags.has(b'v')), (metadata, None), true);
    if flags.has(b'v') {
        call.reply.put(b"\r\n");
    }
    metadata.won = true;
    metadata.last_use = Some(LastUse { at: call.now(), fetched: !flags.has(b'u') });
    call.announce_set(key, deadline.is_some());
    store_with_metadata(call, key, Value::Bytes(&[]), deadline, metadata)
}

fn write_line(
    call: &mut Call,
    flags: &Flags,
    (len, sends_value): (usize, bool),
    (metadata, old_deadline): (MemcachedMetadata, Option<Deadline>),
    wins: bool,
) {
    let facts = Facts {
        cas: Some(metadata.cas),
        len: Some(len),
        deadline: flags.has(b't').then(|| flags.deadline_before(b't', old_deadline)),
        client_flags: Some(metadata.flags),
        last_use: metadata.last_use,
    };
    let reply = &mut call.reply;
    flags.write(
        if sends_value { reply.put(b"VA ").put_number(len) } else { reply.put(b"HD") },
        facts,
    );
    for (flag, is_set) in [(b" Z", metadata.won), (b" X", metadata.stale), (b" W", wins)] {
        if is_set {
            reply.put(flag);
        }
    }
    reply.put(b"\r\n");
}

pub fn debug(call: &mut Call) -> Result {
    let key = short_key(call)?;
    let (flags, guessed_use) = (Flags::parse(call, key)?, guess_use(call, key));
    let Some(mut found) = look_at(call, key, false)?.string() else { return say(call, "EN") };
    let used = found.metadata.last_use.unwrap_or(guessed_use);
    flags.write_key(call.reply.put(b"ME "));
    let line = format!(
        " exp={} la={} cas={} fetch={} cls=1 size={}",
        seconds_left(found.deadline, call.now()),
        flags.seconds_since(used),
        found.cas(call),
        if used.fetched { "yes" } else { "no" },
        found.memory(),
    );
    say(call, &line)?;
    found.settle(call)
}
