//! The arguments and the reply's frame that XREAD and XREADGROUP share.

use std::time::Duration;

use super::shared::{at_least_zero, or_unlimited};
use crate::execution::Call;
use crate::wire::commands::Args;
use crate::wire::protocol::{Error, Request, Result, parse_integer};

pub struct Reading<'a> {
    pub count: usize,
    /// The timeout, if it is to block.
    pub block: Option<Option<Duration>>,
    /// A group and a consumer.
    pub member: Option<(&'a [u8], &'a [u8])>,
    pub no_ack: bool,
    /// Pending entries that have been idle for this long are claimed.
    pub min_idle: Option<u64>,
    keys: Args<'a>,
    pub ids: Args<'a>,
}

impl<'a> Reading<'a> {
    pub fn parse(call: &mut Call<'a>, in_group: bool) -> Result<Self> {
        let only_in_group = |option| match in_group {
            true => Ok(()),
            false => Err(Error::new(format_args!(
                "The {option} option is only supported by XREADGROUP. You called XREAD instead."
            ))),
        };
        let (mut count, mut block, mut member, mut no_ack, mut min_idle) =
            (0, None, None, false, None);
        loop {
            match call.keyword().ok_or(Error::SYNTAX)?.get() {
                b"streams" if call.has_args() => break,
                b"count" => count = at_least_zero(call.integer()?),
                b"block" => block = Some(call.bytes().and_then(|text| call.timeout_millis(text))?),
                b"group" => {
                    member = Some((call.bytes()?, call.bytes()?));
                    only_in_group("GROUP")?;
                }
                b"noack" => no_ack = only_in_group("NOACK").map(|()| true)?,
                b"claim" => {
                    let text = call.bytes()?;
                    only_in_group("CLAIM")?;
                    min_idle = Some(parse_min_idle(text)?);
                }
                _ => return Err(Error::SYNTAX),
            }
        }
        let keys = call.args;
        if !keys.len().is_multiple_of(2) {
            let wanted = if in_group { "ID or '>'" } else { "ID, '+', or '$'" };
            return Err(Error::new(format_args!(
                "Unbalanced '{}' list of streams: for each stream key an {wanted} must be specified.",
                call.entry.full_name
            )));
        }
        let ids = Args { next: keys.next + keys.len() / 2, ..keys };
        Ok(Self { count: or_unlimited(count), block, member, no_ack, min_idle, keys, ids })
    }

    pub fn keys(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        self.keys.take(self.ids.len())
    }

    /// Each key, with where to read it from.
    pub fn sources(&self) -> impl Iterator<Item = (&'a [u8], &'a [u8])> + use<'a> {
        self.keys.zip(self.ids)
    }
}

/// Where the keys begin. A group or a consumer may be called `streams` too.
pub fn first_key_position(request: Request) -> Option<usize> {
    let mut args = Args { request, next: 1 };
    loop {
        match args.keyword()?.get() {
            b"streams" => return (args.len() > 0).then_some(args.next),
            b"group" => _ = args.nth(1),
            _ => {}
        }
    }
}

fn parse_min_idle(text: &[u8]) -> Result<u64> {
    let millis = parse_integer(text)
        .ok_or(Error::fixed("ERR min-idle-time is not an integer or out of range"))?;
    u64::try_from(millis).map_err(|_| Error::new("min-idle-time must be a positive integer"))
}
