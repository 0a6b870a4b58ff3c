//! Adding and removing libraries.

use super::unknown;
use crate::execution::Compound;
use crate::features::scripting::commands::script::is_flush_mode;
use crate::features::scripting::libraries::Restoring;
use crate::features::scripting::with_libraries;
use crate::wire::commands::Keyword;
use crate::wire::protocol::{Error, Result};
use crate::wire::rdb::{self, Payload};

pub fn load(compound: &mut Compound) -> Result {
    let mut args = compound.args;
    let options = args.len() - 1;
    if let Some(other) =
        args.by_ref().take(options).find(|word| !word.eq_ignore_ascii_case(b"replace"))
    {
        return Err(unknown("Unknown option given: ", other));
    }
    let source = args.bytes()?;
    with_libraries(compound, |compound, libraries| {
        compound.require_room()?;
        let name = libraries.load(compound, source, options > 0)?;
        compound.reply.bulk(name)
    })
}

pub fn delete(compound: &mut Compound) -> Result {
    let name = compound.args.bytes()?;
    with_libraries(compound, |compound, libraries| match libraries.delete(name) {
        true => compound.reply.ok(),
        false => Err(Error::new("Library not found")),
    })
}

pub fn flush(compound: &mut Compound) -> Result {
    if compound.args.len() > 1 {
        return Err(too_many_arguments(compound));
    } else if !is_flush_mode(compound.args) {
        return Err(Error::new("FUNCTION FLUSH only supports SYNC|ASYNC option"));
    }
    with_libraries(compound, |compound, libraries| {
        libraries.flush();
        compound.reply.ok()
    })
}

pub fn dump(compound: &mut Compound) -> Result {
    with_libraries(compound, |compound, libraries| {
        compound.reply.bulk(rdb::dump_functions(libraries.iter().map(|library| &*library.source)))
    })
}

pub fn restore(compound: &mut Compound) -> Result {
    if compound.args.len() > 2 {
        return Err(too_many_arguments(compound));
    }
    let payload = compound.args.bytes()?;
    let restoring = match compound.args.keyword().as_ref().map(Keyword::get) {
        None | Some(b"append") => Restoring::Append,
        Some(b"replace") => Restoring::Replace,
        Some(b"flush") => Restoring::Flush,
        Some(_) => {
            return Err(Error::new(
                "Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.",
            ));
        }
    };
    let most = compound.context.settings.lua_memory_limit;
    let sources =
        Payload::verify(payload).ok_or(Error::BAD_PAYLOAD)?.functions(most).map_err(Error::new)?;
    with_libraries(compound, |compound, libraries| {
        compound.require_room()?;
        libraries.restore(compound, &sources, restoring)?;
        compound.reply.ok()
    })
}

fn too_many_arguments(compound: &Compound) -> Error {
    let name = compound.args.request.get(1).unwrap_or_default();
    let before = "unknown subcommand or wrong number of arguments for '";
    Error::quoting(before, name, "'. Try FUNCTION HELP.")
}
