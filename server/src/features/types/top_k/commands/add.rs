//! Making sketches, and counting items.

use super::{NOT_FOUND, Sketch};
use crate::execution::Call;
use crate::features::types::sketch::commands::{create, edit, limit_hashing, limit_work};
use crate::features::types::top_k::value::{self, MOST_INCREMENT, Shape};
use crate::wire::commands::Args;
use crate::wire::protocol::{Error, Result, parse_integer};

/// With RedisBloom's spaces.
const BAD_INCREMENT: Error = Error::fixed(
    "TopK: increment must be an integer greater or equal to 0                            and smaller or equal to 100,000",
);

pub fn reserve(call: &mut Call) -> Result {
    if !matches!(call.args.len(), 2 | 5) {
        return Err(call.wrong_arity());
    }
    let key = call.key()?;
    if call.read_to_write(key)?.is_some() {
        return Err(Error::fixed("TopK: key already exists"));
    }
    let mut shape = Shape { k: positive(call, "TopK: invalid k")?, width: 8, depth: 7, decay: 0.9 };
    if call.has_args() {
        shape.width = positive(call, "TopK: invalid width")?;
        shape.depth = positive(call, "TopK: invalid depth")?;
        shape.decay = (call.double().ok().filter(|&decay| Shape::is_decay(decay)))
            .ok_or(Error::fixed("TopK: invalid decay value. must be '<= 1' & '> 0'"))?;
    }
    if !shape.is_sound() {
        return Err(Error::fixed("ERR Insufficient memory to create topk data structure"));
    }
    value::create(&mut *create::<Sketch>(call, key, shape.size())?, shape);
    call.reply.ok()
}

fn positive(call: &mut Call, error: &'static str) -> Result<u32> {
    let number = call.integer().ok().and_then(|number| u32::try_from(number).ok());
    number.filter(|&number| number > 0).ok_or(Error::fixed(error))
}

pub fn add(call: &mut Call) -> Result {
    let sketch: &mut Sketch = &mut *edit(call, NOT_FOUND)?;
    let shape = sketch.shape();
    limit_hashing(call, shape.depth, shape.steps_of_search())?;
    let Call { args, reply, .. } = call;
    reply.array(args.len())?;
    args.try_for_each(|item| value::add(sketch, item, 1, |expelled| reply.bulk_or_null(expelled)))
}

pub fn incrby(call: &mut Call) -> Result {
    if call.args.len().is_multiple_of(2) {
        return Err(call.wrong_arity());
    }
    let sketch: &mut Sketch = &mut *edit(call, NOT_FOUND)?;
    let (shape, count) = (sketch.shape(), call.args.len() / 2);
    call.reply.array(count)?;
    // Redis counts the items before a bad increment, and passes the command on.
    if pairs(call.args).count() < count && !call.context.is_replay() {
        (0..count).for_each(|_| call.reply.error(&BAD_INCREMENT));
        return Ok(());
    }
    limit_hashing(call, shape.depth, shape.steps_of_search())?;
    let steps = pairs(call.args).map(|(_, increment)| shape.steps_of_decay(increment));
    limit_work(call, steps.fold(0, u64::saturating_add), || 1)?;
    pairs(call.args).try_for_each(|(item, increment)| {
        value::add(sketch, item, increment, |expelled| call.reply.bulk_or_null(expelled))
    })
}

/// Items with their increments, up to the first bad one.
fn pairs<'a>(mut args: Args<'a>) -> impl Iterator<Item = (&'a [u8], u32)> {
    std::iter::from_fn(move || {
        let (item, increment) = (args.next()?, parse_integer(args.next()?)?.try_into().ok()?);
        (increment <= MOST_INCREMENT).then_some((item, increment))
    })
}
