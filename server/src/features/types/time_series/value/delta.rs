//! The changes to a series. docs/time-series.md has their layout, which is a stored format.

use gyre_storage::types::Module;

use super::chunk::Open;
use super::fields::{put_string, take, take_string};
use super::labels::Labels;
use super::rule::{Rule, Update};
use super::sample::{Buckets, LAST_TIME, Sample};
use super::samples::Samples;
use super::series::{Options, Series};
use crate::wire::config::time_series::{
    Aggregator, ChunkEncoding, ChunkSize, DuplicatePolicy, Named,
};

const CREATE: u8 = 1;
const ALTER: u8 = 2;
const ADD: u8 = 3;
const DELETE: u8 = 4;
const ADD_RULE: u8 = 5;
const REMOVE_RULE: u8 = 6;
const RENAME_RULE: u8 = 7;
const REOPEN: u8 = 8;
const SET_SOURCE: u8 = 9;
const REVISE: u8 = 10;
/// Added to the code of an operation that follows from one on another key, or from a broken link.
const DERIVED: u8 = 0x80;

#[derive(Clone)]
pub enum DeltaOp<'a> {
    Create(ChunkEncoding, Options, Labels),
    Alter(Options, Option<Labels>),
    /// The sample as it was given, since a replica that is a Redis can take nothing else.
    Add(Sample, DuplicatePolicy),
    Delete {
        from: u64,
        to: u64,
    },
    AddRule(&'a [u8], Aggregator, Buckets),
    RemoveRule(&'a [u8]),
    RenameRule {
        from: &'a [u8],
        to: &'a [u8],
    },
    Reopen(&'a [u8], u64),
    SetSource(Option<&'a [u8]>),
    Revise(Sample),
}

impl<'a> DeltaOp<'a> {
    /// Changes a series, and records that in its delta. The operation must fit. Returns what the
    /// destinations of its rules must do, by the rules' places.
    #[inline]
    pub fn make(&self, series: &mut Module<Series>) -> Vec<(usize, Update)> {
        self.make_as(0, series)
    }

    /// The same for a change that a replica makes by itself.
    pub fn derive(&self, series: &mut Module<Series>) {
        self.make_as(DERIVED, series);
    }

    #[inline(always)]
    fn make_as(&self, flags: u8, series: &mut Module<Series>) -> Vec<(usize, Update)> {
        let (series, mut updates) = (series.change(|delta| self.encode(flags, delta)), Vec::new());
        let fits = self.apply(series, |nth, update| updates.push((nth, update)));
        debug_assert!(fits.is_some());
        updates
    }

    #[inline(always)]
    pub fn apply(&self, series: &mut Series, tell: impl FnMut(usize, Update)) -> Option<()> {
        if (series.options.chunk_size == 0) != matches!(self, Self::Create(..)) {
            return None;
        }
        match *self {
            Self::Add(sample, policy) => series.add(sample, policy, tell),
            Self::Delete { from, to } => series.delete(from, to, tell),
            _ => self.apply_rare(series)?,
        }
        Some(())
    }

    fn apply_rare(&self, series: &mut Series) -> Option<()> {
        match *self {
            Self::Create(encoding, options, ref labels) => {
                series.samples = Samples::new(encoding, Vec::new(), Open::new(options.chunk_size));
                (series.options, series.labels) = (options, labels.clone());
            }
            Self::Alter(options, ref labels) => {
                series.options = options;
                if let Some(labels) = labels {
                    series.labels = labels.clone();
                    series.is_relabeled.set();
                }
            }
            Self::AddRule(destination, aggregator, buckets) => {
                series.rules.reserve_exact(1);
                series.rules.push(Rule::new(destination, aggregator, buckets));
            }
            Self::RemoveRule(destination) => _ = series.rules.remove(series.rule_for(destination)?),
            Self::RenameRule { from, to } => {
                let nth = series.rule_for(from)?;
                series.rules[nth].destination = to.into();
            }
            Self::Reopen(destination, time) => series.reopen(series.rule_for(destination)?, time),
            Self::SetSource(source) => series.source = source.map(Into::into),
            Self::Revise(sample) => series.insert(sample, DuplicatePolicy::Last),
            Self::Add(..) | Self::Delete { .. } => return None,
        }
        Some(())
    }

    pub(super) fn encode(&self, flags: u8, out: &mut Vec<u8>) {
        let put_numbers = |numbers: &[u64], out: &mut Vec<u8>| {
            numbers.iter().for_each(|number| out.extend(number.to_le_bytes()));
        };
        match *self {
            Self::Create(encoding, options, ref labels) => {
                out.extend([CREATE | flags, encoding as u8 + 1]);
                put_options(options, out);
                put_string(labels.bytes(), out);
            }
            Self::Alter(options, ref labels) => {
                out.push(ALTER | flags);
                put_options(options, out);
                put_optional(labels.as_ref().map(Labels::bytes), out);
            }
            Self::Add(sample, policy) => {
                out.extend([ADD | flags, policy as u8 + 1]);
                put_numbers(&[sample.time, sample.value.to_bits()], out);
            }
            Self::Delete { from, to } => {
                out.push(DELETE | flags);
                put_numbers(&[from, to], out);
            }
            Self::AddRule(destination, aggregator, Buckets { duration, alignment }) => {
                out.extend([ADD_RULE | flags, aggregator as u8 + 1]);
                put_numbers(&[duration, alignment], out);
                put_string(destination, out);
            }
            Self::RemoveRule(destination) => {
                out.push(REMOVE_RULE | flags);
                put_string(destination, out);
            }
            Self::RenameRule { from, to } => {
                out.push(RENAME_RULE | flags);
                [from, to].into_iter().for_each(|name| put_string(name, out));
            }
            Self::Reopen(destination, time) => {
                out.push(REOPEN | flags);
                put_string(destination, out);
                put_numbers(&[time], out);
            }
            Self::SetSource(source) => {
                out.push(SET_SOURCE | flags);
                put_optional(source, out);
            }
            Self::Revise(sample) => {
                out.push(REVISE | flags);
                put_numbers(&[sample.time, sample.value.to_bits()], out);
            }
        }
    }

    /// Tells too whether it is derived.
    fn take(rest: &mut &'a [u8]) -> Option<(Self, bool)> {
        let code = *rest.split_off_first()?;
        let op = match code & !DERIVED {
            CREATE => Self::Create(
                take_named(rest)?,
                take_options(rest)?,
                Labels::parse(take_string(rest)?)?,
            ),
            ALTER => match (take_options(rest)?, take_optional(rest)?) {
                (options, None) => Self::Alter(options, None),
                (options, Some(labels)) => Self::Alter(options, Some(Labels::parse(labels)?)),
            },
            ADD => {
                let policy = take_named(rest)?;
                Self::Add(take_sample(rest)?, policy)
            }
            DELETE => Self::Delete { from: take_time(rest)?, to: take_time(rest)? },
            ADD_RULE => {
                let (aggregator, duration) =
                    (take_named(rest)?, take_time(rest).filter(|&it| it > 0)?);
                let buckets = Buckets { duration, alignment: take_time(rest)? };
                Self::AddRule(take_string(rest)?, aggregator, buckets)
            }
            REMOVE_RULE => Self::RemoveRule(take_string(rest)?),
            RENAME_RULE => Self::RenameRule { from: take_string(rest)?, to: take_string(rest)? },
            REOPEN => Self::Reopen(take_string(rest)?, take_time(rest)?),
            SET_SOURCE => Self::SetSource(take_optional(rest)?),
            REVISE => Self::Revise(take_sample(rest)?),
            _ => return None,
        };
        Some((op, code & DERIVED != 0))
    }
}

fn put_options(options: Options, out: &mut Vec<u8>) {
    out.extend(options.retention.to_le_bytes());
    out.extend(options.chunk_size.to_le_bytes());
    out.push(options.duplicate_policy.map_or(0, |policy| policy as u8 + 1));
    out.extend(options.ignored_time.to_le_bytes());
    out.extend(options.ignored_difference.to_le_bytes());
}

fn take_options(rest: &mut &[u8]) -> Option<Options> {
    Some(Options {
        retention: take_time(rest)?,
        chunk_size: ChunkSize::checked(u32::from_le_bytes(take(rest)?))?,
        duplicate_policy: match take(rest)? {
            [0] => None,
            [number] => Some(Named::numbered(number.into())?),
        },
        ignored_time: take_time(rest)?,
        ignored_difference: take(rest).map(f64::from_le_bytes).filter(|&it| it >= 0.0)?,
    })
}

fn put_optional(string: Option<&[u8]>, out: &mut Vec<u8>) {
    out.push(string.is_some().into());
    string.inspect(|string| put_string(string, out));
}

fn take_optional<'a>(rest: &mut &'a [u8]) -> Option<Option<&'a [u8]>> {
    match take(rest)? {
        [0] => Some(None),
        [1] => take_string(rest).map(Some),
        _ => None,
    }
}

fn take_named<T: Named>(rest: &mut &[u8]) -> Option<T> {
    T::numbered((*rest.split_off_first()?).into())
}

fn take_time(rest: &mut &[u8]) -> Option<u64> {
    take(rest).map(u64::from_le_bytes).filter(|&time| time <= LAST_TIME)
}

fn take_sample(rest: &mut &[u8]) -> Option<Sample> {
    Some(Sample { time: take_time(rest)?, value: f64::from_le_bytes(take(rest)?) })
}

/// Each operation, and whether it is derived. A malformed one is `None`, and nothing after it has a meaning.
pub fn ops(mut delta: &[u8]) -> impl Iterator<Item = Option<(DeltaOp<'_>, bool)>> {
    std::iter::from_fn(move || (!delta.is_empty()).then(|| DeltaOp::take(&mut delta)))
}

pub fn growth(delta: &[u8]) -> Option<usize> {
    ops(delta).try_fold(0, |sum, op| match op?.0 {
        DeltaOp::Create(.., labels) | DeltaOp::Alter(_, Some(labels)) => {
            Some(sum + labels.memory(0))
        }
        _ => Some(sum),
    })
}
