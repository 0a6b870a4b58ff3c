//! The changes to a filter. docs/bloom.md has their layout, which is a stored format.

use gyre_storage::types::Module;

use super::filter::Bloom;
use super::header::Header;
use super::sub_filter::{ItemHash, SubFilter};
use crate::features::types::sketch::bytes::{
    ops, put_integer, put_string, take, take_run, take_string,
};
use crate::wire::types::CommandWriter;

const CREATE: u8 = 1;
const GROW: u8 = 2;
const ADD: u8 = 3;
const WRITE: u8 = 4;

pub enum DeltaOp<'a> {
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

impl<'a> DeltaOp<'a> {
    /// Changes a filter, and records that in its delta. The operation must fit.
    pub fn make(&self, filter: &mut Module<Bloom>) {
        let fits = self.apply(filter.change(|delta| self.encode(delta)));
        debug_assert!(fits.is_some());
    }

    /// The same for an [`Add`](Self::Add) of an item that has been hashed already.
    #[inline]
    pub fn add(item: &'a [u8], hash: ItemHash, filter: &mut Module<Bloom>) {
        let fits = filter.change(|delta| Self::Add(item).encode(delta)).insert(hash);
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

pub fn apply(filter: &mut Bloom, delta: &[u8]) -> Option<()> {
    ops(delta, DeltaOp::take).try_for_each(|op| op?.apply(filter))
}

pub fn growth(delta: &[u8]) -> Option<usize> {
    ops(delta, DeltaOp::take).try_fold(0_usize, |sum, op| {
        sum.checked_add(match op? {
            DeltaOp::Create(header) => header.size(),
            DeltaOp::Grow(sub_filter) => sub_filter.size(),
            DeltaOp::Add(_) | DeltaOp::Write { .. } => 0,
        })
    })
}

/// A filter is made by its header, so that a replica's own defaults do not matter. It grows by itself.
pub fn replicate(delta: &[u8], out: &mut dyn CommandWriter) {
    let mut ops =
        ops(delta, DeltaOp::take).map_while(|op| op).filter(|it| !matches!(it, DeltaOp::Grow(_)));
    while let Some(op) = ops.next() {
        match op {
            DeltaOp::Create(header) => load_chunk(1, &header.encode(), out),
            DeltaOp::Write { offset, bits } => {
                load_chunk(1 + offset + bits.len() as u64, bits, out)
            }
            DeltaOp::Add(first) => {
                let pick = |op| if let DeltaOp::Add(item) = op { Some(item) } else { None };
                let (count, items) = take_run(first, &mut ops, pick);
                out.command("BF.MADD", count);
                items.for_each(|item| out.argument(item));
            }
            DeltaOp::Grow(_) => {}
        }
    }
}

fn load_chunk(cursor: u64, chunk: &[u8], out: &mut dyn CommandWriter) {
    out.command("BF.LOADCHUNK", 2);
    put_integer(cursor, out);
    out.argument(chunk);
}
