//! Taking elements from the ends.

use std::iter::Take;

use gyre_storage::types::{End, Kind, List};

use super::{parse_end, pop_event};
use crate::execution::{Call, Wait};
use crate::features::types::collection::edit_first;
use crate::wire::commands::Args;
use crate::wire::protocol::Result;

/// What to take from a list: one element, or an array of `count` at most.
#[derive(Clone, Copy)]
struct Pop {
    end: End,
    count: Option<usize>,
}

impl Pop {
    #[inline]
    fn take(self, list: &mut List, call: &mut Call) -> Result {
        let count = call.count_changed(self.count.unwrap_or(1).min(list.len()));
        let reply = &mut call.reply;
        if self.count.is_some() {
            reply.array(count)?;
        }
        list.iter(self.end).take(count).try_for_each(|element| reply.bulk(element))?;
        list.discard(self.end, count);
        Ok(())
    }

    /// Takes from the first list that exists and replies with its name too, if one does.
    fn take_from_any<'a>(self, call: &mut Call<'a>, names: Take<Args<'a>>) -> Result<bool> {
        let Some((key, mut list)) = edit_first::<List>(call, names)? else { return Ok(false) };
        call.announce(key, pop_event(self.end));
        call.reply.array(2)?;
        call.reply.bulk(key.bytes())?;
        self.take(&mut list, call).map(|()| true)
    }

    fn take_or_wait<'a>(
        self,
        call: &mut Call<'a>,
        names: Take<Args<'a>>,
        timeout: &[u8],
    ) -> Result {
        let timeout = call.timeout_seconds(timeout)?;
        if self.take_from_any(call, names.clone())? {
            return Ok(());
        }
        call.block(Wait::new(Kind::List, names, timeout))
    }
}

#[inline]
pub fn pop(call: &mut Call, end: End) -> Result {
    let key = call.key()?;
    let count = match call.args.len() {
        0 => None,
        1 => Some(call.pop_count()?),
        _ => return Err(call.wrong_arity()),
    };
    match call.edit::<List>(key)? {
        Some(mut list) => Pop { end, count }.take(&mut list, call),
        None if count.is_some() => call.reply.null_array(),
        None => call.reply.null(),
    }
}

pub fn blocking_pop(call: &mut Call, end: End) -> Result {
    let (names, timeout) = call.keys_and_timeout()?;
    Pop { end, count: None }.take_or_wait(call, names, timeout)
}

pub fn lmpop(call: &mut Call) -> Result {
    let (names, pop) = parse_counted(call)?;
    if pop.take_from_any(call, names)? { Ok(()) } else { call.reply.null_array() }
}

pub fn blmpop(call: &mut Call) -> Result {
    let (timeout, (names, pop)) = (call.bytes()?, parse_counted(call)?);
    pop.take_or_wait(call, names, timeout)
}

fn parse_counted<'a>(call: &mut Call<'a>) -> Result<(Take<Args<'a>>, Pop)> {
    let names = call.counted_keys()?;
    let end = parse_end(call)?;
    Ok((names, Pop { end, count: Some(call.count_option()?) }))
}
