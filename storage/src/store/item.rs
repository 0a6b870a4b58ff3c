//! Items, and their layout in a segment.
//!
//! ```text
//!  narrow   | flags | key len: 1 | value len: 2                       | kind: 1, if any | key | value |
//!  expiring | flags | key len: 1 | timed len: 6 | more len: 1, if any | kind: 1, if any | key | value |
//!  wide     | flags | lengths: 7                | deadline: 8, if any | kind: 1, if any | key | value |
//!
//!  timed len  47..11: the deadline, from the origin    10..0: value len, or 111 and its low byte
//!  kind       7: metadata follows    6: the value is not plain    5..0: the type
//!  lengths    55..44: the high bits of the database    43..22: value len    21..0: key len
//!  flags      7..4: database    3: has a kind    2: wide    1: has a deadline    0: dead
//! ```
//!
//! A value that is not plain is an address on disk if it has the length of one, and else it is compressed.
//! A string has no kind, but may have [metadata](super::metadata) in its place. Nothing is aligned.
//! Once published, an item changes only in its last use, and in its dead flag, which spares whoever
//! walks the segment a lookup.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU64};
use std::sync::{Arc, Once};
use std::time::{Duration, SystemTime};
use std::{ptr, slice};

use super::metadata::{self, Encoded, LastUse, MemcachedMetadata};
use super::{HeapValue, Object};
use crate::disk::Address;
use crate::index::Location;
use crate::types::{Kind, Type};
use crate::{Millis, NEVER, compression};

const DEAD: u8 = 1;
const HAS_DEADLINE: u8 = 1 << 1;
const WIDE: u8 = 1 << 2;
const HAS_KIND: u8 = 1 << 3;
/// In the byte of the kind or the metadata.
const NOT_PLAIN: u8 = 1 << 6;
const DB_SHIFT: u32 = 4;
/// Anything longer is an object.
const LEN_BITS: u32 = 22;

/// Four years of milliseconds. An item with any other deadline is wide.
const DEADLINE_BITS: u32 = 37;
const DEADLINE_SHIFT: u32 = u64::BITS - DEADLINE_BITS;
/// From here on, the length of an expiring value has its high byte apart.
const LONG_FROM: usize = 0b111 << 8;

/// What short deadlines count from.
static ORIGIN: AtomicU64 = AtomicU64::new(0);

/// Must come before the process's first item. The time only decides how much room a deadline takes.
pub(super) fn settle_origin() {
    const LEEWAY: Duration = Duration::from_secs(30 * 86_400);
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        ORIGIN.store(now.saturating_sub(LEEWAY).as_millis() as Millis, Relaxed);
    });
}

/// A key with its value, as it was when it was read.
#[derive(Clone, Copy, Debug)]
pub struct Item<'a> {
    pub(crate) key: &'a [u8],
    /// Empty if the value is heap-encoded.
    pub(crate) value: &'a [u8],
    pub(crate) heap_value: Option<&'a Arc<HeapValue>>,
    pub(crate) value_type: Type,
    /// It is the disk pointer of a key that is on disk.
    pub(crate) is_cold: bool,
    pub(crate) is_compressed: bool,
    pub(crate) metadata: &'a Encoded,
    pub(crate) deadline: Millis,
    /// The index that holds it, whichever database that serves at the moment.
    pub(crate) db: u16,
    pub(crate) location: Location,
    /// The memory that it takes, without a heap-encoded value, whose size may change.
    pub(crate) size: usize,
}

