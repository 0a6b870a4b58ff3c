//! Finding the keys in a command that is not run.

use std::iter::StepBy;
use std::ops::Range;

use super::describe;
use crate::command::spec::{Extent, KeyFlags, KeySpec};
use crate::command::{Call, Lookup, table};
use crate::protocol::{Error, Result, parse_integer};

pub fn getkeys(call: &mut Call) -> Result {
    let keys = find_keys(call)?;
    call.reply.bulks(keys.into_iter().map(|(key, _)| key))
}

pub fn getkeysandflags(call: &mut Call) -> Result {
    let keys = find_keys(call)?;
    call.reply.array(keys.len())?;
    keys.into_iter().try_for_each(|(key, flags)| {
        call.reply.array(2)?;
        describe::key_flags(call.reply.field(key)?, flags)
    })
}

fn find_keys<'a>(call: &mut Call<'a>) -> Result<Vec<(&'a [u8], KeyFlags)>> {
    let words: Vec<_> = call.args.collect();
    let Lookup::Found(entry) = table().resolve(call.bytes()?, || words.get(1).copied()) else {
        return Err(Error::new("Invalid command specified"));
    };
    if entry.command.keys.is_empty() {
        return Err(Error::new("The command has no key arguments"));
    } else if !entry.accepts(words.len()) {
        return Err(Error::new("Invalid number of arguments specified for command"));
    }
    let settled = entry.command.key_use.map(|key_use| KeyFlags::EMPTY.with(key_use(call.args)));
    let mut keys = Vec::new();
    for spec in entry.command.keys {
        let positions = positions(spec, &words)
            .ok_or(Error::fixed("ERR Invalid arguments specified for command"))?;
        keys.extend(positions.map(|nth| (words[nth], settled.unwrap_or(spec.flags))));
    }
    Ok(keys)
}

/// `None` if a count of keys is not one that the words can have.
fn positions(spec: &KeySpec, words: &[&[u8]]) -> Option<StepBy<Range<usize>>> {
    let (first, count) = match spec.extent {
        Extent::ToEnd => return Some((spec.index..words.len()).step_by(spec.step)),
        Extent::Fixed(count) => (spec.index, count),
        Extent::Counted => {
            (spec.index + 1, usize::try_from(parse_integer(words.get(spec.index)?)?).ok()?)
        }
    };
    let last = count.checked_sub(1)?.checked_mul(spec.step)?.checked_add(first)?;
    (last < words.len()).then(|| (first..last + 1).step_by(spec.step))
}
