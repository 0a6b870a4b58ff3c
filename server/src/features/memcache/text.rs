//! The classic text commands.

use gyre_storage::Key;

use super::expiry::{Deadline, deadline_of};
use super::read::retrieve;
use super::write::{self, Mode, Refusal, Step, Store};
use super::{VERSION, flush, stats};
use crate::execution::Call;
use crate::services::stats::Tally;
use crate::wire::protocol::memcache::{BAD_FORMAT, MAX_KEY, UNKNOWN, Verb, parse_number};
use crate::wire::protocol::{Error, Result};

const BAD_EXPTIME: Error = Error::fixed("CLIENT_ERROR invalid exptime argument");
const BAD_DELTA: Error = Error::fixed("CLIENT_ERROR invalid numeric delta argument");
const BAD_DELETE: Error =
    Error::fixed("CLIENT_ERROR bad command line format.  Usage: delete <key> [noreply]");

#[inline]
pub(super) fn short_key<'a>(call: &mut Call<'a>) -> Result<Key<'a>> {
    call.key().ok().filter(|key| key.bytes().len() <= MAX_KEY).ok_or(BAD_FORMAT)
}

#[inline]
pub(super) fn number<T: TryFrom<i128>>(call: &mut Call, error: Error) -> Result<T> {
    call.args.next().and_then(parse_number).ok_or(error)
}

#[inline]
fn exptime(call: &mut Call) -> Result<Deadline> {
    Ok(deadline_of(number(call, BAD_EXPTIME)?, call.now()))
}

/// Replies with a line, unless the request says `noreply`.
#[inline]
pub(super) fn say(call: &mut Call, line: &str) -> Result {
    if !call.args.request.is_quiet() {
        call.reply.put(line.as_bytes()).put(b"\r\n");
    }
    Ok(())
}

#[inline(always)]
pub fn get(call: &mut Call, with_cas: bool, touches: bool) -> Result {
    let deadline = if touches { Some(exptime(call)?) } else { None };
    while call.has_args() {
        let key = short_key(call)?;
        let Some(mut found) = retrieve(call, key)? else { continue };
        found.deadline = deadline.unwrap_or(found.deadline);
        let cas = with_cas.then(|| found.cas(call));
        let line = call.reply.put(b"VALUE ").put(key.bytes());
        line.put(b" ").put_number(found.metadata.flags).put(b" ").put_number(found.value.len());
        if let Some(cas) = cas {
            line.put(b" ").put_number(cas);
        }
        line.put(b"\r\n");
        found.send_value(call)?;
        call.reply.put(b"\r\n");
        found.settle(call)?;
    }
    call.tally(if touches { Tally::Touches } else { Tally::Gets });
    call.reply.put(b"END\r\n");
    Ok(())
}

#[inline(always)]
pub fn store(call: &mut Call, mode: Mode) -> Result {
    let (key, flags, deadline) = (call.key()?, number(call, BAD_FORMAT)?, exptime(call)?);
    let is_cas = call.args.request.verb() == Some(Verb::Cas);
    let compare = if is_cas { call.args.nth(1).and_then(parse_number) } else { None };
    Store { mode, flags, deadline, compare, ..Store::default() }
        .run(call, key, |call, verdict| say(call, verdict.map_or_else(word_for, |_| "STORED")))
}

fn word_for(refusal: Refusal) -> &'static str {
    match refusal {
        Refusal::NotStored => "NOT_STORED",
        Refusal::Exists => "EXISTS",
        Refusal::NotFound => "NOT_FOUND",
    }
}

pub fn delete(call: &mut Call) -> Result {
    // A time of zero is all that is left of delayed deletes.
    let options = call.args.len() - 1 - usize::from(call.args.request.is_quiet());
    if options > 1 || (options == 1 && call.args.request.get(2) != Some(b"0")) {
        return Err(BAD_DELETE);
    }
    let key = short_key(call)?;
    let verdict = write::delete(call, key, None)?;
    say(call, verdict.map_or_else(word_for, |()| "DELETED"))
}

pub fn step(call: &mut Call, is_down: bool) -> Result {
    let (key, delta) = (short_key(call)?, number(call, BAD_DELTA)?);
    let verdict = Step { is_down, delta, ..Step::default() }.run(call, key, Option::flatten)?;
    match verdict {
        Ok(stepped) => say(call, itoa::Buffer::new().format(stepped.number)),
        Err(refusal) => say(call, word_for(refusal)),
    }
}

pub fn touch(call: &mut Call) -> Result {
    let (key, deadline) = (short_key(call)?, exptime(call)?);
    call.tally(Tally::Touches);
    let Some(mut found) = retrieve(call, key)? else { return say(call, "NOT_FOUND") };
    found.deadline = deadline;
    found.settle(call)?;
    say(call, "TOUCHED")
}

pub fn flush_all(call: &mut Call) -> Result {
    let has_delay = call.args.len() > usize::from(call.args.request.is_quiet());
    let exptime = if has_delay { number(call, BAD_EXPTIME)? } else { 0 };
    flush::flush(call, exptime)?;
    say(call, "OK")
}

pub fn stats(call: &mut Call) -> Result {
    let group = call.args.next().unwrap_or_default();
    let page = stats::report(call, group).ok_or(UNKNOWN)?;
    for (name, value) in &page {
        say(call, &format!("STAT {name} {value}"))?;
    }
    say(call, if group == stats::RESET { "RESET" } else { "END" })
}

pub fn version(call: &mut Call) -> Result {
    call.reply.put(b"VERSION ");
    say(call, VERSION)
}

/// The level has no meaning here: `loglevel` decides.
pub fn verbosity(call: &mut Call) -> Result {
    number::<u32>(call, BAD_FORMAT)?;
    say(call, "OK")
}

pub fn quit(call: &mut Call) -> Result {
    call.client.closing = true;
    Ok(())
}
