//! Adding members and changing their scores.

use gyre_storage::Key;
use gyre_storage::types::{Scored, SortedSet};

use super::members::double_or_null;
use crate::execution::Call;
use crate::features::types::collection::check_growth;
use crate::wire::commands::Keyword;
use crate::wire::protocol::{Error, Result};

/// The options of ZADD.
#[derive(Clone, Copy, Default)]
pub struct Options {
    pub only_new: bool,
    pub only_existing: bool,
    pub only_greater: bool,
    pub only_less: bool,
    pub count_changed: bool,
    pub increment: bool,
}

impl Options {
    #[inline]
    fn parse(call: &mut Call, increment: bool) -> Result<Self> {
        let mut options = Self { increment, ..Self::default() };
        while let Some(word @ [b'A'..=b'z', ..]) = call.args.request.get(call.args.next) {
            *match Keyword::new(word).get() {
                b"nx" => &mut options.only_new,
                b"xx" => &mut options.only_existing,
                b"gt" => &mut options.only_greater,
                b"lt" => &mut options.only_less,
                b"ch" => &mut options.count_changed,
                b"incr" => &mut options.increment,
                _ => break,
            } = true;
            call.args.next += 1;
        }
        let Self { only_new, only_existing, only_greater, only_less, .. } = options;
        Err(if !call.has_args() || !call.args.len().is_multiple_of(2) {
            Error::SYNTAX
        } else if only_new && only_existing {
            Error::new("XX and NX options at the same time are not compatible")
        } else if only_new && (only_greater || only_less) || only_greater && only_less {
            Error::new("GT, LT, and/or NX options at the same time are not compatible")
        } else if options.increment && call.args.len() > 2 {
            Error::new("INCR option supports a single increment-element pair")
        } else {
            return Ok(options);
        })
    }

    /// Whether a member with the `old` score may get the `new` one.
    #[inline]
    fn allow(self, old: Option<f64>, new: f64) -> bool {
        let Some(old) = old else { return !self.only_existing };
        !(self.only_new || self.only_greater && new <= old || self.only_less && new >= old)
    }
}

#[inline]
pub fn zadd(call: &mut Call, increment: bool) -> Result {
    let (key, options) = (call.key()?, Options::parse(call, increment)?);
    let (score, member) = (call.double()?, call.bytes()?);
    if options.increment {
        return add_to_score(call, key, options, (member, score));
    } else if !call.has_args() {
        return add(call, key, options, &[(member, score)]);
    }
    let mut members = Vec::with_capacity(1 + call.args.len() / 2);
    members.push((member, score));
    while call.has_args() {
        let score = call.double()?;
        members.push((call.bytes()?, score));
    }
    add(call, key, options, &members)
}

/// Sets scores, and replies with the count.
#[inline]
pub fn add<'a>(call: &mut Call<'a>, key: Key<'a>, options: Options, members: &[Scored]) -> Result {
    let mut set = call.edit_or_create::<SortedSet>(key)?;
    check_growth(set.len(), members.len())?;
    let (mut count, mut changes) = (0, 0);
    for &(member, score) in members {
        let (old, new) = set.update(member, |old| options.allow(old, score).then_some(score));
        let changed = new.is_some() && new != old;
        count += usize::from(changed && (old.is_none() || options.count_changed));
        changes += usize::from(changed);
    }
    call.count_changed(changes);
    call.reply.integer(count)
}

fn add_to_score<'a>(
    call: &mut Call<'a>,
    key: Key<'a>,
    options: Options,
    (member, increment): Scored,
) -> Result {
    let mut set = call.edit_or_create::<SortedSet>(key)?;
    check_growth(set.len(), 1)?;
    let mut sum = None;
    set.update(member, |old| {
        sum = Some(old.map_or(increment, |old| old + increment));
        sum = sum.filter(|&sum| options.allow(old, sum));
        sum.filter(|sum| !sum.is_nan())
    });
    call.announce(key, "zincr");
    match sum {
        Some(sum) if sum.is_nan() => Err(Error::new("resulting score is not a number (NaN)")),
        sum => double_or_null(&mut call.reply, sum),
    }
}
