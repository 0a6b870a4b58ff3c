//! The subcommands of SCRIPT.

use crate::execution::{Call, Compound};
use crate::features::scripting::evaluator::NO_SCRIPT;
use crate::features::scripting::sha::Sha;
use crate::features::scripting::{evaluator_of, in_transaction};
use crate::services::scripts::Kind;
use crate::wire::commands::Args;
use crate::wire::protocol::{Error, Result};

pub fn load(compound: &mut Compound) -> Result {
    let source = compound.args.bytes()?;
    let sha = Sha::of(source);
    evaluator_of(compound).load(compound, sha, source)?;
    compound.reply.bulk(sha.hex())
}

pub fn exists(compound: &mut Compound) -> Result {
    let (mut names, evaluator) = (compound.args, evaluator_of(compound));
    in_transaction(compound, |compound| {
        compound.reply.array(names.len())?;
        let is_cached = |name| Sha::parse(name).is_some_and(|sha| evaluator.script(&sha).is_some());
        names.try_for_each(|name| compound.reply.flag(is_cached(name)))
    })
}

pub fn show(compound: &mut Compound) -> Result {
    let sha = Sha::parse(compound.args.bytes()?);
    let script = sha.and_then(|sha| evaluator_of(compound).script(&sha)).ok_or(NO_SCRIPT)?;
    compound.reply.bulk(&script.source)
}

pub fn flush(compound: &mut Compound) -> Result {
    if !is_flush_mode(compound.args) {
        return Err(Error::new("SCRIPT FLUSH only support SYNC|ASYNC option"));
    }
    evaluator_of(compound).flush(compound)?;
    compound.reply.ok()
}

/// Whether the arguments are `[ASYNC | SYNC]`.
pub fn is_flush_mode(mut args: Args) -> bool {
    let is_mode =
        |word: &[u8]| word.eq_ignore_ascii_case(b"async") || word.eq_ignore_ascii_case(b"sync");
    args.len() <= 1 && args.all(is_mode)
}

pub fn kill(call: &mut Call, kind: Kind) -> Result {
    call.context.services.overdue_scripts.kill(kind)?;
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
