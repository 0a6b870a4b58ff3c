//! Adding and removing libraries.

use super::unknown;
use crate::command::Compound;
use crate::command::script::is_flush_mode;
use crate::protocol::{Error, Result};
use crate::scripting::with_libraries;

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
        let name = compound.args.request.get(1).unwrap_or_default();
        let before = "unknown subcommand or wrong number of arguments for '";
        return Err(Error::quoting(before, name, "'. Try FUNCTION HELP."));
    } else if !is_flush_mode(compound.args) {
        return Err(Error::new("FUNCTION FLUSH only supports SYNC|ASYNC option"));
    }
    with_libraries(compound, |compound, libraries| {
        libraries.flush();
        compound.reply.ok()
    })
}
