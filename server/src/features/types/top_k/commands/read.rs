//! Asking a sketch about items, and about itself.

use super::{NOT_FOUND, Sketch};
use crate::execution::Call;
use crate::features::types::sketch::commands::{limit_hashing, open, reply_figures};
use crate::features::types::top_k::value::Shape;
use crate::wire::protocol::{Error, Result};

pub fn query(call: &mut Call) -> Result {
    let sketch: &Sketch = &*open(call, NOT_FOUND)?;
    limit_hashing(call, 1, sketch.shape().steps_of_search())?;
    call.reply.array(call.args.len())?;
    call.args.try_for_each(|item| call.reply.boolean(sketch.is_listed(item)))
}

pub fn count(call: &mut Call) -> Result {
    let sketch: &Sketch = &*open(call, NOT_FOUND)?;
    limit_hashing(call, sketch.shape().depth, sketch.shape().steps_of_search())?;
    call.reply.array(call.args.len())?;
    call.args.try_for_each(|item| call.reply.integer(sketch.estimate(item)))
}

pub fn list(call: &mut Call) -> Result {
    if call.args.len() > 2 {
        return Err(call.wrong_arity());
    }
    // As in RedisBloom, any start of the option will do.
    let option = call.args.request.get(2);
    let is_known = |word: &[u8]| {
        b"withcount".get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word))
    };
    if !option.is_none_or(is_known) {
        return Err(Error::fixed("WITHCOUNT keyword expected"));
    }
    let sketch = open::<Sketch>(call, NOT_FOUND)?;
    let (list, reply) = (sketch.list(), &mut call.reply);
    let ranking = list.ranking();
    reply.array(ranking.len() * (1 + usize::from(option.is_some())))?;
    ranking.iter().try_for_each(|entry| {
        reply.bulk(list.item(entry).unwrap_or_default())?;
        option.map_or(Ok(()), |_| reply.integer(entry.count))
    })
}

pub fn info(call: &mut Call) -> Result {
    let Shape { k, width, depth, decay } = open::<Sketch>(call, NOT_FOUND)?.shape();
    let figures = [("k", k.into()), ("width", width.into()), ("depth", depth.into())];
    call.reply.map(figures.len() + 1)?;
    reply_figures(&mut call.reply, &figures)?;
    call.reply.simple("decay")?;
    call.reply.double(decay)
}
