//! Arguments and replies that the commands on several kinds of collection have in common.

use std::iter::Take;

use gyre_storage::types::MAX_LEN;

use crate::command::Call;
use crate::command::call::Args;
use crate::protocol::{Error, Reply, Result, parse_integer};

impl<'a> Call<'a> {
    /// The next argument, as a number from `least` up. Anything else is `error`.
    pub fn count_from(&mut self, least: usize, error: Error) -> Result<usize> {
        let count = parse_integer(self.bytes()?).and_then(|count| usize::try_from(count).ok());
        count.filter(|&count| count >= least).ok_or(error)
    }

    /// The next argument, as how many members to pop.
    pub fn pop_count(&mut self) -> Result<usize> {
        self.count_from(0, Error::fixed("ERR value is out of range, must be positive"))
    }

    /// The next argument, as how many keys follow.
    pub fn key_count(&mut self) -> Result<usize> {
        self.count_from(1, Error::fixed("ERR numkeys should be greater than 0"))
    }

    /// The names of keys after their number, as LMPOP and its kin take them.
    pub fn counted_keys(&mut self) -> Result<Take<Args<'a>>> {
        let (count, names) = (self.key_count()?, self.args);
        self.args.nth(count - 1).ok_or(Error::SYNTAX)?;
        Ok(names.take(count))
    }

    /// The `[COUNT count]` that ends LMPOP and its kin.
    pub fn count_option(&mut self) -> Result<usize> {
        let count = match self.keyword() {
            None => 1,
            Some(word) if word.get() == b"count" => {
                self.count_from(1, Error::fixed("ERR count should be greater than 0"))?
            }
            Some(_) => return Err(Error::SYNTAX),
        };
        self.end_of_args().map(|()| count)
    }

    /// The next argument, as a count whose sign has a meaning of its own.
    pub fn signed_count(&mut self) -> Result<i64> {
        match self.integer()? {
            i64::MIN => Err(Error::new(format_args!(
                "value is out of range, value must between -{0} and {0}",
                i64::MAX
            ))),
            count => Ok(count),
        }
    }

    /// Replies with one step of HSCAN or its kin.
    pub fn reply_scan(&mut self, next: u64, strings: &[&[u8]]) -> Result {
        self.reply_cursor(next)?;
        self.reply.bulks(strings)
    }
}

impl Reply<'_> {
    /// A bulk string, or null.
    #[inline]
    pub fn bulk_or_null(&mut self, bytes: Option<&[u8]>) -> Result {
        match bytes {
            Some(bytes) => self.bulk(bytes),
            None => self.null(),
        }
    }
}

/// Fails if a collection of `len` members could not take `more`.
#[inline]
pub fn check_growth(len: usize, more: usize) -> Result {
    if more > MAX_LEN - len {
        return Err(Error::new(format_args!("a collection holds at most {MAX_LEN} members")));
    }
    Ok(())
}
