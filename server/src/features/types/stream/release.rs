//! XNACK.

use gyre_storage::types::Stream;

use super::id;
use super::shared::{MOST_DELIVERIES, no_key_or_group};
use crate::execution::Call;
use crate::wire::commands::Keyword;
use crate::wire::protocol::{Error, Result};

pub fn xnack(call: &mut Call) -> Result {
    let (key, name) = (call.key()?, call.bytes()?);
    let missing = || no_key_or_group(key, name, "");
    call.open::<Stream>(key)?.filter(|stream| stream.group(name).is_some()).ok_or_else(missing)?;
    let recount: fn(u64) -> u64 = match Keyword::new(call.bytes()?).get() {
        b"silent" => |count| count.saturating_sub(1),
        b"fail" => |count| count,
        b"fatal" => |_| MOST_DELIVERIES,
        _ => return Err(Error::new("mode must be SILENT, FAIL, or FATAL")),
    };
    let (mut texts, mut given_count, mut force) = (None, None, false);
    while let Some(word) = call.args.next() {
        match (Keyword::new(word).get(), call.has_args()) {
            (b"force", _) => force = true,
            (b"retrycount", true) => {
                let negative = |_| Error::new("Invalid RETRYCOUNT value, must be >= 0");
                given_count = Some(u64::try_from(call.integer()?).map_err(negative)?);
            }
            (b"ids", true) => {
                const INVALID: Error = Error::fixed("ERR numids must be a positive integer");
                let len = call.count_from(1, INVALID)?;
                if len > i32::MAX as usize {
                    return Err(INVALID);
                } else if len > call.args.len() {
                    return Err(Error::new("number of IDs doesn't match numids"));
                }
                texts = Some(call.args.take(len));
                call.args.next += len;
            }
            _ => return Err(Error::quoting("Unrecognized XNACK option '", word, "'")),
        }
    }
    let texts = texts.ok_or(Error::fixed("ERR syntax error, expected IDS keyword"))?;
    let ids = texts.map(id::parse).collect::<Result<Vec<_>>>()?;

    call.keep_quiet();
    let released = call.edit_or_create::<Stream>(key)?.edit_group(name, |group, log| {
        let mut released = 0_usize;
        for id in ids {
            let count = match group.pending().get(&id) {
                Some(pending) => pending.count.min(MOST_DELIVERIES),
                None if force && log.get(id).is_some() => 0,
                None => continue,
            };
            group.release(id, given_count.unwrap_or(recount(count)));
            released += 1;
        }
        released
    });
    call.reply.integer(released.ok_or_else(missing)?)
}
