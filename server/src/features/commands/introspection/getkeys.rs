//! Finding the keys in a command that is not run.

use super::describe;
use crate::execution::Call;
use crate::wire::commands::{Args, Flag, KeyFlag, KeyFlags, Lookup, table};
use crate::wire::protocol::{Error, Result};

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
    let request = call.args.request.skip(call.args.next);
    let Lookup::Found(entry) = table().lookup(&request) else {
        return Err(Error::new("Invalid command specified"));
    };
    if entry.spec.keys.iter().all(|spec| spec.flags.has(KeyFlag::NotKey)) {
        return Err(Error::new("The command has no key arguments"));
    } else if !entry.accepts(request.len()) {
        return Err(Error::new("Invalid number of arguments specified for command"));
    }
    let args = Args { request, next: 1 };
    let settled = entry.spec.key_use.map(|key_use| KeyFlags::EMPTY.with(key_use(args)));
    let runs = entry.spec.keys.iter().map(|spec| {
        let keys = spec.positions(request)?.filter_map(|nth| request.get(nth));
        Some(keys.map(|key| (key, settled.unwrap_or(spec.flags))).collect::<Vec<_>>())
    });
    let keys = runs.collect::<Option<Vec<_>>>().unwrap_or_default().concat();
    if keys.is_empty() && !entry.flags.has(Flag::NoMandatoryKeys) {
        return Err(Error::new("Invalid arguments specified for command"));
    }
    Ok(keys)
}
