//! Setting and removing fields.

use std::iter;

use gyre_storage::types::Hash;

use super::expiry::Expiry;
use super::fields::{NOT_POSITIVE, parse_fields, parse_option, unit_of};
use crate::command::Call;
use crate::command::call::{Args, Keyword};
use crate::command::collection::check_growth;
use crate::protocol::{Error, Result};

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
    Ok(pairs(call.args).filter(|(field, value)| hash.insert(field, value)).count())
}

#[inline]
fn pairs(mut args: Args<'_>) -> impl Iterator<Item = (&[u8], &[u8])> {
    iter::from_fn(move || Some((args.next()?, args.next()?)))
}

pub fn hsetnx(call: &mut Call) -> Result {
    let (key, field, value) = (call.key()?, call.bytes()?, call.bytes()?);
    let mut hash = call.edit_or_create::<Hash>(key)?;
    check_growth(hash.len(), 1)?;
    call.reply.flag(hash.get(field).is_none() && hash.insert(field, value))
}

pub fn hsetex(call: &mut Call) -> Result {
    let (key, options) = (call.key()?, SetOptions::parse(call)?);
    let mut hash = call.edit_or_create::<Hash>(key)?;
    check_growth(hash.len(), call.args.len() / 2)?;
    if let Some(must_exist) = options.must_exist
        && pairs(call.args).any(|(field, _)| hash.get(field).is_some() != must_exist)
    {
        return call.reply.flag(false);
    }
    let write = if options.keep_deadline { Hash::update } else { Hash::insert };
    pairs(call.args).for_each(|(field, value)| _ = write(&mut hash, field, value));
    call.announce(key, "hset");
    if let Some(expiry) = options.expiry {
        pairs(call.args).for_each(|(field, _)| expiry.apply(&mut hash, field));
        expiry.announce(call, key);
    }
    call.reply.flag(true)
}

#[derive(Default)]
struct SetOptions {
    must_exist: Option<bool>,
    keep_deadline: bool,
    expiry: Option<Expiry>,
}

impl SetOptions {
    /// Leaves the fields and values as the last arguments.
    fn parse(call: &mut Call) -> Result<Self> {
        const TWO_CONDITIONS: &str = "Only one of FXX or FNX arguments can be specified";
        const TWO_EXPIRIES: &str =
            "Only one of EX, PX, EXAT, PXAT or KEEPTTL arguments can be specified";
        let mut options = Self::default();
        loop {
            let argument = call.args.next().ok_or_else(|| call.wrong_arity())?;
            let word = Keyword::new(argument);
            match (word.get(), unit_of(word.get())) {
                (b"fields", _) => return check_pair_count(call).map(|()| options),
                (b"fnx" | b"fxx", _) if options.must_exist.is_some() => {
                    return Err(Error::new(TWO_CONDITIONS));
                }
                (b"fnx" | b"fxx", _) => options.must_exist = Some(word.get() == b"fxx"),
                (b"keepttl", _) | (_, Some(_))
                    if options.keep_deadline || options.expiry.is_some() =>
                {
                    return Err(Error::new(TWO_EXPIRIES));
                }
                (b"keepttl", _) => options.keep_deadline = true,
                (_, Some(unit)) => options.expiry = Some(Expiry::parse(call, unit)?),
                _ => return Err(Error::quoting("unknown argument: ", argument, "")),
            }
        }
    }
}

fn check_pair_count(call: &mut Call) -> Result {
    const INVALID: Error = Error::fixed("ERR invalid number of fields");
    if call.args.len() < 3 {
        return Err(call.wrong_arity());
    }
    match call.count_from(1, INVALID)? {
        count if count > i32::MAX as usize => Err(INVALID),
        count if count * 2 != call.args.len() => Err(call.wrong_arity()),
        _ => Ok(()),
    }
}

pub fn hdel(call: &mut Call) -> Result {
    let key = call.key()?;
    let Some(mut hash) = call.edit::<Hash>(key)? else { return call.reply.integer(0) };
    call.reply.integer(call.args.filter(|field| hash.remove(field)).count())
}

pub fn hgetdel(call: &mut Call) -> Result {
    let key = call.key()?;
    let mut hash = call.edit::<Hash>(key)?;
    parse_fields(call, NOT_POSITIVE)?;
    get_and_change(call, hash.as_deref_mut(), |hash, field| _ = hash.remove(field))
}

pub fn hgetex(call: &mut Call) -> Result {
    let key = call.key()?;
    let current = call.open_to_write::<Hash>(key)?;
    let expiry = parse_option(call, unit_of).map(|unit| Expiry::parse(call, unit)).transpose()?;
    let persist =
        expiry.is_none() && parse_option(call, |word| (word == b"persist").then_some(())).is_some();
    parse_fields(call, NOT_POSITIVE)?;
    // An edit lifts the limit on the reply, and a field may be named any number of times.
    if let Some(hash) = current {
        call.reply
            .check_room(call.args.filter_map(|field| hash.get(field)).map(<[u8]>::len).sum())?;
    }
    let mut hash = call.edit::<Hash>(key)?;
    match expiry {
        Some(expiry) => expiry.announce(call, key),
        None => call.announce(key, "hpersist"),
    }
    get_and_change(call, hash.as_deref_mut(), |hash, field| match expiry {
        Some(expiry) => expiry.apply(hash, field),
        None if persist => _ = hash.persist(field),
        None => {}
    })
}

/// Replies with each field's value and then changes the field, which a repeat of it will see.
fn get_and_change(
    call: &mut Call,
    hash: Option<&mut Hash>,
    change: impl Fn(&mut Hash, &[u8]),
) -> Result {
    let mut empty = Hash::default();
    let hash = hash.unwrap_or(&mut empty);
    call.reply.array(call.args.len())?;
    for field in call.args {
        call.reply.bulk_or_null(hash.get(field))?;
        change(hash, field);
    }
    Ok(())
}
