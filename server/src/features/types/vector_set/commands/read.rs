//! The reads that need no search.

use std::ops::{Bound, RangeBounds};

use gyre_hnsw::{Encoding, Id, Metric};
use gyre_storage::Ref;

use super::{Set, score};
use crate::execution::Call;
use crate::features::types::collection::random::Population;
use crate::wire::protocol::{Error, Result, parse_integer};

fn open<'a>(call: &mut Call<'a>) -> Result<Option<Ref<'a, Set>>> {
    let key = call.key()?;
    call.open(key)
}

/// Opens the set and the element at the next two arguments.
fn open_element<'a>(call: &mut Call<'a>) -> Result<Option<(Ref<'a, Set>, Id)>> {
    let (set, name) = (open(call)?, call.bytes()?);
    Ok(set.and_then(|set| set.find(name).map(|id| (set, id))))
}

/// Whether there are arguments after the element, which must all be this option.
fn has_option(call: &Call, option: &str, otherwise: impl FnOnce() -> Error) -> Result<bool> {
    let is_known = call.args.skip(2).all(|word| word.eq_ignore_ascii_case(option.as_bytes()));
    if is_known { Ok(call.args.len() > 2) } else { Err(otherwise()) }
}

/// The count at this position, if it is the last argument.
fn count_at(call: &Call, position: usize, invalid: &'static str) -> Result<Option<i64>> {
    if call.args.request.len() > position + 1 {
        return Err(call.wrong_arity());
    }
    let parse = |text| parse_integer(text).ok_or(Error::fixed(invalid));
    call.args.request.get(position).map(parse).transpose()
}

pub fn vcard(call: &mut Call) -> Result {
    let set = open(call)?;
    call.reply.integer(set.map_or(0, |set| set.index.len()))
}

pub fn vdim(call: &mut Call) -> Result {
    let set = open(call)?.ok_or(Error::fixed("ERR key does not exist"))?;
    call.reply.integer(set.index.space().dimensions)
}

pub fn vismember(call: &mut Call) -> Result {
    let element = open_element(call)?;
    call.reply.boolean(element.is_some())
}

pub fn vgetattr(call: &mut Call) -> Result {
    let element = open_element(call)?;
    call.reply.bulk_or_null(element.as_ref().and_then(|(set, id)| set.attributes(*id)))
}

pub fn vemb(call: &mut Call) -> Result {
    let is_raw = has_option(call, "raw", || Error::fixed("ERR invalid option"))?;
    let Some((set, id)) = open_element(call)? else { return call.reply.null() };
    let (reply, space, vector) = (&mut call.reply, set.index.space(), set.index.vector(id));
    if !is_raw {
        reply.array(space.dimensions)?;
        return space.decode(vector).into_iter().try_for_each(|it| reply.double(it.into()));
    }
    let has_range = space.encoding == Encoding::Q8;
    reply.array(3 + usize::from(has_range))?;
    reply.simple(set.shape().encoding_name())?;
    reply.bulk(space.bytes(vector))?;
    reply.double(vector.length().into())?;
    if has_range { reply.double(vector.range().into()) } else { Ok(()) }
}

pub fn vlinks(call: &mut Call) -> Result {
    let with_scores = has_option(call, "withscores", || call.wrong_arity())?;
    if call.args.len() > 3 {
        return Err(call.wrong_arity());
    }
    let Some((set, id)) = open_element(call)? else { return call.reply.null() };
    let (reply, index) = (&mut call.reply, &set.index);
    reply.array(index.level(id) + 1)?;
    for links in (0..=index.level(id)).rev().map(|level| index.links(id, level)) {
        if with_scores { reply.map(links.len()) } else { reply.array(links.len()) }?;
        for &neighbour in links {
            reply.bulk(set.name(neighbour))?;
            if with_scores {
                let distance = index.space().distance(index.vector(id), index.vector(neighbour));
                let score = score(index.space().metric, distance);
                reply.double((score as f32).into())?;
            }
        }
    }
    Ok(())
}

pub fn vinfo(call: &mut Call) -> Result {
    let Some(set) = open(call)? else { return call.reply.null_array() };
    let (reply, shape) = (&mut call.reply, set.shape());
    let figures = [
        ("hnsw-m", shape.m),
        ("vector-dim", shape.space.dimensions),
        ("projection-input-dim", shape.projected_from.unwrap_or(0)),
        ("size", set.index.len()),
        ("max-level", set.index.top_level()),
        ("attributes-count", set.with_attributes),
        ("vset-uid", set.uid as usize),
        ("hnsw-max-node-uid", set.inserts as usize),
    ];
    let has_metric = shape.space.metric != Metric::Cosine;
    reply.map(1 + figures.len() + usize::from(has_metric))?;
    reply.simple("quant-type").and_then(|()| reply.simple(shape.encoding_name()))?;
    for (name, figure) in figures {
        reply.simple(name).and_then(|()| reply.integer(figure))?;
    }
    if has_metric {
        reply.simple("metric")?;
        reply.simple(shape.metric_name().to_ascii_lowercase())?;
    }
    Ok(())
}

pub fn vrandmember(call: &mut Call) -> Result {
    let count = count_at(call, 2, "ERR COUNT value is not an integer")?;
    let set = if count == Some(0) { None } else { open(call)? };
    let Some(set) = set else {
        return if count.is_some() { call.reply.array(0) } else { call.reply.null() };
    };
    let (len, at) = (set.index.len(), |position| set.name(position as Id));
    let Some(count) = count else { return call.reply.bulk(at(fastrand::usize(..len))) };
    Population { len, all: (0..len).map(at), at }
        .reply(&mut call.reply, count, |reply, name| reply.bulk(name))
}

pub fn vrange(call: &mut Call) -> Result {
    let count = count_at(call, 4, "ERR invalid COUNT value")?;
    let (key, first, last) = (call.key()?, call.bytes()?, call.bytes()?);
    let start = bound(first).ok_or(Error::fixed("ERR invalid start range format"))?;
    let end = bound(last).ok_or(Error::fixed("ERR invalid end range format"))?;
    if first == b"+" || last == b"-" {
        return Err(Error::fixed("ERR '-' can only be used as first argument, '+' only as second"));
    }
    let Some(set) = call.open::<Set>(key)? else { return call.reply.array(0) };
    let count = count.and_then(|it| usize::try_from(it).ok()).unwrap_or(usize::MAX);
    let is_within = |name: &&[u8]| RangeBounds::<&[u8]>::contains(&(Bound::Unbounded, end), name);
    let mut names = set.names_from(start).take(count).take_while(is_within);
    call.reply.array(names.clone().count())?;
    names.try_for_each(|name| call.reply.bulk(name))
}

fn bound(text: &[u8]) -> Option<Bound<&[u8]>> {
    match text {
        b"-" | b"+" => Some(Bound::Unbounded),
        [b'[', name @ ..] if !name.is_empty() => Some(Bound::Included(name)),
        [b'(', name @ ..] if !name.is_empty() => Some(Bound::Excluded(name)),
        _ => None,
    }
}
