//! Unions, intersections and differences.

use std::cmp::Ordering;
use std::collections::HashMap;

use gyre_storage::Ref;
use gyre_storage::types::{Kind, Scored, Set, SortedSet};

use super::{Layout, store};
use crate::execution::Call;
use crate::features::types::collection::{check_growth, expect_result};
use crate::wire::protocol::{Error, Result, parse_double};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Union,
    Intersection,
    Difference,
}

/// What becomes of the result.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Reply,
    Store,
    Count,
}

enum Source<'a> {
    Absent,
    /// Its members all score 1.
    Set(Ref<'a, Set>),
    Sorted(Ref<'a, SortedSet>),
}

impl<'a> Source<'a> {
    /// Opens the next argument.
    fn open(call: &mut Call<'a>) -> Result<Self> {
        let key = call.key()?;
        Ok(match call.read(key)? {
            None => Self::Absent,
            Some(item) if item.kind() == Kind::Set => Self::Set(call.txn.open(&item)?),
            Some(item) => Self::Sorted(call.txn.open(&item)?),
        })
    }

    fn len(&self) -> usize {
        match self {
            Self::Absent => 0,
            Self::Set(set) => set.len(),
            Self::Sorted(set) => set.len(),
        }
    }

    fn score(&self, member: &[u8]) -> Option<f64> {
        match self {
            Self::Absent => None,
            Self::Set(set) => set.contains(member).then_some(1.0),
            Self::Sorted(set) => set.score(member),
        }
    }

    fn iter(&self) -> Box<dyn Iterator<Item = Scored<'_>> + '_> {
        match self {
            Self::Absent => Box::new(std::iter::empty()),
            Self::Set(set) => Box::new(set.iter().map(|member| (member, 1.0))),
            Self::Sorted(set) => Box::new(set.unordered()),
        }
    }
}

struct Query<'a> {
    operation: Operation,
    /// With their weights. There is one at least.
    sources: Vec<(Source<'a>, f64)>,
    aggregate: fn(f64, f64) -> f64,
    /// Each member scores 1, whatever its source says.
    counts: bool,
    with_scores: bool,
    limit: usize,
}

impl<'a> Query<'a> {
    fn parse(call: &mut Call<'a>, operation: Operation, purpose: Purpose) -> Result<Self> {
        let (count, name) = (call.integer()?, call.entry.spec.name);
        if count < 1 {
            let message = format_args!("at least 1 input key is needed for '{name}' command");
            return Err(Error::new(message));
        } else if count > call.args.len() as i64 {
            return Err(Error::SYNTAX);
        }
        let sources = (0..count).map(|_| Ok((Source::open(call)?, 1.0))).collect::<Result<_>>()?;
        let mut query = Self {
            operation,
            sources,
            aggregate: sum,
            counts: false,
            with_scores: false,
            limit: usize::MAX,
        };
        let weighs = operation != Operation::Difference && purpose != Purpose::Count;
        while let Some(word) = call.keyword() {
            match word.get() {
                b"weights" if weighs && call.args.len() >= query.sources.len() => {
                    for (_, weight) in &mut query.sources {
                        *weight = parse_double(call.bytes()?)
                            .ok_or(Error::fixed("ERR weight value is not a float"))?;
                    }
                }
                b"aggregate" if weighs => {
                    let how = call.keyword().ok_or(Error::SYNTAX)?;
                    query.counts = how.get() == b"count";
                    query.aggregate = match how.get() {
                        b"sum" | b"count" => sum,
                        b"min" => |least, score| if score < least { score } else { least },
                        b"max" => |most, score| if score > most { score } else { most },
                        _ => return Err(Error::SYNTAX),
                    }
                }
                b"withscores" if purpose == Purpose::Reply => query.with_scores = true,
                b"limit" if purpose == Purpose::Count => query.limit = call.cardinality_limit()?,
                _ => return Err(Error::SYNTAX),
            }
        }
        // The order of a sum shows in its rounding, and Redis goes from the smallest source up.
        if operation != Operation::Difference {
            query.sources.sort_by_key(|(source, _)| source.len());
        }
        Ok(query)
    }

    /// By rank.
    fn result(&self) -> Vec<Scored<'_>> {
        let mut members = match self.operation {
            Operation::Union => self.union(),
            Operation::Intersection => self.intersection().collect(),
            Operation::Difference => self.difference(),
        };
        members.sort_unstable_by(|a, b| {
            a.1.partial_cmp(&b.1).unwrap_or(Ordering::Equal).then_with(|| a.0.cmp(b.0))
        });
        members
    }

    fn weigh(&self, score: f64, weight: f64) -> f64 {
        if self.counts { weight } else { score * weight }
    }

    fn union(&self) -> Vec<Scored<'_>> {
        let largest = self.sources.last().map_or(0, |(source, _)| source.len());
        let mut totals = HashMap::with_capacity(largest);
        for (source, weight) in &self.sources {
            for (member, score) in source.iter() {
                let score = zero_if_nan(self.weigh(score, *weight));
                let total = totals.entry(member);
                total.and_modify(|total| *total = (self.aggregate)(*total, score)).or_insert(score);
            }
        }
        totals.into_iter().collect()
    }

    fn intersection(&self) -> impl Iterator<Item = Scored<'_>> {
        let ((smallest, weight), others) = (&self.sources[0], &self.sources[1..]);
        smallest.iter().filter_map(move |(member, score)| {
            let first = zero_if_nan(self.weigh(score, *weight));
            let total = others.iter().try_fold(first, |total, other| {
                Some((self.aggregate)(total, self.weigh(other.0.score(member)?, other.1)))
            });
            Some((member, total?))
        })
    }

    /// Asks the others about each member of the first, or strikes out theirs if that is less work.
    fn difference(&self) -> Vec<Scored<'_>> {
        let (first, others) = (&self.sources[0].0, self.sources[1..].iter().map(|other| &other.0));
        if first.len() * others.len() / 2
            <= first.len() + others.clone().map(Source::len).sum::<usize>()
        {
            let is_unique = |member| others.clone().all(|other| other.score(member).is_none());
            return first.iter().filter(|(member, _)| is_unique(member)).collect();
        }
        let mut rest: HashMap<_, _> = first.iter().collect();
        for (member, _) in others.flat_map(Source::iter) {
            rest.remove(member);
        }
        rest.into_iter().collect()
    }
}

fn sum(a: f64, b: f64) -> f64 {
    zero_if_nan(a + b)
}

fn zero_if_nan(score: f64) -> f64 {
    if score.is_nan() { 0.0 } else { score }
}

pub fn combine(call: &mut Call, operation: Operation) -> Result {
    let query = Query::parse(call, operation, Purpose::Reply)?;
    let (members, layout) = (query.result(), Layout::usual(&call.reply, query.with_scores));
    layout.reply(&mut call.reply, members.len(), members.into_iter())
}

pub fn combine_into(call: &mut Call, operation: Operation) -> Result {
    let (destination, query) = (call.key()?, Query::parse(call, operation, Purpose::Store)?);
    let members = query.result();
    check_growth(0, members.len())?;
    expect_result(call, members.iter().map(|(member, _)| member.len()).sum())?;
    let result = members.into_iter().collect();
    drop(query);
    store(call, destination, result)
}

pub fn zintercard(call: &mut Call) -> Result {
    let query = Query::parse(call, Operation::Intersection, Purpose::Count)?;
    call.reply.integer(query.intersection().take(query.limit).count())
}
