//! A series in RDB.
//!
//! ```text
//!  | key | retention | chunk size | encoding | last time | last value | samples | duplicate policy |
//!  | has source | source | ignored time | ignored difference | labels | name, value … |
//!  | rules | rule … | chunks | chunk … |
//!
//!  rule          | destination | duration | alignment | aggregator | current | has samples | state … |
//!  compressed    | size | samples | bits | first value | first time | last time | gap | last value |
//!                | leading | trailing | the bytes |
//!  uncompressed  | first time | samples | size | time and value of each, and zeros |
//! ```

use std::ops::ControlFlow;
use std::sync::Arc;

use super::accumulator::State;
use super::chunk::{Open, SAMPLE_LEN};
use super::fields::{bytes_of, put_string, words_of};
use super::gorilla::{self, Encoder};
use super::labels::{Labels, MOST_LABEL_BYTES};
use super::rule::Rule;
use super::sample::{Buckets, LAST_TIME, Sample};
use super::samples::Samples;
use super::series::{Options, Series};
use crate::wire::config::time_series::ChunkEncoding::{self, Compressed, Uncompressed};
use crate::wire::config::time_series::{ChunkSize, Named};
use crate::wire::types::{ModuleReader, ModuleWriter};

const WITH_ENCODING: u16 = 1;
const WITH_CHUNKS: u16 = 2;
const WITH_POLICY: u16 = 3;
const WITH_OVERFLOW: u16 = 4;
const WITH_ALIGNMENT: u16 = 6;
const WITHOUT_RESET_FLAG: u16 = 7;
const WITH_IGNORE: u16 = 8;
const WITH_NAN: u16 = 9;
pub const VERSION: u16 = WITH_NAN;

/// Late samples stretch a chunk by a fifth before it is split.
const LARGEST_CHUNK: u32 = 2 * ChunkSize::MOST;

type Result<T> = std::result::Result<T, String>;

pub fn save(series: &Series, out: &mut dyn ModuleWriter) {
    save_head(series, out);
    out.unsigned(series.samples.chunk_count() as u64);
    series.samples.reopened().for_each(|chunk| save_chunk(&chunk, series.samples.encoding, out));
}

pub fn load(version: u16, input: &mut dyn ModuleReader) -> Result<Series> {
    let mut series = load_head(version, input)?;
    let (encoding, size) = (series.samples.encoding, series.options.chunk_size);
    let (mut closed, mut open, mut order) = (Vec::new(), None::<Open>, Order::default());
    for _ in 0..input.unsigned()? {
        if version < WITH_CHUNKS {
            let sample = Sample { time: input.unsigned()?, value: input.double()? };
            if order.admits(sample)? {
                series.samples.append(sample, size, 0);
            }
            continue;
        }
        let chunk = load_chunk(encoding, LARGEST_CHUNK, &mut order, input)?;
        match open.as_ref().filter(|open| open.encoder.count > 0) {
            // Redis leaves an empty chunk when it splits one of a single sample.
            Some(_) if chunk.encoder.count == 0 => continue,
            Some(before) => closed.push(Arc::new(before.close(encoding))),
            None => {}
        }
        open = Some(chunk);
    }
    if let Some(open) = open {
        series.samples = Samples::new(encoding, closed, open);
    }
    series.samples.insert_all(order.strays);
    let mut sizes = (0..series.samples.chunk_count()).map(|nth| series.samples.extent(nth).size);
    ensure(sizes.all(|size| size <= LARGEST_CHUNK), TOO_LARGE).map(|()| series)
}

/// Sets aside the samples that are out of order, as late samples can leave some in a destination in Redis.
#[derive(Default)]
pub struct Order {
    last: Option<u64>,
    strays: Vec<Sample>,
}

impl Order {
    /// Whether it comes after all others.
    #[inline]
    fn admits(&mut self, sample: Sample) -> Result<bool> {
        const MOST_STRAYS: usize = 1 << 16;
        ensure(sample.time <= LAST_TIME, "a negative timestamp")?;
        if self.last < Some(sample.time) {
            self.last = Some(sample.time);
            return Ok(true);
        }
        self.strays.push(sample);
        ensure(self.strays.len() <= MOST_STRAYS, "too many samples out of order").map(|()| false)
    }
}

/// All but the chunks.
pub fn save_head(series: &Series, out: &mut dyn ModuleWriter) {
    let (Series { options, samples, labels, .. }, keeps_links) = (series, out.keeps_links());
    let last = samples.last().unwrap_or_default();
    out.key();
    let encoding = if samples.encoding == Compressed { 2 } else { 1 };
    put_all([options.retention, options.chunk_size.into(), encoding, last.time], out);
    out.double(last.value);
    let source = series.source.as_ref().filter(|_| keeps_links);
    let policy = options.duplicate_policy.map_or(0, |policy| policy as u64 + 1);
    put_all([samples.len(), policy, source.is_some().into()], out);
    source.inspect(|source| out.string(source));
    out.unsigned(options.ignored_time);
    out.double(options.ignored_difference);
    out.unsigned(labels.len() as u64);
    labels.iter().flat_map(|(name, value)| [name, value]).for_each(|text| out.string(text));
    let rules = if keeps_links { &series.rules[..] } else { &[] };
    out.unsigned(rules.len() as u64);
    rules.iter().for_each(|rule| save_rule(rule, out));
}

