//! `flush_all`, at once or later.

use super::expiry::deadline_of;
use crate::execution::Call;
use crate::wire::protocol::Result;

pub fn flush(call: &Call, exptime: i64) -> Result {
    let pending = &call.context.services.delayed_flush;
    match deadline_of(exptime, call.now()).filter(|&time| time > call.now()) {
        Some(time) => pending.schedule(Some(time)),
        None => pending.flush_now(call.txn)?,
    }
    Ok(())
}
