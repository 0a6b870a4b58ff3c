//! Storing, counting and deleting, for every dialect.

use std::cmp::Ordering;

use gyre_storage::{Key, LastUse, MemcachedMetadata, Value};

use super::cas::{is_past, new_cas};
use super::expiry::Deadline;
use super::read::{Found, Held, look_at, store_with_metadata};
use crate::execution::Call;
use crate::services::stats::Counter;
use crate::wire::protocol::memcache::{NOT_NUMERIC, TOO_LARGE, parse_counter, write_error};
use crate::wire::protocol::{Error, Result};

/// Why a write did not happen.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Refusal {
    NotStored,
    /// The cas did not match.
    Exists,
    NotFound,
}

pub type Verdict<T> = std::result::Result<T, Refusal>;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Mode {
    #[default]
    Set,
    Add,
    Replace,
    Append,
    Prepend,
}

/// What a new item is to keep, beyond what the one that it replaces kept.
#[derive(Clone, Copy, Default)]
pub struct Keep {
    pub cas: bool,
    /// The cas, if the client has chosen it.
    pub chosen_cas: Option<u64>,
    pub last_use: bool,
}

impl Keep {
    /// A key whose cas was asked for once is likely to be asked again.
    #[inline]
    pub fn metadata(self, call: &Call, flags: u32, old: MemcachedMetadata) -> MemcachedMetadata {
        let mut metadata = MemcachedMetadata::default();
        metadata.flags = flags;
        metadata.cas = match self.chosen_cas {
            Some(cas) => cas,
            None if self.cas || old.cas != 0 => new_cas(call, old.cas),
            None => 0,
        };
        let keeps_use = self.last_use || old.last_use.is_some();
        metadata.last_use = keeps_use.then(|| LastUse { at: call.now(), fetched: false });
        metadata
    }
}

/// A request to store the value that is its last word.
#[derive(Clone, Copy, Default)]
pub struct Store {
    pub mode: Mode,
    pub flags: u32,
    pub deadline: Deadline,
    /// The cas that the key must have.
    pub compare: Option<u64>,
    /// An older cas passes too, and leaves the value stale.
    pub invalidates: bool,
    /// An append or a prepend creates a missing key.
    pub vivifies: bool,
    pub keep: Keep,
}

#[derive(Clone, Copy)]
pub struct Stored {
    pub cas: u64,
    pub len: usize,
}

impl Store {
    /// Leaves the reply to `answer`, unless it is an error.
    #[inline]
    pub fn run<'a>(
        self,
        call: &mut Call<'a>,
        key: Key<'a>,
        answer: impl FnOnce(&mut Call<'a>, Verdict<Stored>) -> Result,
    ) -> Result {
        call.args.next = call.args.request.len() - 1;
        let (len, value) = ({ call.args }.bytes()?.len(), call.value()?);
        if len > call.context.settings.memcache_max_item_size || call.args.request.has_discarded() {
            return self.give_up(call, key, Counter::TooLarge, TOO_LARGE);
        } else if call.is_starved {
            return self.give_up(call, key, Counter::NoMemory, Error::OUT_OF_MEMORY);
        }
        let verdict = match (self.mode, self.compare) {
            (Mode::Set, None) if !self.keep.cas => {
                self.replace(call, key, (value, len), MemcachedMetadata::default())
            }
            _ => self.read_and_store(call, key, (value, len)),
        }?;
        let is_cas = self.compare.is_some() && matches!(self.mode, Mode::Set | Mode::Replace);
        call.tally(match verdict {
            Ok(_) if is_cas => Counter::CasHits,
            Err(Refusal::Exists) if is_cas => Counter::CasConflicts,
            Err(_) if is_cas => Counter::CasMisses,
            Ok(_) => Counter::Stored,
            Err(_) => Counter::NotStored,
        });
        answer(call, verdict)
    }

