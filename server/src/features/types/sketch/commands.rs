//! Rows of the command table, and the limits on memory and work.

use gyre_storage::types::Collection;
use gyre_storage::{Edit, Key, Ref};

use crate::execution::{Call, Command, Family};
use crate::wire::commands::Flag::{DenyOom, Readonly, Write};
use crate::wire::commands::KeyFlag::{Access, Insert, ReadOnly, ReadWrite, Update};
use crate::wire::commands::{Category, Extent, KeySpec, spec};
use crate::wire::protocol::{Error, Reply, Result};

pub const UPDATES: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Update])];
/// The key specs of a command that merges as many keys as it says into its first.
pub const MERGES: &[KeySpec] = &[
    KeySpec::at(1, &[ReadWrite, Update]),
    KeySpec::new(2, Extent::Counted, 1, &[ReadOnly, Access]),
];

pub const TOO_MUCH_WORK: Error =
    Error::fixed("ERR too much work for one command on a sketch of these dimensions");

/// A step reads a counter or a bucket, or hashes 4 bytes. This many take a few seconds.
const MOST_STEPS: u64 = 1 << 30;
/// Up to here for each item, the work is in proportion to the request.
const FEW_STEPS: u64 = 64;

pub const fn family(category: &'static str, commands: &'static [Command]) -> Family {
    Family::of_module(spec::Module { name: "bf", version: 80800, category }, commands)
}

pub const fn writing(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    const KEY: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Insert])];
    let command = Command::new(name, arity, handler);
    command.flags(&[Write, DenyOom]).categories(&[Category::Write]).keys(KEY)
}

pub const fn reading(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    const KEY: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly, Access])];
    let command = Command::new(name, arity, handler);
    command.flags(&[Readonly]).categories(&[Category::Read]).keys(KEY)
}

/// Opens the value at the next argument, which must exist.
#[inline]
pub fn open<'a, T: Collection>(call: &mut Call<'a>, missing: Error) -> Result<Ref<'a, T>> {
    let key = call.key()?;
    call.open(key)?.ok_or(missing)
}

/// The same, for change.
#[inline(always)]
pub fn edit<'a, T: Collection>(call: &mut Call<'a>, missing: Error) -> Result<Edit<'a, T>> {
    let key = call.key()?;
    let item = call.read_to_write(key)?.ok_or(missing)?;
    call.edit_item(key, Some(item))
}

/// Opens the filter at the next argument. As in RedisBloom, a key of another type counts as none.
#[inline]
pub fn filter_if_any<'a, T: Collection>(call: &mut Call<'a>) -> Result<Option<Ref<'a, T>>> {
    let key = call.key()?;
    let item = call.read(key)?.filter(|item| item.value_type() == T::TYPE);
    Ok(item.map(|item| call.txn.open(&item)).transpose()?)
}

/// Opens a new value, once there is room for this many bytes.
pub fn create<'a, T: Collection>(
    call: &mut Call<'a>,
    key: Key<'a>,
    bytes: usize,
) -> Result<Edit<'a, T>> {
    let value = call.edit_item(key, None)?;
    make_room(call, &value, bytes).map(|()| value)
}

/// Fails unless the value may grow by this many bytes. Nothing is evicted for what can never fit.
#[inline]
pub fn make_room<T: Collection>(call: &Call, value: &Edit<T>, bytes: usize) -> Result {
    if bytes > 0 {
        call.txn.plan(bytes)?;
        value.reserve(bytes)?;
    }
    Ok(())
}

/// Fails if so many steps, so many times, would hold a worker up. What has run once runs again.
#[inline]
pub fn limit_work(call: &Call, steps: u64, times: impl FnOnce() -> u64) -> Result {
    let is_allowed = steps <= FEW_STEPS
        || steps.saturating_mul(times()) <= MOST_STEPS
        || call.context.is_replay();
    if is_allowed { Ok(()) } else { Err(TOO_MUCH_WORK) }
}

/// The same for hashing each argument that is left once for each row, and for more steps beside.
#[inline]
pub fn limit_hashing(call: &Call, rows: u32, more_steps: u64) -> Result {
    let args = call.args;
    limit_work(call, rows.into(), || args.map(|item| 4 + item.len() as u64 / 4).sum())?;
    limit_work(call, more_steps, || args.len() as u64)
}

/// The position of the first argument from `start` on that is this word.
pub fn find_word(call: &Call, start: usize, word: &str) -> Option<usize> {
    let mut words = call.args.request.iter().skip(start);
    words.position(|it| it.eq_ignore_ascii_case(word.as_bytes())).map(|nth| start + nth)
}

/// The entries of an INFO command's map.
pub fn reply_figures(reply: &mut Reply, figures: &[(&str, u64)]) -> Result {
    figures.iter().try_for_each(|(label, figure)| {
        reply.simple(label)?;
        reply.integer(figure.cast_signed())
    })
}
