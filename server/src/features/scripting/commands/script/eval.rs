//! Running scripts.

use crate::execution::Compound;
use crate::features::scripting::evaluator::{NO_SCRIPT, Name};
use crate::features::scripting::evaluator_of;
use crate::features::scripting::run::Invocation;
use crate::features::scripting::sha::Sha;
use crate::wire::commands::Args;
use crate::wire::protocol::{Error, Result, parse_integer};

pub fn eval(compound: &mut Compound, read_only: bool) -> Result {
    let mut args = compound.args;
    let source = args.bytes()?;
    let invocation = invocation(args, read_only, Error::NOT_INTEGER)?;
    evaluator_of(compound).run(compound, Name::Source(source), &invocation)
}

pub fn evalsha(compound: &mut Compound, read_only: bool) -> Result {
    let mut args = compound.args;
    let sha = args.next().and_then(Sha::parse).ok_or(NO_SCRIPT)?;
    let invocation = invocation(args, read_only, Error::NOT_INTEGER)?;
    evaluator_of(compound).run(compound, Name::Sha(sha), &invocation)
}

/// Reads `numkeys [key ...] [arg ...]`.
pub fn invocation(mut args: Args, read_only: bool, not_a_count: Error) -> Result<Invocation> {
    let count = args.next().and_then(parse_integer).ok_or(not_a_count)?;
    match usize::try_from(count) {
        Err(_) => Err(Error::new("Number of keys can't be negative")),
        Ok(count) if count > args.len() => {
            Err(Error::new("Number of keys can't be greater than number of args"))
        }
        Ok(key_count) => {
            Ok(Invocation { arguments: args.request.skip(args.next), key_count, read_only })
        }
    }
}