pub fn load_head(version: u16, input: &mut dyn ModuleReader) -> Result<Series> {
    let mut series = Series { key_len: input.string()?.len() as u32, ..Series::default() };
    let mut options = Options { retention: time(input)?, ..Options::default() };
    let size = input.unsigned()?.saturating_mul(if version < WITH_CHUNKS { 16 } else { 1 });
    // Early versions allowed any size.
    let size = size.clamp(ChunkSize::LEAST.into(), ChunkSize::MOST.into());
    options.chunk_size = size.next_multiple_of(8) as u32;
    let is_uncompressed = version < WITH_ENCODING || input.unsigned()? & 1 == 1;
    let encoding = if is_uncompressed { Uncompressed } else { Compressed };
    if version >= WITH_CHUNKS {
        // The chunks tell the last sample and the count.
        _ = (input.unsigned()?, input.double()?, input.unsigned()?);
        if let number @ 1.. = if version >= WITH_POLICY { input.unsigned()? } else { 0 } {
            let policy =
                Named::numbered(number).ok_or_else(|| damaged("an unknown duplicate policy"));
            options.duplicate_policy = Some(policy?);
        }
        series.source = flag(input)?.then(|| input.string()).transpose()?.map(Into::into);
    }
    if version >= WITH_IGNORE {
        (options.ignored_time, options.ignored_difference) = (time(input)?, input.double()?);
        ensure(options.ignored_difference >= 0.0, "a difference to ignore that is negative")?;
    }
    let mut labels = Vec::new();
    for _ in 0..input.unsigned()? {
        [input.string()?, input.string()?].iter().for_each(|text| put_string(text, &mut labels));
        ensure(labels.len() <= MOST_LABEL_BYTES, "over 512 MiB of labels")?;
    }
    series.labels = Labels::parse(&labels).unwrap_or_default();
    for _ in 0..input.unsigned()? {
        series.rules.push(load_rule(version, input)?);
    }
    series.rules.shrink_to_fit();
    series.samples = Samples::new(encoding, Vec::new(), Open::new(options.chunk_size));
    Ok(Series { options, ..series })
}

fn save_rule(rule: &Rule, out: &mut dyn ModuleWriter) {
    let (Buckets { duration, alignment }, current) =
        (rule.buckets, rule.current.unwrap_or(u64::MAX));
    out.string(&rule.destination);
    let aggregator = rule.accumulator.aggregator as u64 + 1;
    put_all([duration, alignment, aggregator, current, rule.has_samples.into()], out);
    let mut put = |doubles: &[f64], numbers: &[u64]| {
        doubles.iter().for_each(|&double| out.double(double));
        numbers.iter().for_each(|&number| out.unsigned(number));
    };
    match rule.accumulator.state {
        State::Extremes { min, max } => put(&[max, min], &[]),
        State::Number(number) => put(&[number], &[]),
        State::First(first) => put(&[first.unwrap_or(0.0)], &[first.is_none().into()]),
        State::Mean { sum, count, has_overflowed } => put(&[sum, count], &[has_overflowed.into()]),
        State::Moments { sum, squares, count } => put(&[sum, squares], &[count]),
        State::Weighted(ref it) => {
            put(&[it.area], &[it.previous.time]);
            put(&[it.previous.value], &[it.enters, it.leaves, it.since, it.until]);
            put(&[], &[(!it.has_lead).into(), it.count, it.is_reversed.into()]);
        }
    }
}

fn load_rule(version: u16, input: &mut dyn ModuleReader) -> Result<Rule> {
    let (destination, duration) = (input.string()?, time(input)?);
    ensure(duration > 0, "a rule whose buckets have no duration")?;
    let alignment = if version >= WITH_ALIGNMENT { time(input)? } else { 0 };
    let aggregator =
        Named::numbered(input.unsigned()?).ok_or_else(|| damaged("an unknown aggregator"))?;
    let mut rule = Rule::new(&destination, aggregator, Buckets { duration, alignment });
    rule.current = Some(input.unsigned()?).filter(|&start| start <= LAST_TIME);
    rule.has_samples = version < WITH_NAN || flag(input)?;
    match &mut rule.accumulator.state {
        State::Extremes { min, max } => {
            (*max, *min) = (input.double()?, input.double()?);
            (version < WITH_ALIGNMENT).then(|| input.string()).transpose()?;
        }
        State::Number(number) => {
            *number = input.double()?;
            (WITH_POLICY..WITHOUT_RESET_FLAG)
                .contains(&version)
                .then(|| flag(input))
                .transpose()?;
        }
        State::First(first) => {
            let value = input.double()?;
            *first = (version >= WITH_POLICY && !flag(input)?).then_some(value);
        }
        State::Mean { sum, count, has_overflowed } => {
            (*sum, *count) = (input.double()?, input.double()?);
            *has_overflowed = version >= WITH_OVERFLOW && flag(input)?;
        }
        State::Moments { sum, squares, count } => {
            (*sum, *squares, *count) = (input.double()?, input.double()?, input.unsigned()?);
        }
        State::Weighted(it) => {
            it.area = input.double()?;
            it.previous = Sample { time: input.unsigned()?, value: input.double()? };
            [it.enters, it.leaves, it.since, it.until] = take_all(input)?;
            (it.has_lead, it.count, it.is_reversed) =
                (!flag(input)?, input.unsigned()?, flag(input)?);
        }
    }
    Ok(rule)
}