impl<'a> Item<'a> {
    /// The key.
    #[inline]
    pub fn key(&self) -> &'a [u8] {
        self.key
    }

    /// The kind of its value.
    #[inline]
    pub fn kind(&self) -> Kind {
        self.value_type.kind()
    }

    /// The type of its value.
    #[inline]
    pub fn value_type(&self) -> Type {
        self.value_type
    }

    /// What memcached keeps with it. [`Value::Of`] carries it over, and any other write drops it.
    #[inline]
    pub fn metadata(&self) -> MemcachedMetadata {
        MemcachedMetadata::decode(self.metadata)
    }

    /// Sets its last use, if it keeps one.
    #[inline]
    pub fn note_use(&self, used: LastUse) {
        metadata::note_use(self.metadata, used);
    }

    /// Whether its value is a structure that is edited in place, and not packed into the item.
    pub fn is_heap_encoded(&self) -> bool {
        self.heap_value.is_some() || (self.is_cold && Address::of(self).is_heap_encoded())
    }

    /// Whether it is a disk pointer.
    pub fn is_on_disk(&self) -> bool {
        self.is_cold
    }

    /// The memory that it is charged for, or would be if it were not compressed.
    pub fn memory(&self) -> usize {
        if self.is_compressed { self.plain_memory() } else { self.charged() }
    }

    #[cold]
    fn plain_memory(&self) -> usize {
        let len = compression::plain_len(self.value);
        match Object::pointer(self.location) {
            Some(_) => Object::overhead(self.key) + len,
            None => Draft { is_compressed: false, ..Draft::copy_of(*self) }.size_with(len),
        }
    }

    #[inline]
    pub(crate) fn charged(&self) -> usize {
        self.size + self.heap_value.map_or(0, |heap_value| heap_value.charged())
    }

    /// The last millisecond in which nothing of it has expired.
    #[inline(always)]
    pub(crate) fn due(&self) -> Millis {
        self.heap_value.map_or(self.end(), |heap_value| heap_value.due().min(self.deadline))
    }

    /// Whether its value is heap-encoded, and a snapshot needs it as it is.
    pub(crate) fn is_being_saved(&self) -> bool {
        self.heap_value.is_some_and(|heap_value| heap_value.is_being_saved())
    }

    /// A hash on disk ends with its last field.
    #[inline(always)]
    pub(crate) fn end(&self) -> Millis {
        if self.is_cold {
            Address::decode(self.value).expires_at.min(self.deadline)
        } else {
            self.deadline
        }
    }

    /// The last millisecond in which the key exists.
    #[inline]
    pub fn deadline(&self) -> Option<Millis> {
        (self.deadline != NEVER).then_some(self.deadline)
    }

    #[inline]
    pub(crate) fn is_expired(&self, now: Millis) -> bool {
        now > self.end()
    }
}

/// A value to store.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Value<'a> {
    /// A copy of these bytes.
    Bytes(&'a [u8]),
    /// This very buffer, which stays on the heap and is not copied.
    Shared(&'a Arc<Vec<u8>>),
    /// The value of an item, of any type. A large one is shared and not copied, so the item must
    /// leave the keyspace later in the same command; otherwise use [`Txn::copy`](crate::Txn::copy).
    Of(Item<'a>),
}

impl<'a> Value<'a> {
    #[inline]
    pub(crate) fn bytes(&self) -> &'a [u8] {
        match *self {
            Self::Bytes(bytes) => bytes,
            Self::Shared(bytes) => bytes,
            Self::Of(item) => item.value,
        }
    }
}

/// An item that is yet to be written.
#[derive(Clone, Copy)]
pub struct Draft<'a> {
    pub db: u16,
    pub key: &'a [u8],
    pub value: Value<'a>,
    pub heap_value: Option<&'a Arc<HeapValue>>,
    pub value_type: Type,
    pub is_cold: bool,
    pub is_compressed: bool,
    pub metadata: &'a Encoded,
    pub deadline: Millis,
}

impl<'a> Draft<'a> {
    #[inline]
    pub fn new(db: u16, key: &'a [u8], value: Value<'a>, deadline: Millis) -> Self {
        let (value_type, heap_value, is_cold, metadata) = match value {
            Value::Of(item) => (item.value_type, item.heap_value, item.is_cold, item.metadata),
            _ => (Type::STRING, None, false, &[][..]),
        };
        let is_compressed = matches!(value, Value::Of(Item { is_compressed: true, .. }));
        Self { db, key, value, heap_value, value_type, is_cold, is_compressed, metadata, deadline }
    }

    pub fn copy_of(item: Item<'a>) -> Self {
        Self::new(item.db, item.key, Value::Of(item), item.deadline)
    }

