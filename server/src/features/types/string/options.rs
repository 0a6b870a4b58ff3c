//! The options that SET, GETEX and MSETEX share.

use gyre_storage::{Item, Key, Millis, Value};

use super::compare::Comparison;
use crate::execution::Call;
use crate::execution::call::deadline::Unit;
use crate::wire::commands::{Args, Keyword};
use crate::wire::protocol::{Error, Result};

/// Whose options are being read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Grammar {
    Set,
    GetEx,
    MSetEx,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expiry {
    Keep,
    Persist,
    Given(Unit),
}

#[derive(Default)]
pub struct Options<'a> {
    /// True for XX, and false for NX.
    pub must_exist: Option<bool>,
    pub comparison: Option<Comparison>,
    /// What the comparison is with.
    pub operand: &'a [u8],
    pub get: bool,
    pub expiry: Option<Expiry>,
    /// The number after EX and the like. A syntax error anywhere comes before a fault in it.
    amount: &'a [u8],
}

impl<'a> Options<'a> {
    pub fn only_if_absent() -> Self {
        Self { must_exist: Some(false), ..Self::default() }
    }

    #[inline]
    pub fn parse(mut args: Args<'a>, grammar: Grammar) -> Result<Self> {
        use Grammar::{GetEx, MSetEx, Set};
        let mut options = Self::default();
        while let Some(word) = args.next().map(Keyword::new) {
            match (word.get(), grammar) {
                (b"ex", _) => options.expire(Unit::Seconds, &mut args)?,
                (b"px", _) => options.expire(Unit::Milliseconds, &mut args)?,
                (b"exat", _) => options.expire(Unit::UnixSeconds, &mut args)?,
                (b"pxat", _) => options.expire(Unit::UnixMilliseconds, &mut args)?,
                (b"keepttl", Set | MSetEx) => choose(&mut options.expiry, Expiry::Keep)?,
                (b"persist", GetEx) => choose(&mut options.expiry, Expiry::Persist)?,
                (b"nx", Set | MSetEx) => choose(&mut options.must_exist, false)?,
                (b"xx", Set | MSetEx) => choose(&mut options.must_exist, true)?,
                (b"get", Set) => options.get = true,
                (_, Set) if options.must_exist.is_none() => {
                    let comparison = Comparison::named(&word).ok_or(Error::SYNTAX)?;
                    choose(&mut options.comparison, comparison)?;
                    options.operand = args.next().ok_or(Error::SYNTAX)?;
                }
                _ => return Err(Error::SYNTAX),
            }
        }
        Ok(options)
    }

    #[inline]
    fn expire(&mut self, unit: Unit, args: &mut Args<'a>) -> Result {
        self.amount = args.next().ok_or(Error::SYNTAX)?;
        choose(&mut self.expiry, Expiry::Given(unit))
    }

    /// The deadline that they name, if any.
    #[inline]
    pub fn deadline(&self, call: &Call) -> Result<Option<Millis>> {
        let Some(Expiry::Given(unit)) = self.expiry else { return Ok(None) };
        call.positive_deadline(self.amount, unit).map(Some)
    }

    /// Whether what the key holds now makes any difference.
    #[inline]
    pub fn depend_on_key(&self) -> bool {
        self.must_exist.is_some() || self.comparison.is_some() || self.keep_deadline()
    }

    #[inline]
    pub fn keep_deadline(&self) -> bool {
        self.expiry == Some(Expiry::Keep)
    }

    /// Whether NX or XX rules out a write.
    #[inline]
    pub fn forbid(&self, old: Option<Item>) -> bool {
        self.must_exist == Some(old.is_none())
    }

    /// Replaces `old`, whose deadline stays under KEEPTTL.
    #[inline]
    pub fn write(
        &self,
        call: &Call,
        (key, value): (Key, Value),
        old: Option<Item>,
        deadline: Option<Millis>,
    ) -> Result {
        call.announce_set(key, deadline.is_some());
        match self.keep_deadline() {
            true => Ok(call.txn.set(key, value, old.and_then(|old| old.deadline()))?),
            false => call.store(key, value, deadline),
        }
    }
}

/// An option may be repeated, but not contradicted.
#[inline]
fn choose<T: Copy + PartialEq>(slot: &mut Option<T>, choice: T) -> Result {
    if *slot.get_or_insert(choice) == choice { Ok(()) } else { Err(Error::SYNTAX) }
}