pub fn save_chunk(chunk: &Open, encoding: ChunkEncoding, out: &mut dyn ModuleWriter) {
    let (Encoder { bits, count, first, state, .. }, size) = (&chunk.encoder, u64::from(chunk.size));
    if encoding == Uncompressed {
        put_all([first.time, (*count).into(), size], out);
        let mut words = Vec::with_capacity(2 * *count as usize);
        _ = chunk.visit(&mut |block| {
            words.extend(block.iter().flat_map(|sample| [sample.time, sample.value.to_bits()]));
            ControlFlow::Continue(())
        });
        return out.padded_string(&bytes_of(&words), size as usize);
    }
    let window = if *count == 0 { [32; 2] } else { [state.leading, state.trailing] };
    put_all([size, (*count).into(), bits.len().into(), first.value.to_bits(), first.time], out);
    put_all([state.last.time, state.gap, state.last.value.to_bits()], out);
    put_all(window.map(u64::from), out);
    out.padded_string(&bytes_of(&bits.words), size as usize);
}

/// The samples are encoded anew, so that nothing else that the chunk says is taken on trust.
pub fn load_chunk(
    encoding: ChunkEncoding,
    largest: u32,
    order: &mut Order,
    input: &mut dyn ModuleReader,
) -> Result<Open> {
    const MISMATCH: &str = "a chunk whose samples do not match its header";
    let mut encoder = Encoder::default();
    let mut add = |sample: Sample| {
        order.admits(sample).map(|is_next| _ = is_next && encoder.push(sample, u32::MAX))
    };
    let size = if encoding == Uncompressed {
        let [_, count, size] = take_all(input)?;
        let words = chunk_words(size, largest, input)?;
        ensure(count <= size / u64::from(SAMPLE_LEN), MISMATCH)?;
        let mut pairs = words.as_chunks().0.iter().take(count as usize);
        pairs.try_for_each(|&[time, bits]| add(Sample { time, value: f64::from_bits(bits) }))?;
        size.max(SAMPLE_LEN.into())
    } else {
        let [size, count, bits, value, time, last_time, ..] = take_all::<10>(input)?;
        let words = chunk_words(size, largest, input)?;
        ensure(bits <= 64 * words.len() as u64 && count <= bits / 2 + 1, MISMATCH)?;
        let (first, mut last) = (Sample { time, value: f64::from_bits(value) }, Ok(last_time));
        let read = gorilla::decode(&words, first, count as u32, &mut |block| {
            last = block.iter().try_fold(0, |_, &sample| add(sample).map(|()| sample.time));
            if last.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        ensure(last? == last_time && read == ControlFlow::Continue(bits as usize), MISMATCH)?;
        size.next_multiple_of(8).max(8)
    };
    encoder.bits.words.shrink_to_fit();
    let mut chunk = Open { encoder, size: size as u32 };
    chunk.stretch(encoding);
    Ok(chunk)
}

fn chunk_words(size: u64, largest: u32, input: &mut dyn ModuleReader) -> Result<Vec<u64>> {
    ensure(size <= largest.into(), TOO_LARGE)?;
    let mut bytes = Vec::new();
    input.append_string(size, &mut bytes)?;
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    Ok(words_of(&bytes))
}

fn put_all<const N: usize>(numbers: [u64; N], out: &mut dyn ModuleWriter) {
    numbers.into_iter().for_each(|number| out.unsigned(number));
}

pub fn take_all<const N: usize>(input: &mut dyn ModuleReader) -> Result<[u64; N]> {
    let mut numbers = [0; N];
    for number in &mut numbers {
        *number = input.unsigned()?;
    }
    Ok(numbers)
}

fn flag(input: &mut dyn ModuleReader) -> Result<bool> {
    Ok(input.unsigned()? != 0)
}

fn time(input: &mut dyn ModuleReader) -> Result<u64> {
    let time = input.unsigned()?;
    ensure(time <= LAST_TIME, "a negative time").map(|()| time)
}

const TOO_LARGE: &str = "a chunk of over 2 MiB";

fn damaged(fault: &str) -> String {
    format!("a time series has {fault}")
}

fn ensure(holds: bool, fault: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged(fault)) }
}
