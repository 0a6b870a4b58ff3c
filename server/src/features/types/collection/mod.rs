//! What the commands on several kinds of collection have in common.

mod order;
mod random;
mod range;

use gyre_storage::types::{Collection, MAX_LEN};
use gyre_storage::{Edit, Key};

pub use self::order::keep_sorted;
pub use self::random::{Population, distinct_positions};
pub use self::range::{position, positions};
use crate::execution::Call;
use crate::wire::protocol::{Error, Reply, Result};

impl<'a> Call<'a> {
    /// Opens for change the first of these keys that exists.
    pub fn edit_first<T: Collection>(
        &mut self,
        names: impl Iterator<Item = &'a [u8]>,
    ) -> Result<Option<(Key<'a>, Edit<'a, T>)>> {
        for name in names {
            let key = self.txn.key(self.client.db, name);
            if let Some(value) = self.edit(key)? {
                return Ok(Some((key, value)));
            }
        }
        Ok(None)
    }

    /// Fails unless the cache has room for a result of this size. Ask before building it.
    pub fn expect_result(&self, bytes: usize) -> Result {
        // For less, storing it tells soon enough.
        const LARGE: usize = 1 << 20;
        if bytes < LARGE { Ok(()) } else { Ok(self.txn.require(bytes, 0)?) }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_collection_grows_to_its_last_member_and_no_further() {
        assert!(check_growth(MAX_LEN - 2, 2).is_ok() && check_growth(MAX_LEN, 0).is_ok());
        let error = check_growth(MAX_LEN - 2, 3).unwrap_err();
        assert_eq!(error.text(), b"ERR a collection holds at most 4294967295 members");
    }
}
