//! The changes to a filter. docs/cuckoo.md has their layout, which is a stored format.

use gyre_storage::types::Module;

use super::buckets::Entry;
use super::filter::Cuckoo;
use super::header::Header;
use crate::features::types::sketch::bytes::{
    ops, put_integer, put_string, take, take_run, take_string,
};
use crate::wire::types::CommandWriter;

const CREATE: u8 = 1;
const GROW: u8 = 2;
const ADD: u8 = 3;
const WRITE: u8 = 4;
const REMOVE: u8 = 5;
const COMPACT: u8 = 6;

pub enum DeltaOp<'a> {
    Create(Header),
    /// The bytes of the new sub-filter, so that a replay can make room for them.
    Grow(u32),
    /// The item itself, since a replica that is a Redis can take nothing else.
    Add(&'a [u8]),
    Write {
        offset: u64,
        slots: &'a [u8],
    },
    Remove(&'a [u8]),
    Compact,
}

impl<'a> DeltaOp<'a> {
    /// Changes a filter, and records that in its delta. The operation must fit.
    pub fn make(&self, filter: &mut Module<Cuckoo>) {
        let fits = self.apply(filter.change(|delta| self.encode(delta)));
        debug_assert!(fits.is_some());
    }

    /// The same for an [`Add`](Self::Add) of an item that has been hashed already.
    #[inline]
    pub fn add(item: &'a [u8], entry: Entry, filter: &mut Module<Cuckoo>) {
        let fits = filter.change(|delta| Self::Add(item).encode(delta)).insert(entry);
        debug_assert!(fits.is_some());
    }

    fn apply(&self, filter: &mut Cuckoo) -> Option<()> {
        match self {
            Self::Create(header) => filter.create(header),
            Self::Grow(len) => filter.grow(*len as usize),
            Self::Add(item) => filter.insert(Entry::of(item)),
            Self::Write { offset, slots } => filter.write(*offset, slots),
            Self::Remove(item) => filter.remove(Entry::of(item)),
            Self::Compact => filter.compact(true),
        }
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Create(header) => {
                out.push(CREATE);
                out.extend(header.encode());
            }
            Self::Grow(len) => {
                out.push(GROW);
                out.extend(len.to_le_bytes());
            }
            Self::Add(item) => {
                out.push(ADD);
                put_string(item, out);
            }
            Self::Write { offset, slots } => {
                out.push(WRITE);
                out.extend(offset.to_le_bytes());
                put_string(slots, out);
            }
            Self::Remove(item) => {
                out.push(REMOVE);
                put_string(item, out);
            }
            Self::Compact => out.push(COMPACT),
        }
    }

    fn take(rest: &mut &'a [u8]) -> Option<Self> {
        Some(match *rest.split_off_first()? {
            CREATE => Self::Create(Header::take(rest).filter(Header::is_sound)?),
            GROW => Self::Grow(u32::from_le_bytes(take(rest)?)),
            ADD => Self::Add(take_string(rest)?),
            WRITE => {
                Self::Write { offset: u64::from_le_bytes(take(rest)?), slots: take_string(rest)? }
            }
            REMOVE => Self::Remove(take_string(rest)?),
            COMPACT => Self::Compact,
            _ => return None,
        })
    }
}

pub fn apply(filter: &mut Cuckoo, delta: &[u8]) -> Option<()> {
    ops(delta, DeltaOp::take).try_for_each(|op| op?.apply(filter))
}

pub fn growth(delta: &[u8]) -> Option<usize> {
    ops(delta, DeltaOp::take).try_fold(0_usize, |sum, op| {
        sum.checked_add(match op? {
            DeltaOp::Create(header) => header.size(),
            DeltaOp::Grow(len) => len as usize,
            _ => 0,
        })
    })
}

/// A filter is made by its header, so that a replica's own defaults do not matter. It grows by itself.
pub fn replicate(delta: &[u8], out: &mut dyn CommandWriter) {
    let ops = ops(delta, DeltaOp::take).map_while(|op| op);
    let mut ops = ops.filter(|op| !matches!(op, DeltaOp::Grow(_)));
    while let Some(op) = ops.next() {
        match op {
            DeltaOp::Create(header) => load_chunk(1, &header.encode(), out),
            DeltaOp::Write { offset, slots } => {
                load_chunk(1 + offset + slots.len() as u64, slots, out);
            }
            DeltaOp::Add(first) => {
                let pick = |op| if let DeltaOp::Add(item) = op { Some(item) } else { None };
                let (count, items) = take_run(first, &mut ops, pick);
                out.command("CF.INSERT", 1 + count);
                out.argument(b"ITEMS");
                items.for_each(|item| out.argument(item));
            }
            DeltaOp::Remove(item) => {
                out.command("CF.DEL", 1);
                out.argument(item);
            }
            DeltaOp::Compact => out.command("CF.COMPACT", 0),
            DeltaOp::Grow(_) => {}
        }
    }
}

fn load_chunk(cursor: u64, chunk: &[u8], out: &mut dyn CommandWriter) {
    out.command("CF.LOADCHUNK", 2);
    put_integer(cursor, out);
    out.argument(chunk);
}
