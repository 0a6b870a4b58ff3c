//! The subcommands of SCRIPT.

use crate::execution::{Call, Compound};
use crate::features::scripting::cache::NO_SCRIPT;
use crate::features::scripting::sha::Sha;
use crate::features::scripting::with_cache;
use crate::services::scripts::Kind;
use crate::wire::commands::Args;
use crate::wire::protocol::{Error, Result};

pub fn load(compound: &mut Compound) -> Result {
    let source = compound.args.bytes()?;
    let sha = Sha::of(source);
    with_cache(compound, |compound, cache| cache.load(compound, sha, source))?;
    compound.reply.bulk(sha.hex())
}

pub fn exists(compound: &mut Compound) -> Result {
    let mut names = compound.args;
    with_cache(compound, |compound, cache| {
        compound.reply.array(names.len())?;
        let is_cached = |name| Sha::parse(name).is_some_and(|sha| cache.contains(&sha));
        names.try_for_each(|name| compound.reply.flag(is_cached(name)))
    })
}

pub fn show(compound: &mut Compound) -> Result {
    let sha = Sha::parse(compound.args.bytes()?);
    with_cache(compound, |compound, cache| {
        compound.reply.bulk(sha.and_then(|sha| cache.source(&sha)).ok_or(NO_SCRIPT)?)
    })
}

pub fn flush(compound: &mut Compound) -> Result {
    if !is_flush_mode(compound.args) {
        return Err(Error::new("SCRIPT FLUSH only support SYNC|ASYNC option"));
    }
    with_cache(compound, |compound, cache| {
        cache.flush();
        compound.reply.ok()
    })
}

/// Whether the arguments are `[ASYNC | SYNC]`.
pub fn is_flush_mode(mut args: Args) -> bool {
    let is_mode =
        |word: &[u8]| word.eq_ignore_ascii_case(b"async") || word.eq_ignore_ascii_case(b"sync");
    args.len() <= 1 && args.all(is_mode)
}

pub fn kill(call: &mut Call, kind: Kind) -> Result {
    call.context.services.overdue_script.kill(kind)?;
    call.reply.ok()
}

pub fn debug(call: &mut Call) -> Result {
    match call.keyword().as_ref().map(|word| word.get()) {
        Some(b"no") => call.reply.ok(),
        Some(b"yes" | b"sync") => {
            Err(Error::new("Gyre has no Lua debugger, so SCRIPT DEBUG takes only NO"))
        }
        _ => Err(Error::new("Use SCRIPT DEBUG YES/SYNC/NO")),
    }
}