    /// The client meant the old value to be gone, so it must not be served any longer.
    #[cold]
    fn give_up(self, call: &mut Call, key: Key, counter: Counter, error: Error) -> Result {
        if self.mode == Mode::Set {
            call.txn.remove(key)?;
        }
        call.tally(counter);
        call.count_failure(&error);
        write_error(&mut call.reply, call.args.request, &error, false);
        Ok(())
    }

    fn read_and_store<'a>(
        self,
        call: &Call<'a>,
        key: Key<'a>,
        value: (Value<'a>, usize),
    ) -> Result<Verdict<Stored>> {
        let refused = |refusal| Ok(Err(refusal));
        match (self.mode, look_at(call, key, self.mode != Mode::Set)?, self.compare) {
            (Mode::Add, Held::Nothing, _) => {
                self.replace(call, key, value, MemcachedMetadata::default())
            }
            (Mode::Add, ..) => refused(Refusal::NotStored),
            (Mode::Append | Mode::Prepend, Held::String(old), _) => self.join(call, key, &old),
            (Mode::Append | Mode::Prepend, Held::Nothing, _) if self.vivifies => {
                self.replace(call, key, value, MemcachedMetadata::default())
            }
            (Mode::Append | Mode::Prepend, ..) => refused(Refusal::NotStored),
            (_, Held::String(old), None) => self.replace(call, key, value, old.metadata),
            (_, Held::String(_), Some(0)) => refused(Refusal::Exists),
            (_, Held::String(old), Some(cas)) => match age_of(cas, &old) {
                Ordering::Equal => self.replace(call, key, value, old.metadata),
                Ordering::Less
                    if self.invalidates && (old.metadata.cas != 0 || is_past(call, cas)) =>
                {
                    let mut metadata = self.keep.metadata(call, self.flags, old.metadata);
                    (metadata.stale, metadata.won) = (true, old.metadata.won);
                    call.announce(key, "set");
                    store_with_metadata(call, key, value.0, old.deadline, metadata)?;
                    Ok(Ok(Stored { cas: metadata.cas, len: value.1 }))
                }
                _ => refused(Refusal::Exists),
            },
            (_, _, Some(_)) => refused(Refusal::NotFound),
            (Mode::Replace, ..) => refused(Refusal::NotStored),
            (Mode::Set, ..) => self.replace(call, key, value, MemcachedMetadata::default()),
        }
    }

    #[inline]
    fn replace<'a>(
        self,
        call: &Call<'a>,
        key: Key,
        (value, len): (Value<'a>, usize),
        old: MemcachedMetadata,
    ) -> Result<Verdict<Stored>> {
        let metadata = self.keep.metadata(call, self.flags, old);
        call.announce_set(key, self.deadline.is_some());
        store_with_metadata(call, key, value, self.deadline, metadata)?;
        Ok(Ok(Stored { cas: metadata.cas, len }))
    }

    fn join(self, call: &Call, key: Key, old: &Found) -> Result<Verdict<Stored>> {
        let added = call.args.request.iter().last().unwrap_or_default();
        let len = old.value.len() + added.len();
        if self.compare.is_some_and(|cas| cas != 0 && age_of(cas, old).is_ne()) {
            return Ok(Err(Refusal::Exists));
        } else if len > call.context.settings.memcache_max_item_size {
            return Ok(Err(Refusal::NotStored));
        }
        let parts =
            if self.mode == Mode::Append { [&old.value, added] } else { [added, &old.value] };
        let metadata = self.keep.metadata(call, old.metadata.flags, old.metadata);
        call.announce_edit(key, "append");
        call.txn.set_with_metadata(key, Value::Bytes(&parts.concat()), old.deadline, metadata)?;
        Ok(Ok(Stored { cas: metadata.cas, len }))
    }
}

/// How a cas compares with a value's. One that has none was written after every cas was given out.
fn age_of(cas: u64, found: &Found) -> Ordering {
    if found.metadata.cas == 0 { Ordering::Less } else { cas.cmp(&found.metadata.cas) }
}