    /// What reading it back from a segment would give.
    #[inline(always)]
    pub fn written_at(&self, location: Location) -> Item<'a> {
        let Self {
            db,
            key,
            heap_value,
            value_type,
            is_cold,
            is_compressed,
            metadata,
            deadline,
            ..
        } = *self;
        let (value, size) = (self.value.bytes(), self.inline_size());
        Item {
            key,
            value,
            heap_value,
            value_type,
            is_cold,
            is_compressed,
            metadata,
            deadline,
            db,
            location,
            size,
        }
    }

    #[inline]
    fn is_wide(&self, value_len: usize) -> bool {
        self.key.len() >> 8 | value_len >> 16 | usize::from(self.db) >> DB_SHIFT != 0
            || self.deadline != NEVER && self.short_deadline() >> DEADLINE_BITS != 0
    }

    #[inline]
    pub fn is_plain(&self) -> bool {
        !(self.is_cold | self.is_compressed)
    }

    #[inline]
    fn short_deadline(&self) -> u64 {
        self.deadline.wrapping_sub(ORIGIN.load(Relaxed))
    }

    /// The room that it takes in a segment.
    #[inline]
    pub fn inline_size(&self) -> usize {
        self.size_with(self.value.bytes().len())
    }

    #[inline(always)]
    fn size_with(&self, value_len: usize) -> usize {
        let header = match (self.is_wide(value_len), self.deadline != NEVER) {
            (false, false) => 4,
            (false, true) => 8 + usize::from(value_len >= LONG_FROM),
            (true, false) => 8,
            (true, true) => 16,
        };
        header + self.kind_len() + self.key.len() + value_len
    }

    #[inline]
    fn kind_len(&self) -> usize {
        self.metadata.len().max(usize::from(self.value_type != Type::STRING || !self.is_plain()))
    }

    /// Fills `out`, which is [`inline_size`](Self::inline_size) bytes long.
    #[inline(always)]
    pub(super) fn encode(&self, mut out: &mut [u8]) {
        let mut put = |bytes: &[u8]| {
            out.split_off_mut(..bytes.len()).expect("the size was checked").copy_from_slice(bytes);
        };
        let has_deadline = self.deadline != NEVER;
        let has_kind = self.kind_len() > 0;
        let flag = |flag, set| if set { flag } else { 0 };
        let flags = (self.db as u8) << DB_SHIFT
            | flag(HAS_DEADLINE, has_deadline)
            | flag(HAS_KIND, has_kind);
        let (flags, value) = (u64::from(flags), self.value.bytes());
        let (key_len, value_len) = (self.key.len() as u64, value.len() as u64);
        match self.is_wide(value.len()) {
            true => {
                assert!((key_len | value_len) >> LEN_BITS == 0, "so long an item is an object");
                let high = u64::from(self.db >> DB_SHIFT);
                let lengths = (high << LEN_BITS | value_len) << LEN_BITS | key_len;
                put(&(flags | u64::from(WIDE) | lengths << 8).to_le_bytes());
                has_deadline.then(|| put(&self.deadline.to_le_bytes()));
            }
            false if has_deadline => {
                let is_long = value.len() >= LONG_FROM;
                let len = if is_long { LONG_FROM as u64 | value_len & 0xff } else { value_len };
                let deadline = self.short_deadline() << DEADLINE_SHIFT;
                put(&(flags | key_len << 8 | len << 16 | deadline).to_le_bytes());
                is_long.then(|| put(&[(value_len >> 8) as u8]));
            }
            false => put(&((flags | key_len << 8 | value_len << 16) as u32).to_le_bytes()),
        }
        if has_kind {
            let mut metadata = self.metadata.iter().map(|byte| byte.load(Relaxed));
            put(&[metadata.next().unwrap_or(self.value_type.code()) & !NOT_PLAIN
                | flag(NOT_PLAIN, !self.is_plain())]);
            metadata.for_each(|byte| put(&[byte]));
        }
        put(self.key);
        put(value);
    }
}

