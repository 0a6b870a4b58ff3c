//! Making one digest of several.

use super::write::{empty_summary, parse_compression};
use super::{NOT_FOUND, OVERFLOW, Sketch, WRONG_KEYWORD, error};
use crate::execution::Call;
use crate::features::types::sketch::commands::{find_word, limit_work};
use crate::features::types::t_digest::value::Digest;
use crate::wire::protocol::Result;

/// The work of sorting and compressing a node.
const STEPS_OF_NODE: u64 = 8;

struct Options {
    compression: Option<i64>,
    overrides: bool,
}

/// The result is made apart, and then takes the place of the destination, with no deadline.
pub fn merge(call: &mut Call) -> Result {
    let key = call.key()?;
    let old = call.open_to_write::<Sketch>(key)?;
    let count = match call.integer() {
        Ok(count @ 1..) if count as usize <= call.args.len() => count as usize,
        Ok(1..) => return Err(call.wrong_arity()),
        Ok(_) => return Err(error("numkeys needs to be a positive integer")),
        Err(_) => return Err(error("error parsing numkeys")),
    };
    let options = options(call, call.args.next + count)?;
    let old = old.filter(|_| !options.overrides);

    // The sources are opened one at a time, since that copies a value which is on disk.
    let (mut highest, mut nodes) = (0, old.as_ref().map_or(0, |old| old.nodes()));
    for name in call.args.take(count) {
        let source = call.open::<Sketch>(call.txn.key(call.client.db, name))?.ok_or(NOT_FOUND)?;
        highest = highest.max(source.summary().compression as i64);
        nodes += source.nodes();
    }
    let own = old.as_ref().map(|old| old.summary().compression as i64);
    let compression = options.compression.or(own).unwrap_or(highest);
    let summary = empty_summary(call, compression, "allocation of destination digest failed")?;
    // Each source has the result compressed once, which leaves no more nodes than the compression.
    let kept = nodes.min(compression as usize) as u64;
    limit_work(call, STEPS_OF_NODE * count as u64, || kept + (nodes / count) as u64)?;
    call.txn.require(2 * 16 * nodes.min(summary.capacity()), 0)?;

    let mut merged = Digest::new(summary, Vec::new());
    if let Some(old) = old {
        merged.merge(&old).ok_or(OVERFLOW)?;
    }
    for name in call.args.take(count) {
        let source = call.open_to_write::<Sketch>(call.txn.key(call.client.db, name))?;
        merged.merge(source.as_deref().ok_or(NOT_FOUND)?).ok_or(OVERFLOW)?;
    }
    call.put(key, Sketch::new(merged))?;
    call.reply.ok()
}

/// As in RedisBloom, other words are ignored if there is one option among them.
fn options(call: &Call, start: usize) -> Result<Options> {
    let request = call.args.request;
    let mut options =
        Options { compression: None, overrides: find_word(call, start, "override").is_some() };
    if let Some(nth) = find_word(call, start, "compression") {
        let text = request.get(nth + 1).ok_or_else(|| call.wrong_arity())?;
        options.compression = Some(parse_compression(text)?);
    } else if start < request.len() && !options.overrides {
        return Err(WRONG_KEYWORD);
    }
    Ok(options)
}
