//! A run of entries in one buffer.
//!
//! The buffer starts with the field names of the first entry that it was given. Each entry is then
//! its ID as a distance from that entry's, its length with a bit that says whether it has those
//! names, and its strings: only the values if it has.

use super::StreamId;
use crate::types::{heap_size, varint};

/// When a node takes no more entries. Zero is no limit.
#[derive(Clone, Copy, Debug)]
pub struct NodeLimits {
    /// Deleted entries count too.
    pub entries: usize,
    /// As Redis would count them, so that approximate trimming stops where it does there.
    pub bytes: usize,
}

impl NodeLimits {
    /// Redis's defaults, for entries that no command adds.
    pub(crate) const USUAL: Self = Self { entries: 100, bytes: 4096 };
}

/// An entry of a stream.
#[derive(Clone, Copy)]
pub struct StreamEntry<'a> {
    /// Its ID.
    pub id: StreamId,
    /// Empty if the names are among the `strings`.
    names: &'a [u8],
    strings: &'a [u8],
}

impl<'a> StreamEntry<'a> {
    /// Its fields and their values, in turn.
    pub fn strings(mut self) -> impl Iterator<Item = &'a [u8]> + Clone {
        let mut is_name = false;
        std::iter::from_fn(move || {
            is_name = !is_name;
            let is_shared = is_name && !self.names.is_empty();
            varint::take_string(if is_shared { &mut self.names } else { &mut self.strings })
        })
    }

    /// About the length of its strings together.
    pub fn size(self) -> usize {
        self.names.len() + self.strings.len()
    }
}

#[derive(Clone)]
pub struct Entries<'a> {
    base: StreamId,
    names: &'a [u8],
    rest: &'a [u8],
}

impl<'a> Iterator for Entries<'a> {
    type Item = StreamEntry<'a>;

    #[inline]
    fn next(&mut self) -> Option<StreamEntry<'a>> {
        let Self { base, names, ref mut rest } = *self;
        let (later, seq, header) = (varint::take(rest)?, varint::take(rest)?, varint::take(rest)?);
        Some(StreamEntry {
            id: StreamId {
                ms: base.ms + later,
                seq: if later == 0 { base.seq + seq } else { seq },
            },
            names: if header & 1 == 1 { names } else { &[] },
            strings: rest.split_off(..(header >> 1) as usize)?,
        })
    }
}

#[derive(Clone)]
pub struct Node {
    bytes: Vec<u8>,
    base: StreamId,
    /// Of the last entry that is left.
    pub last: StreamId,
    pub len: usize,
    /// What it has been given, to hold against the [`NodeLimits`].
    added: usize,
    nominal_bytes: usize,
}

impl Node {
    /// For a first entry, which must then be pushed.
    pub fn new<'s>(base: StreamId, strings: impl Iterator<Item = &'s [u8]> + Clone) -> Self {
        const NOMINAL_HEADER: usize = 15;
        let (names, mut bytes) = (strings.step_by(2), Vec::new());
        varint::put(&mut bytes, names.clone().map(varint::string_width).sum::<usize>() as u64);
        names.clone().for_each(|name| varint::put_string(&mut bytes, name));
        let nominal_bytes = NOMINAL_HEADER + names.map(nominal_string).sum::<usize>();
        Self { bytes, base, last: base, len: 0, added: 0, nominal_bytes }
    }

    pub fn memory(&self) -> usize {
        heap_size(size_of::<Self>()) + heap_size(self.bytes.capacity())
    }

    pub fn has_room(&self, bytes: usize, limits: NodeLimits) -> bool {
        const MOST_BYTES: usize = 1 << 30;
        let most = if limits.bytes == 0 { MOST_BYTES } else { limits.bytes.min(MOST_BYTES) };
        self.nominal_bytes + bytes < most && (limits.entries == 0 || self.added < limits.entries)
    }

    pub fn close(&mut self) {
        self.bytes.shrink_to_fit();
    }

    pub fn entries(&self) -> Entries<'_> {
        let mut rest = &self.bytes[..];
        let names = varint::take_string(&mut rest).expect("a node starts with names");
        Entries { base: self.base, names, rest }
    }

    pub fn push<'s>(&mut self, id: StreamId, strings: impl Iterator<Item = &'s [u8]> + Clone) {
        let shared = varint::strings(self.entries().names).eq(strings.clone().step_by(2));
        let kept = strings.skip(shared.into()).step_by(1 + usize::from(shared));
        let len: usize = kept.clone().map(varint::string_width).sum();
        let later = id.ms - self.base.ms;
        let seq = if later == 0 { id.seq - self.base.seq } else { id.seq };
        let header = [later, seq, (len as u64) << 1 | u64::from(shared)];

        let needed = len + header.map(varint::width).iter().sum::<usize>();
        if needed > self.bytes.capacity() - self.bytes.len() {
            self.bytes.reserve_exact(needed + self.bytes.len() / 2);
        }
        header.into_iter().for_each(|number| varint::put(&mut self.bytes, number));
        for string in kept {
            varint::put_string(&mut self.bytes, string);
            self.nominal_bytes += nominal_string(string);
        }
        self.nominal_bytes += if shared { 4 } else { 6 }
            + nominal_integer(later.cast_signed())
            + nominal_integer(id.seq.wrapping_sub(self.base.seq).cast_signed());
        (self.last, self.len, self.added) = (id, self.len + 1, self.added + 1);
    }

    /// Asks of each entry in turn whether to remove it, until the answer is `None`.
    pub fn remove_where(&mut self, mut verdict: impl FnMut(StreamId) -> Option<bool>) {
        let (base, end) = (self.base, self.bytes.len());
        let mut read = end - self.entries().rest.len();
        let (mut written, mut last_kept) = (read, base);
        loop {
            let mut entries = Entries { base, names: &[], rest: &self.bytes[read..] };
            let Some(StreamEntry { id, .. }) = entries.next() else {
                self.last = last_kept;
                break;
            };
            let next = end - entries.rest.len();
            match verdict(id) {
                None => break,
                Some(true) => self.len -= 1,
                Some(false) => {
                    if written < read {
                        self.bytes.copy_within(read..next, written);
                    }
                    (written, last_kept) = (written + next - read, id);
                }
            }
            read = next;
        }
        self.bytes.drain(written..read);
        if self.bytes.len() < self.bytes.capacity() / 2 {
            self.bytes.shrink_to_fit();
        }
    }
}

/// The bytes that a string takes in one of Redis's nodes.
fn nominal_string(string: &[u8]) -> usize {
    let may_be_integer = string.len() <= 20 && matches!(string, [b'-' | b'1'..=b'9', ..] | b"0");
    let integer = may_be_integer.then(|| str::from_utf8(string).ok()?.parse().ok()).flatten();
    let len = match (integer, string.len()) {
        (Some(integer), _) => return nominal_integer(integer),
        (_, len @ ..64) => len + 1,
        (_, len @ ..4096) => len + 2,
        (_, len) => len + 5,
    };
    len + varint::width(len as u64)
}

fn nominal_integer(integer: i64) -> usize {
    let magnitude_bits = i64::BITS - (integer ^ integer >> 63).leading_zeros();
    match magnitude_bits {
        ..=7 if integer >= 0 => 2,
        ..=12 => 3,
        13..=15 => 4,
        16..=23 => 5,
        24..=31 => 6,
        _ => 10,
    }
}