/// Reads an item, and whether it is flagged dead.
///
/// # Safety
/// An encoded item must start at `start`, and stay there for `'a`.
#[inline(always)]
pub(super) unsafe fn decode<'a>(start: *mut u8, location: Location) -> (Item<'a>, bool) {
    // SAFETY: every read stays within the item. What may change is read atomically.
    unsafe {
        let flags = AtomicU8::from_ptr(start).load(Relaxed);
        let mut db = u16::from(flags >> DB_SHIFT);
        let (key_len, value_len, deadline, mut header) = if flags & (WIDE | HAS_DEADLINE) == 0 {
            let value_len = u16::from_le_bytes(ptr::read(start.add(2).cast()));
            (usize::from(*start.add(1)), usize::from(value_len), NEVER, 4)
        } else if flags & WIDE == 0 {
            // Both loads leave out the flags, which may change.
            let low = u16::from_le_bytes(ptr::read(start.add(2).cast()));
            let high = u32::from_le_bytes(ptr::read(start.add(4).cast()));
            let word = u64::from(high) << 32 | u64::from(low) << 16;
            let deadline = ORIGIN.load(Relaxed) + (word >> DEADLINE_SHIFT);
            let (value_len, header) = match usize::from(low) % (1 << (DEADLINE_SHIFT - 16)) {
                len @ ..LONG_FROM => (len, 8),
                len => (usize::from(*start.add(8)) << 8 | len & 0xff, 9),
            };
            (usize::from(*start.add(1)), value_len, deadline, header)
        } else {
            let [a, b, c, d, e, f, g] = ptr::read(start.add(1).cast::<[u8; 7]>());
            let lengths = u64::from_le_bytes([a, b, c, d, e, f, g, 0]) as usize;
            db |= ((lengths >> (2 * LEN_BITS)) as u16) << DB_SHIFT;
            let (deadline, header) = match flags & HAS_DEADLINE {
                0 => (NEVER, 8),
                _ => (Millis::from_le_bytes(ptr::read(start.add(8).cast())), 16),
            };
            (lengths % (1 << LEN_BITS), (lengths >> LEN_BITS) % (1 << LEN_BITS), deadline, header)
        };
        let (mut value_type, mut metadata) = (Type::STRING, &[][..]);
        let (mut is_cold, mut is_compressed) = (false, false);
        if flags & HAS_KIND != 0 {
            if *start.add(header) & NOT_PLAIN != 0 {
                is_cold = Address::is_length(value_len);
                is_compressed = !is_cold;
            }
            match *start.add(header) & !NOT_PLAIN {
                code @ ..metadata::TAG => {
                    (value_type, header) = (Type::from_code(code), header + 1)
                }
                tag => {
                    metadata =
                        slice::from_raw_parts(start.add(header).cast(), metadata::encoded_len(tag));
                    header += metadata.len();
                }
            }
        }
        let item = Item {
            key: slice::from_raw_parts(start.add(header), key_len),
            value: slice::from_raw_parts(start.add(header + key_len), value_len),
            heap_value: None,
            value_type,
            is_cold,
            is_compressed,
            metadata,
            deadline,
            db,
            location,
            size: header + key_len + value_len,
        };
        (item, flags & DEAD != 0)
    }
}

/// Copies an item, without its dead flag.
///
/// # Safety
/// An encoded item without metadata must start at `start`, and be as long as `out`.
#[inline(always)]
pub(super) unsafe fn copy(start: *mut u8, out: &mut [u8]) {
    // SAFETY: the caller's promise. Of such an item, only the first byte may change.
    unsafe {
        out[0] = AtomicU8::from_ptr(start).load(Relaxed) & !DEAD;
        let rest = &mut out[1..];
        rest.copy_from_slice(slice::from_raw_parts(start.add(1), rest.len()));
    }
}

/// # Safety
/// An encoded item must start at `start`.
#[inline]
pub(super) unsafe fn flag_dead(start: *mut u8) {
    // SAFETY: the caller's promise. Only the one session that unlinked the item writes here.
    let flags = unsafe { AtomicU8::from_ptr(start) };
    flags.store(flags.load(Relaxed) | DEAD, Relaxed);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_deadline_is_exact_and_takes_four_bytes_or_five() {
        settle_origin();
        let (origin, span) = (ORIGIN.load(Relaxed), 1 << DEADLINE_BITS);
        for (len, cost) in [(0, 4), (LONG_FROM - 1, 4), (LONG_FROM, 5), (2048, 5), (0xffff, 5)] {
            let value = vec![b'v'; len];
            let draft = |deadline| Draft::new(3, b"key", Value::Bytes(&value), deadline);
            let near = [origin, origin + 123_456_789, origin + span - 1].map(|it| (it, cost));
            let far = [0, origin - 1, origin + span, NEVER - 1].map(|it| (it, 12));
            for (deadline, cost) in near.into_iter().chain(far) {
                let mut bytes = vec![0; draft(deadline).inline_size()];
                draft(deadline).encode(&mut bytes);
                // SAFETY: it has just been encoded there.
                let (item, _) = unsafe { decode(bytes.as_mut_ptr(), Location(0)) };
                assert_eq!((item.key, item.value, item.db), (&b"key"[..], &value[..], 3));
                assert_eq!(
                    (item.deadline, item.size),
                    (deadline, draft(NEVER).inline_size() + cost)
                );
            }
        }
    }
}
