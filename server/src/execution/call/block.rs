//! A handler's way to block, and its timeouts.

use std::time::Duration;

use super::{Call, Pending};
use crate::base::long_double::LongDouble;
use crate::client::Nesting;
use crate::execution::wait::Wait;
use crate::wire::protocol::{Error, Result, parse_integer};

impl Call<'_> {
    pub fn may_block(&self) -> bool {
        matches!(self.client.nesting, Nesting::None | Nesting::Woken)
    }

    /// Whether the command has blocked before.
    pub fn is_woken(&self) -> bool {
        self.client.nesting == Nesting::Woken
    }

    /// Blocks, or replies as at a timeout where that is not allowed.
    pub fn block(&mut self, wait: Wait) -> Result {
        if !self.may_block() {
            return (wait.at_timeout)(&mut self.reply);
        }
        self.outcome.pending = Some(Box::new(Pending::Wait(wait)));
        Ok(())
    }

    /// A timeout in seconds, where zero is none.
    pub fn timeout_seconds(&self, text: &[u8]) -> Result<Option<Duration>> {
        let seconds = LongDouble::parse(text)
            .ok_or(Error::fixed("ERR timeout is not a float or out of range"))?;
        self.timeout(seconds.thousandths_rounded_up().ok_or(TIMEOUT_TOO_LONG)?)
    }

    /// The same in milliseconds.
    pub fn timeout_millis(&self, text: &[u8]) -> Result<Option<Duration>> {
        let fault = Error::fixed("ERR timeout is not an integer or out of range");
        self.timeout(parse_integer(text).ok_or(fault)?)
    }

    fn timeout(&self, millis: i64) -> Result<Option<Duration>> {
        match millis {
            ..0 => Err(Error::fixed("ERR timeout is negative")),
            0 => Ok(None),
            _ if millis.checked_add_unsigned(self.now()).is_none() => Err(TIMEOUT_TOO_LONG),
            _ => Ok(Some(Duration::from_millis(millis.cast_unsigned()))),
        }
    }
}

const TIMEOUT_TOO_LONG: Error = Error::fixed("ERR timeout is out of range");
