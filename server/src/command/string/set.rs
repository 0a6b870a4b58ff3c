//! SET and its kin.

use crate::command::Call;
use crate::protocol::{Error, Result};

pub fn set(call: &mut Call) -> Result {
    let (key, value) = (call.key()?, call.value()?);
    if call.has_args() {
        return Err(Error::SYNTAX);
    }
    call.txn.set(key, value, None)?;
    call.reply.ok()
}
