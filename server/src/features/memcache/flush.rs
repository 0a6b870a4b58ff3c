//! `flush_all`, at once or later.

use super::expiry::deadline_of;
use crate::execution::Call;
use crate::wire::commands::{Entry, table};
use crate::wire::protocol::{Error, Result};

pub fn flush(call: &Call, exptime: i64) -> Result {
    if table().named(b"flushall").is_some_and(Entry::is_renamed) {
        return Err(Error::new("flush_all not allowed"));
    }
    let pending = &call.context.services.delayed_flush;
    match deadline_of(exptime, call.now()).filter(|&time| time > call.now()) {
        Some(time) => pending.schedule(Some(time)),
        None => pending.flush_now(call.txn)?,
    }
    Ok(())
}
