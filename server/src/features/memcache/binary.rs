//! The binary commands.

use super::expiry::{Deadline, deadline_of};
use super::read::retrieve;
use super::write::{self, Keep, Mode, Refusal, Step, Store};
use super::{VERSION, stats};
use crate::execution::Call;
use crate::services::stats::Tally;
use crate::wire::protocol::Result;
use crate::wire::protocol::memcache::{Header, Packet, Status, Verb};

/// Every answer about an item has its cas.
const KEEP: Keep = Keep { cas: true, chosen_cas: None, last_use: false };
/// As the expiry of a counter, this says not to create it.
const DO_NOT_CREATE: u32 = u32::MAX;

fn header<'a>(call: &Call<'a>) -> Header<'a> {
    Header::of(call.args.request)
}

fn deadline_in_extras(call: &Call, at: usize) -> Deadline {
    deadline_of(header(call).extra_u32(at).into(), call.now())
}

/// The quiet form of a command keeps its success to itself.
fn succeed(call: &mut Call, cas: u64, value: &[u8]) -> Result {
    if !call.args.request.is_quiet() {
        Packet { cas, ..header(call).answer(Status::Success) }.write(&mut call.reply, value);
    }
    Ok(())
}

fn decline(call: &mut Call, refusal: Refusal) -> Result {
    let status = match refusal {
        Refusal::NotStored => Status::NotStored,
        Refusal::Exists => Status::Exists,
        Refusal::NotFound => Status::NotFound,
    };
    header(call).answer(status).write_status(&mut call.reply);
    Ok(())
}

/// GET, GAT and TOUCH. Here it is a miss that the quiet forms keep to themselves.
pub fn get(call: &mut Call) -> Result {
    let (header, key, verb) = (header(call), call.key()?, call.args.request.verb());
    let (touches, shown_key) = (verb != Some(Verb::BinaryGet), key.bytes());
    let shown_key = if header.wants_key() { shown_key } else { &[] };
    call.tally(if touches { Tally::Touches } else { Tally::Gets });
    let Some(mut found) = retrieve(call, key)? else {
        let miss = Packet { key: shown_key, ..header.answer(Status::NotFound) };
        match (call.args.request.is_quiet(), header.wants_key()) {
            (true, _) => {}
            (false, true) => miss.write(&mut call.reply, &[]),
            (false, false) => miss.write_status(&mut call.reply),
        }
        return Ok(());
    };
    if touches {
        found.deadline = deadline_in_extras(call, 0);
    }
    let (cas, extras) = (found.cas(call), &found.metadata.flags.to_be_bytes());
    let hit = Packet { cas, extras, key: shown_key, ..header.answer(Status::Success) };
    if verb == Some(Verb::BinaryTouch) {
        hit.write(&mut call.reply, &[]);
    } else {
        hit.begin(&mut call.reply, found.value.len());
        found.send_value(call)?;
    }
    found.settle(call)
}

pub fn store(call: &mut Call, mode: Mode) -> Result {
    let (header, key) = (header(call), call.key()?);
    let compare = Some(header.cas()).filter(|&cas| cas != 0);
    // With a cas, an add is a compare-and-swap like the others.
    let mode = if mode == Mode::Add && compare.is_some() { Mode::Replace } else { mode };
    let (flags, deadline) = (header.extra_u32(0), deadline_in_extras(call, 4));
    let store = Store { mode, flags, deadline, compare, keep: KEEP, ..Store::default() };
    store.run(call, key, |call, verdict| match (verdict, mode) {
        (Ok(stored), _) => succeed(call, stored.cas, &[]),
        (Err(Refusal::NotStored), Mode::Add) => decline(call, Refusal::Exists),
        (Err(Refusal::NotStored), Mode::Replace) => decline(call, Refusal::NotFound),
        (Err(refusal), _) => decline(call, refusal),
    })
}

pub fn delete(call: &mut Call) -> Result {
    let (key, compare) = (call.key()?, Some(header(call).cas()).filter(|&cas| cas != 0));
    match write::delete(call, key, compare)? {
        Ok(()) => succeed(call, 0, &[]),
        Err(refusal) => decline(call, refusal),
    }
}

pub fn step(call: &mut Call, is_down: bool) -> Result {
    let (header, key, if_new) = (header(call), call.key()?, deadline_in_extras(call, 16));
    let initial = (header.extra_u32(16) != DO_NOT_CREATE).then(|| header.extra_u64(8));
    let (delta, compare) = (header.extra_u64(0), header.cas());
    let step = Step { is_down, delta, compare, initial, keep: KEEP };
    match step.run(call, key, |old| old.unwrap_or(if_new))? {
        Ok(stepped) => succeed(call, stepped.cas, &stepped.number.to_be_bytes()),
        Err(refusal) => decline(call, refusal),
    }
}

pub fn flush(call: &mut Call) -> Result {
    super::flush::flush(call, header(call).extra_u32(0).into())?;
    noop(call)
}

pub fn stat(call: &mut Call) -> Result {
    let (header, group) = (header(call), call.bytes()?);
    let Some(page) = stats::report(call, group) else { return decline(call, Refusal::NotFound) };
    for (name, value) in &page {
        let line = Packet { key: name.as_bytes(), ..header.answer(Status::Success) };
        line.write(&mut call.reply, value.as_bytes());
    }
    noop(call)
}

pub fn noop(call: &mut Call) -> Result {
    succeed(call, 0, &[])
}

pub fn version(call: &mut Call) -> Result {
    succeed(call, 0, VERSION.as_bytes())
}

pub fn quit(call: &mut Call) -> Result {
    call.client.closing = true;
    noop(call)
}
