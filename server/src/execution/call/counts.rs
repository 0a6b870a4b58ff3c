//! Arguments that the commands on several kinds of collection have in common.

use std::iter::Take;

use super::Call;
use crate::wire::commands::Args;
use crate::wire::protocol::{Error, Result, parse_integer};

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

    /// The names of keys and the timeout that follows them, as BLPOP and its kin take them.
    pub fn keys_and_timeout(&self) -> Result<(Take<Args<'a>>, &'a [u8])> {
        let timeout = self.args.last().ok_or(Error::SYNTAX)?;
        Ok((self.args.take(self.args.len() - 1), timeout))
    }

    /// The value of the LIMIT of SINTERCARD or ZINTERCARD, where zero is none.
    pub fn cardinality_limit(&mut self) -> Result<usize> {
        let limit = self.count_from(0, Error::fixed("ERR LIMIT can't be negative"))?;
        Ok(if limit == 0 { usize::MAX } else { limit })
    }
}
