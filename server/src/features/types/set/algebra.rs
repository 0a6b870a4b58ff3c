//! Intersections, unions and differences.

use gyre_storage::types::Set;

use super::members::reply_all;
use crate::execution::Call;
use crate::features::types::collection::check_growth;
use crate::wire::protocol::{Error, Result};

/// The operands, where an absent key is an empty set.
type Operation = fn(&mut [&Set]) -> Result<Set>;

pub fn combine(call: &mut Call, operation: Operation) -> Result {
    let result = with_operands(call, call.args.len(), |_, sets| operation(sets))?;
    reply_all(&mut call.reply, &result)
}

pub fn store(call: &mut Call, operation: Operation) -> Result {
    let destination = call.key()?;
    let result = with_operands(call, call.args.len(), |_, sets| operation(sets))?;
    let len = result.len();
    call.put(destination, result)?;
    call.reply.integer(len)
}

pub fn sinter(call: &mut Call) -> Result {
    with_operands(call, call.args.len(), |call, sets| {
        let members: Vec<_> = common(sets).collect();
        call.reply.set(members.len())?;
        members.iter().try_for_each(|member| call.reply.bulk(member))
    })
}

pub fn sintercard(call: &mut Call) -> Result {
    let (count, keys) = (call.key_count()?, call.args);
    if call.args.nth(count - 1).is_none() {
        return Err(Error::fixed("ERR Number of keys can't be greater than number of args"));
    }
    let mut limit = usize::MAX;
    while let Some(word) = call.keyword() {
        match word.get() {
            b"limit" => limit = call.cardinality_limit()?,
            _ => return Err(Error::SYNTAX),
        }
    }
    call.args = keys;
    with_operands(call, count, |call, sets| call.reply.integer(common(sets).take(limit).count()))
}

/// Opens the next `count` arguments, of which there is one at least.
fn with_operands<R>(
    call: &mut Call,
    count: usize,
    work: impl FnOnce(&mut Call, &mut [&Set]) -> Result<R>,
) -> Result<R> {
    let open = |_| call.key().and_then(|key| call.open::<Set>(key));
    let opened = (0..count).map(open).collect::<Result<Vec<_>>>()?;
    let empty = Set::default();
    work(call, &mut opened.iter().map(|set| set.as_deref().unwrap_or(&empty)).collect::<Vec<_>>())
}

/// Walks the smallest set, and asks the likeliest to refuse first.
fn common<'a>(sets: &'a mut [&Set]) -> impl Iterator<Item = &'a [u8]> {
    sets.sort_by_key(|set| set.len());
    let sets: &'a [&'a Set] = sets;
    sets[0].iter().filter(|member| sets[1..].iter().all(|set| set.contains(member)))
}

pub fn intersection(sets: &mut [&Set]) -> Result<Set> {
    Ok(common(sets).collect())
}

pub fn union(sets: &mut [&Set]) -> Result<Set> {
    let mut union = Set::default();
    for member in sets.iter().flat_map(|set| set.iter()) {
        check_growth(union.len(), 1)?;
        union.insert(member);
    }
    Ok(union)
}

/// Asks the others about each member of the first, or strikes out theirs if that is less work.
pub fn difference(sets: &mut [&Set]) -> Result<Set> {
    let (first, others) = (sets[0], &sets[1..]);
    let total: usize = sets.iter().map(|set| set.len()).sum();
    if first.len() * others.len() / 2 <= total {
        let is_unique = |member: &&[u8]| !others.iter().any(|set| set.contains(member));
        return Ok(first.iter().filter(is_unique).collect());
    }
    let mut rest = first.clone();
    for member in others.iter().flat_map(|set| set.iter()) {
        rest.remove(member);
    }
    Ok(rest)
}
