//! The ways in which a command names the time at which a key expires.

use gyre_storage::{Key, Millis, Value};

use super::Call;
use crate::wire::protocol::{Error, Result, parse_integer};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unit {
    Seconds,
    Milliseconds,
    UnixSeconds,
    UnixMilliseconds,
}

impl Unit {
    /// That of the time which follows an option, given in lower case.
    pub fn named(option: &[u8]) -> Option<Self> {
        match option {
            b"ex" => Some(Self::Seconds),
            b"px" => Some(Self::Milliseconds),
            b"exat" => Some(Self::UnixSeconds),
            b"pxat" => Some(Self::UnixMilliseconds),
            _ => None,
        }
    }

    /// The milliseconds in one unit, and the time that it counts from.
    #[inline]
    fn scale(self, now: Millis) -> (u64, Millis) {
        match self {
            Self::Seconds => (1000, now),
            Self::Milliseconds => (1, now),
            Self::UnixSeconds => (1000, 0),
            Self::UnixMilliseconds => (1, 0),
        }
    }

    /// A deadline in this unit, rounded to the nearest.
    pub fn express(self, deadline: Millis, now: Millis) -> u64 {
        let (length, origin) = self.scale(now);
        (deadline.saturating_sub(origin) + length / 2) / length
    }
}

impl Call<'_> {
    /// Any amount that fits a signed 64-bit count of Unix milliseconds.
    #[inline]
    pub fn deadline(&self, amount: i64, unit: Unit) -> Result<Millis> {
        let (length, origin) = unit.scale(self.now());
        let deadline =
            amount.checked_mul(length as i64).and_then(|time| time.checked_add_unsigned(origin));
        deadline.map(|time| time.max(0).cast_unsigned()).ok_or_else(|| self.invalid_expire_time())
    }

    /// Only an amount above zero, as the string commands ask.
    #[inline]
    pub fn positive_deadline(&self, amount: &[u8], unit: Unit) -> Result<Millis> {
        match parse_integer(amount).ok_or(Error::NOT_INTEGER)? {
            ..=0 => Err(self.invalid_expire_time()),
            amount => self.deadline(amount, unit),
        }
    }

    /// Stores a value under a new deadline, or removes the key if that has come already.
    #[inline]
    pub fn store(&self, key: Key, value: Value, deadline: Option<Millis>) -> Result {
        match deadline {
            Some(deadline) if self.has_come(deadline) => self.txn.remove(key).map(drop)?,
            _ => self.txn.set(key, value, deadline)?,
        }
        Ok(())
    }

    pub fn invalid_expire_time(&self) -> Error {
        Error::new(format_args!("invalid expire time in '{}' command", self.entry.full_name))
    }
}
