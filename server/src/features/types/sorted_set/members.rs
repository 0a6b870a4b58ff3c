//! The members of one sorted set, by their names or in no order.

use gyre_storage::types::{End, SortedSet};

use crate::execution::Call;
use crate::features::types::collection::Population;
use crate::features::types::collection::random::count_of_picks;
use crate::features::types::collection::scan::{
    ScanOptions, Scanned, cursor, reply_cursor, reply_scan,
};
use crate::wire::protocol::{DoubleBuffer, Error, Reply, Result};

pub(super) fn double_or_null(reply: &mut Reply, number: Option<f64>) -> Result {
    match number {
        Some(number) => reply.double(number),
        None => reply.null(),
    }
}

pub fn zrem(call: &mut Call) -> Result {
    let key = call.key()?;
    let Some(mut set) = call.edit::<SortedSet>(key)? else { return call.reply.integer(0) };
    call.reply.integer(call.count_changed(call.args.filter(|member| set.remove(member)).count()))
}

pub fn zcard(call: &mut Call) -> Result {
    let key = call.key()?;
    let len = call.open::<SortedSet>(key)?.map_or(0, |set| set.len());
    call.reply.integer(len)
}

pub fn zscore(call: &mut Call) -> Result {
    let (key, member) = (call.key()?, call.bytes()?);
    let score = call.open::<SortedSet>(key)?.and_then(|set| set.score(member));
    double_or_null(&mut call.reply, score)
}

pub fn zmscore(call: &mut Call) -> Result {
    let key = call.key()?;
    let set = call.open::<SortedSet>(key)?;
    call.reply.array(call.args.len())?;
    let score = |member| set.as_ref().and_then(|set| set.score(member));
    call.args.try_for_each(|member| double_or_null(&mut call.reply, score(member)))
}

pub fn rank(call: &mut Call, from: End) -> Result {
    let (key, member) = (call.key()?, call.bytes()?);
    let with_score = match call.keyword() {
        None => false,
        Some(_) if call.has_args() => return Err(call.wrong_arity()),
        Some(word) if word.get() == b"withscore" => true,
        Some(_) => return Err(Error::SYNTAX),
    };
    let found = call.open::<SortedSet>(key)?.and_then(|set| {
        let (rank, score) = set.rank(member)?;
        Some((if from == End::Front { rank } else { set.len() - 1 - rank }, score))
    });
    match (found, with_score) {
        (None, false) => call.reply.null(),
        (None, true) => call.reply.null_array(),
        (Some((rank, _)), false) => call.reply.integer(rank),
        (Some((rank, score)), true) => {
            call.reply.array(2)?;
            call.reply.integer(rank)?;
            call.reply.double(score)
        }
    }
}

pub fn zrandmember(call: &mut Call) -> Result {
    let key = call.key()?;
    if !call.has_args() {
        let Some(set) = call.open::<SortedSet>(key)? else { return call.reply.null() };
        return call.reply.bulk(set.at(fastrand::usize(..set.len())).0);
    }
    let (count, with_scores) = count_of_picks(call, b"withscores")?;
    let Some(set) = call.open::<SortedSet>(key)? else { return call.reply.array(0) };
    let members = Population { len: set.len(), all: set.unordered(), at: |at| set.at(at) };
    if with_scores {
        members.reply_pairs(&mut call.reply, count, |reply, (member, score)| {
            reply.field(member)?.double(score)
        })
    } else {
        members.reply(&mut call.reply, count, |reply, (member, _)| reply.bulk(member))
    }
}

pub fn zscan(call: &mut Call) -> Result {
    let (key, cursor) = (call.key()?, cursor(call)?);
    let Some(set) = call.open::<SortedSet>(key)? else { return reply_scan(call, 0, &[]) };
    let options = ScanOptions::parse(call, Scanned::SortedSet)?;
    let (next, members) = set.scan(cursor, options.count);
    let members: Vec<_> = members.filter(|(member, _)| options.matches(member)).collect();
    reply_cursor(call, next)?;
    if options.no_values {
        return call.reply.bulks(members.into_iter().map(|(member, _)| member));
    }
    call.reply.array(2 * members.len())?;
    members.into_iter().try_for_each(|(member, score)| {
        call.reply.field(member)?.bulk(DoubleBuffer::default().format(score))
    })
}
