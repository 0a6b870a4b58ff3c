//! Setting and removing fields.

use std::iter;

use gyre_storage::types::Hash;

use super::expiry::Expiry;
use super::fields::{Syntax, parse_fields, parse_fields_and_options};
use crate::execution::Call;
use crate::execution::call::deadline::Unit;
use crate::features::types::collection::check_growth;
use crate::wire::protocol::{Error, Result};

pub fn hset(call: &mut Call) -> Result {
    let added = set_pairs(call)?;
    call.reply.integer(added)
}

pub fn hmset(call: &mut Call) -> Result {
    set_pairs(call)?;
    call.reply.ok()
}

/// Returns how many fields are new.
#[inline]
fn set_pairs(call: &mut Call) -> Result<usize> {
    let key = call.key()?;
    if !call.args.len().is_multiple_of(2) {
        return Err(call.wrong_arity());
    }
    let mut hash = call.edit_or_create::<Hash>(key)?;
    check_growth(hash.len(), call.args.len() / 2)?;
    call.count_changed(call.args.len() / 2);
    Ok(pairs(call.args).filter(|(field, value)| hash.insert(field, value)).count())
}

#[inline]
fn pairs<'a>(
    mut args: impl Iterator<Item = &'a [u8]>,
) -> impl Iterator<Item = (&'a [u8], &'a [u8])> {
    iter::from_fn(move || Some((args.next()?, args.next()?)))
}

pub fn hsetnx(call: &mut Call) -> Result {
    let (key, field, value) = (call.key()?, call.bytes()?, call.bytes()?);
    let mut hash = call.edit_or_create::<Hash>(key)?;
    check_growth(hash.len(), 1)?;
    call.reply.flag(hash.get(field).is_none() && hash.insert(field, value))
}

pub fn hsetex(call: &mut Call) -> Result {
    let (key, mut options) = (call.key()?, SetOptions::default());
    let words = parse_fields_and_options(call, Syntax::Set, |call, word| options.add(call, word))?;
    let mut hash = call.edit_or_create::<Hash>(key)?;
    check_growth(hash.len(), words.len() / 2)?;
    if options.key_must_exist == Some(hash.is_new()) {
        return call.reply.flag(false);
    }
    if let Some(must_exist) = options.must_exist
        && pairs(words.clone()).any(|(field, _)| hash.get(field).is_some() != must_exist)
    {
        return call.reply.flag(false);
    }
    let write = if options.keep_deadline { Hash::update } else { Hash::insert };
    pairs(words.clone()).for_each(|(field, value)| _ = write(&mut hash, field, value));
    call.announce(key, "hset");
    if let Some(expiry) = options.expiry {
        pairs(words).for_each(|(field, _)| expiry.apply(&mut hash, field));
        expiry.announce(call, key);
    }
    call.reply.flag(true)
}

#[derive(Default)]
struct SetOptions {
    key_must_exist: Option<bool>,
    must_exist: Option<bool>,
    keep_deadline: bool,
    expiry: Option<Expiry>,
}

impl SetOptions {
    /// Returns whether the word is an option.
    fn add(&mut self, call: &mut Call, word: &[u8]) -> Result<bool> {
        const TWO_CONDITIONS: &str = "Only one of FXX or FNX arguments can be specified";
        const TWO_EXPIRIES: &str =
            "Only one of EX, PX, EXAT, PXAT or KEEPTTL arguments can be specified";
        // Valkey lets an option repeat, and the last counts.
        let is_taken = (self.keep_deadline || self.expiry.is_some()) && !call.context.is_replay();
        match (word, Unit::named(word)) {
            (b"nx" | b"xx", _) if self.key_must_exist == Some(word == b"nx") => {
                return Err(Error::SYNTAX);
            }
            (b"nx" | b"xx", _) => self.key_must_exist = Some(word == b"xx"),
            (b"fnx" | b"fxx", _) if self.must_exist.is_some() => {
                return Err(Error::new(TWO_CONDITIONS));
            }
            (b"fnx" | b"fxx", _) => self.must_exist = Some(word == b"fxx"),
            (b"keepttl", _) | (_, Some(_)) if is_taken => return Err(Error::new(TWO_EXPIRIES)),
            (b"keepttl", _) => self.keep_deadline = true,
            (_, Some(unit)) => self.expiry = Some(Expiry::parse(call, unit)?),
            _ => return Ok(false),
        }
        Ok(true)
    }
}

pub fn hdel(call: &mut Call) -> Result {
    let key = call.key()?;
    let Some(mut hash) = call.edit::<Hash>(key)? else { return call.reply.integer(0) };
    call.reply.integer(call.count_changed(call.args.filter(|field| hash.remove(field)).count()))
}

pub fn hgetdel(call: &mut Call) -> Result {
    let key = call.key()?;
    let mut hash = call.edit::<Hash>(key)?;
    parse_fields(call)?;
    get_and_change(call, call.args, hash.as_deref_mut(), |hash, field| _ = hash.remove(field))
}

pub fn hgetex(call: &mut Call) -> Result {
    let key = call.key()?;
    let current = call.open_to_write::<Hash>(key)?;
    let (mut expiry, mut persist) = (None, false);
    let fields = parse_fields_and_options(call, Syntax::Get, |call, word| {
        const TWO: &str = "Only one of EX, PX, EXAT, PXAT or PERSIST arguments can be specified";
        match Unit::named(word) {
            None if word != b"persist" => return Ok(false),
            _ if expiry.is_some() || persist => return Err(Error::new(TWO)),
            None => persist = true,
            Some(unit) => expiry = Some(Expiry::parse(call, unit)?),
        }
        Ok(true)
    })?;
    // An edit lifts the limit on the reply, and a field may be named any number of times.
    if let Some(hash) = current {
        call.reply.check_room(
            fields.clone().filter_map(|field| hash.get(field)).map(<[u8]>::len).sum(),
        )?;
    }
    let mut hash = call.edit::<Hash>(key)?;
    match expiry {
        Some(expiry) => expiry.announce(call, key),
        None => call.announce(key, "hpersist"),
    }
    get_and_change(call, fields, hash.as_deref_mut(), |hash, field| match expiry {
        Some(expiry) => expiry.apply(hash, field),
        None if persist => _ = hash.persist(field),
        None => {}
    })
}

/// Replies with each field's value and then changes the field, which a repeat of it will see.
fn get_and_change<'a>(
    call: &mut Call,
    fields: impl ExactSizeIterator<Item = &'a [u8]>,
    hash: Option<&mut Hash>,
    change: impl Fn(&mut Hash, &[u8]),
) -> Result {
    let mut empty = Hash::default();
    let hash = hash.unwrap_or(&mut empty);
    call.reply.array(fields.len())?;
    for field in fields {
        call.reply.bulk_or_null(hash.get(field))?;
        change(hash, field);
    }
    Ok(())
}
