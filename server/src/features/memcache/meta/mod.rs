//! The meta commands.

mod flags;
mod get;

use gyre_storage::{Key, Value};

use self::flags::{Facts, Flags, LONG_OPAQUE, words_of};
pub use self::get::{debug, get};
use super::read::store_with_metadata;
use super::text::{say, short_key};
use super::write::{self, Keep, Mode, Refusal, Step, Store, Verdict};
use crate::execution::Call;
use crate::wire::protocol::{Error, Request, Result};

const BAD_SET_MODE: Error = Error::fixed("CLIENT_ERROR invalid mode for ms M token");
const BAD_STEP_MODE: Error = Error::fixed("CLIENT_ERROR invalid mode for ma M token");
const BAD_STEP_FLAG: Error = Error::fixed("CLIENT_ERROR invalid or duplicate flag");

impl Flags<'_> {
    fn answer(&self, call: &mut Call, code: &str, facts: Facts) -> Result {
        self.write(call.reply.put(code.as_bytes()), facts);
        call.reply.put(b"\r\n");
        Ok(())
    }

    /// `q` hides a success alone.
    fn conclude<T>(&self, call: &mut Call, verdict: Verdict<T>, facts: Facts) -> Result {
        let code = match verdict {
            Ok(_) if self.has(b'q') => return Ok(()),
            Ok(_) => "HD",
            Err(Refusal::NotStored) => "NS",
            Err(Refusal::Exists) => "EX",
            Err(Refusal::NotFound) => "NF",
        };
        self.answer(call, code, facts)
    }
}

pub fn set(call: &mut Call) -> Result {
    let key = short_key(call)?;
    let flags = Flags::parse(call, key)?;
    let mode = match flags.mode {
        None | Some(b'S') => Mode::Set,
        Some(b'E') => Mode::Add,
        Some(b'R') => Mode::Replace,
        Some(b'A') => Mode::Append,
        Some(b'P') => Mode::Prepend,
        Some(_) => return Err(BAD_SET_MODE),
    };
    let vivify = flags.vivify.filter(|_| matches!(mode, Mode::Append | Mode::Prepend));
    let store = Store {
        mode,
        flags: flags.client_flags,
        deadline: vivify.or(flags.ttl).flatten(),
        compare: flags.compare,
        invalidates: flags.has(b'I'),
        vivifies: vivify.is_some(),
        keep: flags.keep(),
    };
    let sent = call.args.last().map_or(0, <[u8]>::len);
    store.run(call, key, |call, verdict| {
        let (cas, len) = verdict.map_or((0, sent), |stored| (stored.cas, stored.len));
        flags.conclude(call, verdict, Facts { cas: Some(cas), len: Some(len), ..Facts::default() })
    })
}

pub fn delete(call: &mut Call) -> Result {
    let key = short_key(call)?;
    let flags = Flags::parse(call, key)?;
    let verdict = match flags.has(b'I') || flags.has(b'x') {
        true => spoil(call, key, &flags)?,
        false => write::delete(call, key, flags.compare)?,
    };
    flags.conclude(call, verdict, Facts::default())
}

/// Leaves the key, but marks its value as stale (`I`), empties it (`x`), or both.
fn spoil<'a>(call: &Call<'a>, key: Key<'a>, flags: &Flags) -> Result<Verdict<()>> {
    let mut found = match write::matching(call, key, flags.compare)? {
        Ok(found) => found,
        Err(refusal) => return Ok(Err(refusal)),
    };
    let client_flags = if flags.has(b'x') { flags.client_flags } else { found.metadata.flags };
    let mut metadata =
        Keep { cas: true, ..flags.keep() }.metadata(call, client_flags, found.metadata);
    metadata.stale = flags.has(b'I');
    if flags.has(b'x') {
        call.announce_set(key, flags.ttl.flatten().is_some());
        store_with_metadata(call, key, Value::Bytes(&[]), flags.ttl.flatten(), metadata)?;
    } else {
        metadata.last_use = found.metadata.last_use;
        (found.metadata, found.deadline) = (metadata, flags.ttl.unwrap_or(found.deadline));
        found.rewrite(call)?;
    }
    Ok(Ok(()))
}

pub fn arithmetic(call: &mut Call) -> Result {
    let key = short_key(call)?;
    let flags = Flags::parse(call, key)
        .map_err(|error| if error == LONG_OPAQUE { error } else { BAD_STEP_FLAG })?;
    let is_down = match flags.mode {
        None | Some(b'I' | b'+') => false,
        Some(b'D' | b'-') => true,
        Some(_) => return Err(BAD_STEP_MODE),
    };
    let (initial, compare) = (flags.vivify.and(Some(flags.initial)), flags.compare.unwrap_or(0));
    let step = Step { is_down, delta: flags.delta, compare, initial, keep: flags.keep() };
    let verdict = step.run(call, key, |old| flags.deadline(old))?;
    let Ok(stepped) = &verdict else { return flags.conclude(call, verdict, Facts::default()) };
    let deadline = Some(flags.deadline_before(b't', stepped.old_deadline));
    let facts = Facts { cas: Some(stepped.cas), deadline, ..Facts::default() };
    if flags.has(b'q') || !flags.has(b'v') {
        return flags.conclude(call, verdict, facts);
    }
    let mut digits = itoa::Buffer::new();
    let digits = digits.format(stepped.number);
    call.reply.put(b"VA ").put_number(digits.len());
    flags.answer(call, "", facts)?;
    say(call, digits)
}

/// Whether a request has a flag that starts like one of these.
fn has_any(request: Request, starts: &[&str]) -> bool {
    words_of(request).any(|word| starts.iter().any(|start| word.starts_with(start.as_bytes())))
}

pub fn vivify_stands_for(request: Request) -> &'static [&'static str] {
    if has_any(request, &["T"]) { &["get", "set", "expire"] } else { &["get", "set"] }
}

pub fn set_stands_for(request: Request) -> &'static [&'static str] {
    match (has_any(request, &["MA", "MP"]), has_any(request, &["N"])) {
        (true, true) => &["append", "set"],
        (true, false) => &["append"],
        (false, _) => &["set"],
    }
}

pub fn delete_stands_for(request: Request) -> &'static [&'static str] {
    match (has_any(request, &["x"]), has_any(request, &["T"])) {
        (true, _) => &["del", "set"],
        (false, true) => &["del", "expire"],
        (false, false) => &["del"],
    }
}

pub fn arithmetic_stands_for(request: Request) -> &'static [&'static str] {
    match (has_any(request, &["MD", "M-"]), has_any(request, &["T"])) {
        (true, true) => &["decrby", "expire"],
        (true, false) => &["decrby"],
        (false, true) => &["incrby", "expire"],
        (false, false) => &["incrby"],
    }
}
