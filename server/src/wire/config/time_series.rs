//! The values of the `ts-` settings, which the commands of time series take too.

#![cfg_attr(not(feature = "timeseries"), allow(dead_code, reason = "the commands use the rest"))]

use super::kind::{Choice, Choices, Integer, Invalid, Kind, Shape, Syntax, choices, shapes};

choices! {
    /// What a second sample for one timestamp does. RDB numbers them in this order, from 1.
    DuplicatePolicy {
        Block = "block", Last = "last", First = "first", Min = "min", Max = "max", Sum = "sum"
    }
    /// How a series' chunks are counted and saved.
    ChunkEncoding { Compressed = "compressed", Uncompressed = "uncompressed" }
    /// What a bucket's samples are reduced to. RDB numbers them in this order, from 1.
    Aggregator {
        Min = "min", Max = "max", Sum = "sum", Avg = "avg", Count = "count", First = "first",
        Last = "last", Range = "range", StdP = "std.p", StdS = "std.s", VarP = "var.p",
        VarS = "var.s", Twa = "twa", CountNan = "countnan", CountAll = "countall"
    }
}

/// One of those, by its name in any letter case or by its number.
pub trait Named: Sized {
    fn named(word: &[u8]) -> Option<Self>;
    fn numbered(number: u64) -> Option<Self>;
    fn name(self) -> &'static str;
}

impl<T: Choices + PartialEq> Named for T {
    fn name(self) -> &'static str {
        T::ALL.iter().zip(T::NAMES).find(|(it, _)| **it == self).map_or("", |(_, name)| name)
    }

    fn named(word: &[u8]) -> Option<Self> {
        let nth = T::NAMES.iter().position(|name| name.as_bytes().eq_ignore_ascii_case(word))?;
        Some(T::ALL[nth])
    }

    fn numbered(number: u64) -> Option<Self> {
        T::ALL.get(usize::try_from(number).ok()?.checked_sub(1)?).copied()
    }
}

shapes! { ChunkSize => Number, Difference => Text, Compactions => Text }

pub struct ChunkSize;

impl ChunkSize {
    pub const LEAST: u32 = 48;
    pub const MOST: u32 = 1 << 20;

    pub fn checked(bytes: impl TryInto<u32>) -> Option<u32> {
        let is_allowed = |it: &u32| (Self::LEAST..=Self::MOST).contains(it) && it.is_multiple_of(8);
        bytes.try_into().ok().filter(is_allowed)
    }
}

impl Kind<u32> for ChunkSize {
    fn parse(&self, text: &str) -> Result<u32, Invalid> {
        let bytes: u32 = Integer(Self::LEAST.into(), Self::MOST.into()).parse(text)?;
        Self::checked(bytes).ok_or_else(|| "argument must be a multiple of 8".into())
    }

    fn show(&self, value: &u32) -> String {
        value.to_string()
    }

    fn allowed(&self) -> String {
        format!("a multiple of 8 from {} to {}", Self::LEAST, Self::MOST)
    }
}

pub(super) struct Difference;

impl Kind<f64> for Difference {
    fn parse(&self, text: &str) -> Result<f64, Invalid> {
        let number = text.parse().ok().filter(|number| (0.0..=f64::MAX).contains(number));
        number.ok_or_else(|| "argument must be a number that is not negative".into())
    }

    /// With Redis's six decimals, unless they would lose some.
    fn show(&self, value: &f64) -> String {
        let short = format!("{value:.6}");
        if short.parse() == Ok(*value) { short } else { value.to_string() }
    }

    fn allowed(&self) -> String {
        "a number that is not negative".to_owned()
    }
}

/// A rule of `ts-compaction-policy`. Times are in milliseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Compaction {
    pub aggregator: Aggregator,
    pub duration: u64,
    pub retention: u64,
    pub alignment: u64,
}

pub(super) struct Compactions;

const MOST_COMPACTIONS: usize = 64;
const UNITS: [(char, u64); 5] =
    [('d', 86_400_000), ('h', 3_600_000), ('M', 60_000), ('s', 1000), ('m', 1)];

fn parse_time(text: &str) -> Option<u64> {
    let in_unit = |&(unit, millis): &(char, u64)| Some((text.strip_suffix(unit)?, millis));
    let (count, millis) = UNITS.iter().find_map(in_unit).unwrap_or((text, 0));
    let count: u64 = count.parse().ok().filter(|_| !count.starts_with('+'))?;
    count.checked_mul(millis).filter(|&time| time <= i64::MAX as u64 && (time > 0 || count == 0))
}

fn show_time(time: u64) -> String {
    let (unit, millis) = UNITS.into_iter().find(|it| time.is_multiple_of(it.1)).unwrap_or(UNITS[4]);
    format!("{}{unit}", time / millis)
}

fn parse_compaction(text: &str) -> Option<Compaction> {
    let mut parts = text.split(':').filter(|part| !part.is_empty());
    let compaction = Compaction {
        aggregator: Choice.parse(parts.next()?).ok()?,
        duration: parse_time(parts.next()?).filter(|&duration| duration > 0)?,
        retention: parse_time(parts.next()?)?,
        alignment: parts.next().map_or(Some(0), parse_time)?,
    };
    parts.next().is_none().then_some(compaction)
}

impl Kind<Vec<Compaction>> for Compactions {
    fn parse(&self, text: &str) -> Result<Vec<Compaction>, Invalid> {
        let rules = text.split(';').filter(|rule| !rule.is_empty()).map(parse_compaction);
        let rules: Option<Vec<_>> = rules.collect();
        let rules = rules.filter(|rules| rules.len() <= MOST_COMPACTIONS);
        rules.ok_or_else(|| "Invalid compaction policy".into())
    }

    fn show(&self, value: &Vec<Compaction>) -> String {
        let show = |rule: &Compaction| {
            let alignment = Some(rule.alignment).filter(|&it| it > 0);
            let times = [rule.duration, rule.retention].into_iter().chain(alignment);
            format!("{}:{}", rule.aggregator, Vec::from_iter(times.map(show_time)).join(":"))
        };
        Vec::from_iter(value.iter().map(show)).join(";")
    }

    fn allowed(&self) -> String {
        format!(
            "up to {MOST_COMPACTIONS} of aggregator:bucket:retention[:alignment] with ; between \
             them, as in max:1M:1d;avg:1h:0, where the units are m, s, M, h and d"
        )
    }
}
