//! The changes to a filter. docs/bloom.md has their layout, which is a stored format.

use gyre_storage::types::Module;

use super::filter::Bloom;
use super::header::Header;
use super::sub_filter::{SubFilter, take};
use crate::wire::types::CommandWriter;

const CREATE: u8 = 1;
const GROW: u8 = 2;
const ADD: u8 = 3;
const WRITE: u8 = 4;

pub enum Step<'a> {
    Create(Header),
    /// It is spelled out, so that a replay does not depend on how a host rounds logarithms.
    Grow(SubFilter),
    /// The item itself, since a replica that is a Redis can take nothing else.
    Add(&'a [u8]),
    Write {
        offset: u64,
        bits: &'a [u8],
    },
}

impl<'a> Step<'a> {
    /// Changes a filter, and records that in its delta. The step must fit.
    pub fn make(&self, filter: &mut Module<Bloom>) {
        let fits = self.apply(filter.change(|delta| self.encode(delta)));
        debug_assert!(fits.is_some());
    }

    fn apply(&self, filter: &mut Bloom) -> Option<()> {
        match self {
            Self::Create(header) => filter.create(header),
            Self::Grow(sub_filter) => filter.grow(sub_filter),
            Self::Add(item) => filter.insert(filter.hash(item)),
            Self::Write { offset, bits } => filter.write_bits(*offset, bits),
        }
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Create(header) => {
                out.push(CREATE);
                put_string(&header.encode(), out);
            }
            Self::Grow(sub_filter) => {
                out.push(GROW);
                out.extend(sub_filter.encode());
            }
            Self::Add(item) => {
                out.push(ADD);
                put_string(item, out);
            }
            Self::Write { offset, bits } => {
                out.push(WRITE);
                out.extend(offset.to_le_bytes());
                put_string(bits, out);
            }
        }
    }

    fn take(rest: &mut &'a [u8]) -> Option<Self> {
        Some(match *rest.split_off_first()? {
            CREATE => Self::Create(Header::parse(take_string(rest)?)?),
            GROW => Self::Grow(SubFilter::take_sound(rest)?),
            ADD => Self::Add(take_string(rest)?),
            WRITE => {
                Self::Write { offset: u64::from_le_bytes(take(rest)?), bits: take_string(rest)? }
            }
            _ => return None,
        })
    }
}

fn put_string(bytes: &[u8], out: &mut Vec<u8>) {
    out.extend((bytes.len() as u32).to_le_bytes());
    out.extend_from_slice(bytes);
}

fn take_string<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = u32::from_le_bytes(take(rest)?);
    rest.split_off(..len as usize)
}

/// A malformed step is `None`, and nothing after it has a meaning.
fn steps(mut delta: &[u8]) -> impl Iterator<Item = Option<Step<'_>>> + Clone {
    std::iter::from_fn(move || (!delta.is_empty()).then(|| Step::take(&mut delta)))
}

pub fn apply(filter: &mut Bloom, delta: &[u8]) -> Option<()> {
    steps(delta).try_for_each(|step| step?.apply(filter))
}

pub fn growth(delta: &[u8]) -> Option<usize> {
    steps(delta).try_fold(0_usize, |sum, step| {
        sum.checked_add(match step? {
            Step::Create(header) => header.size(),
            Step::Grow(sub_filter) => sub_filter.size(),
            Step::Add(_) | Step::Write { .. } => 0,
        })
    })
}

/// A filter is made by its header, so that a replica's own defaults do not matter. It grows by itself.
pub fn replicate(delta: &[u8], out: &mut dyn CommandWriter) {
    let mut steps = steps(delta).map_while(|step| step).filter(|it| !matches!(it, Step::Grow(_)));
    while let Some(step) = steps.next() {
        match step {
            Step::Create(header) => load_chunk(1, &header.encode(), out),
            Step::Write { offset, bits } => load_chunk(1 + offset + bits.len() as u64, bits, out),
            Step::Add(first) => {
                let more = steps.clone().take_while(|it| matches!(it, Step::Add(_))).count();
                out.command("BF.MADD", 1 + more);
                out.argument(first);
                for step in steps.by_ref().take(more) {
                    if let Step::Add(item) = step {
                        out.argument(item);
                    }
                }
            }
            Step::Grow(_) => {}
        }
    }
}

fn load_chunk(cursor: u64, chunk: &[u8], out: &mut dyn CommandWriter) {
    out.command("BF.LOADCHUNK", 2);
    out.argument(itoa::Buffer::new().format(cursor).as_bytes());
    out.argument(chunk);
}
