//! Logging in: by a text `set`, or by SASL PLAIN.

use crate::execution::Call;
use crate::wire::protocol::memcache::{Header, Status};
use crate::wire::protocol::{Error, Result};

const MECHANISM: &[u8] = b"PLAIN";
const BAD_CREDENTIALS: Error = Error::fixed("CLIENT_ERROR bad authentication token format");

/// The value is `user password`, or the default user's password alone.
pub fn text(call: &mut Call) -> Result {
    let value = call.args.last().unwrap_or_default();
    match memchr::memchr(b' ', value) {
        Some(space) => call.log_in(Some(&value[..space]), &value[space + 1..])?,
        None => call.log_in(None, value)?,
    }
    call.reply.put(b"STORED\r\n");
    Ok(())
}

pub fn mechanisms(call: &mut Call) -> Result {
    Header::of(call.args.request).answer(Status::Success).write(&mut call.reply, MECHANISM);
    Ok(())
}

/// The value is `identity NUL user NUL password`. A client that sends none is asked for it.
pub fn sasl(call: &mut Call) -> Result {
    let (header, mechanism) = (Header::of(call.args.request), call.bytes()?);
    let value = call.args.last().unwrap_or_default();
    if mechanism != MECHANISM {
        return Err(BAD_CREDENTIALS);
    } else if value.is_empty() {
        header.answer(Status::AuthContinue).write_status(&mut call.reply);
        return Ok(());
    }
    let mut parts = value.splitn(3, |&byte| byte == 0).skip(1);
    let (user, password) = parts.next().zip(parts.next()).ok_or(BAD_CREDENTIALS)?;
    call.log_in(Some(user).filter(|user| !user.is_empty()), password)?;
    header.answer(Status::Success).write(&mut call.reply, b"Authenticated");
    Ok(())
}
