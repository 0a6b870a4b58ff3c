//! Counting items, and asking for their counts.

use super::{NOT_FOUND, Sketch};
use crate::execution::Call;
use crate::features::types::count_min::value::{self, Dimensions};
use crate::features::types::sketch::commands::{edit, limit_hashing, open, reply_figures};
use crate::wire::commands::Args;
use crate::wire::protocol::{Error, Result, parse_integer};

pub fn incrby(call: &mut Call) -> Result {
    if call.args.len().is_multiple_of(2) {
        return Err(call.wrong_arity());
    }
    let sketch: &mut Sketch = &mut *edit(call, NOT_FOUND)?;
    let mut unchecked = call.args;
    while unchecked.next().is_some() {
        increment(&mut unchecked)?;
    }
    limit_hashing(call, sketch.dimensions().depth, 0)?;
    call.reply.array(call.args.len() / 2)?;
    while let Some(item) = call.args.next() {
        match value::increment(sketch, item, increment(&mut call.args)?) {
            u32::MAX => call.reply.error(&Error::fixed("CMS: INCRBY overflow")),
            estimate => call.reply.integer(estimate)?,
        }
    }
    Ok(())
}

#[inline]
fn increment(args: &mut Args) -> Result<u64> {
    match args.next().and_then(parse_integer) {
        Some(number @ 0..) => Ok(number.cast_unsigned()),
        Some(_) => Err(Error::fixed("CMS: Number cannot be negative")),
        None => Err(Error::fixed("CMS: Cannot parse number")),
    }
}

pub fn query(call: &mut Call) -> Result {
    let sketch: &Sketch = &*open(call, NOT_FOUND)?;
    limit_hashing(call, sketch.dimensions().depth, 0)?;
    call.reply.array(call.args.len())?;
    call.args.try_for_each(|item| call.reply.integer(sketch.estimate(item)))
}

pub fn info(call: &mut Call) -> Result {
    let sketch = open::<Sketch>(call, NOT_FOUND)?;
    let Dimensions { width, depth } = sketch.dimensions();
    let figures = [("width", width.into()), ("depth", depth.into()), ("count", sketch.total())];
    call.reply.map(figures.len())?;
    reply_figures(&mut call.reply, &figures)
}
