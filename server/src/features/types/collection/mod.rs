//! What the commands on several kinds of collection have in common.

pub mod encoding;
mod order;
pub mod random;
mod range;
pub mod scan;

use gyre_storage::types::{Collection, MAX_LEN};
use gyre_storage::{Edit, Key};

pub use self::order::keep_sorted;
pub use self::random::{Population, distinct_positions};
pub use self::range::{position, positions};
use crate::execution::Call;
use crate::wire::protocol::{Error, Result};

/// Opens for change the first of these keys that exists.
pub fn edit_first<'a, T: Collection>(
    call: &mut Call<'a>,
    names: impl Iterator<Item = &'a [u8]>,
) -> Result<Option<(Key<'a>, Edit<'a, T>)>> {
    for name in names {
        let key = call.txn.key(call.client.db, name);
        if let Some(value) = call.edit(key)? {
            return Ok(Some((key, value)));
        }
    }
    Ok(None)
}

/// Fails unless the cache has room for a result of this size. Ask before building it.
pub fn expect_result(call: &Call, bytes: usize) -> Result {
    // For less, storing it tells soon enough.
    const LARGE: usize = 1 << 20;
    if bytes < LARGE { Ok(()) } else { Ok(call.txn.require(bytes, 0)?) }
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