/// A request to move a counter: up with a wrap at 2^64, or down as far as zero.
#[derive(Clone, Copy, Default)]
pub struct Step {
    pub is_down: bool,
    pub delta: u64,
    /// The cas that the key must have, or 0 for any.
    pub compare: u64,
    /// The number with which a missing key is created.
    pub initial: Option<u64>,
    pub keep: Keep,
}

pub struct Stepped {
    pub number: u64,
    pub cas: u64,
    /// The deadline that the key had, or `None` if it is new.
    pub old_deadline: Option<Deadline>,
}

impl Step {
    /// `deadline` makes the key's deadline of its [old one](Stepped::old_deadline).
    pub fn run<'a>(
        self,
        call: &mut Call<'a>,
        key: Key<'a>,
        deadline: impl FnOnce(Option<Deadline>) -> Deadline,
    ) -> Result<Verdict<Stepped>> {
        let (hits, misses) = match self.is_down {
            true => (Counter::DecrHits, Counter::DecrMisses),
            false => (Counter::IncrHits, Counter::IncrMisses),
        };
        let (number, old, old_deadline) = match (look_at(call, key, true)?, self.initial) {
            (Held::String(old), _) => {
                // memcached finds an empty value to be no number before it looks at the cas.
                if self.compare != 0 && age_of(self.compare, &old).is_ne() && !old.value.is_empty()
                {
                    return Ok(Err(Refusal::Exists));
                }
                call.tally(hits);
                let number = parse_counter(&old.value).ok_or(NOT_NUMERIC)?;
                let number = match self.is_down {
                    true => number.saturating_sub(self.delta),
                    false => number.wrapping_add(self.delta),
                };
                (number, old.metadata, Some(old.deadline))
            }
            (Held::Nothing, Some(initial)) => (initial, MemcachedMetadata::default(), None),
            (Held::Other, Some(_)) => return Ok(Err(Refusal::NotStored)),
            (_, None) => {
                call.tally(misses);
                return Ok(Err(Refusal::NotFound));
            }
        };
        let (mut metadata, deadline) =
            (self.keep.metadata(call, old.flags, old), deadline(old_deadline));
        (metadata.stale, metadata.won) = (old.stale, old.won);
        call.announce(key, "incrby");
        if deadline != old_deadline.flatten() {
            call.announce(key, if deadline.is_some() { "expire" } else { "persist" });
        }
        let mut digits = itoa::Buffer::new();
        store_with_metadata(
            call,
            key,
            Value::Bytes(digits.format(number).as_bytes()),
            deadline,
            metadata,
        )?;
        Ok(Ok(Stepped { number, cas: metadata.cas, old_deadline }))
    }
}

/// Removes a key of any type, or with `compare` only a string that has this cas.
pub fn delete<'a>(call: &mut Call<'a>, key: Key<'a>, compare: Option<u64>) -> Result<Verdict<()>> {
    let verdict = match compare {
        None if call.txn.remove(key)? => Ok(()),
        None => Err(Refusal::NotFound),
        Some(_) => match matching(call, key, compare)? {
            Ok(_) => Ok(call.txn.remove(key).map(drop)?),
            Err(refusal) => Err(refusal),
        },
    };
    call.tally(if verdict.is_ok() { Counter::DeleteHits } else { Counter::DeleteMisses });
    Ok(verdict)
}

/// The key's string, unless it has another cas than `compare`.
pub fn matching<'a>(
    call: &Call<'a>,
    key: Key<'a>,
    compare: Option<u64>,
) -> Result<Verdict<Found<'a>>> {
    Ok(match look_at(call, key, false)?.string() {
        None => Err(Refusal::NotFound),
        Some(found) if compare.is_some_and(|cas| age_of(cas, &found).is_ne()) => {
            Err(Refusal::Exists)
        }
        Some(found) => Ok(found),
    })
}
