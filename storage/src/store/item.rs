//! Items, and their layout in a segment.
//!
//! ```text
//!  narrow   | flags | key len: 1 | value len: 2 | deadline: 8, if any | kind: 1, if any | key | value |
//!  wide     | flags | lengths: 7                | deadline: 8, if any | kind: 1, if any | key | value |
//!
//!  kind       7: metadata follows    6: the value is an address on disk    5..0: the type
//!  lengths    55..44: the high bits of the database    43..22: value len    21..0: key len
//!  flags      7..4: database    3: has a kind    2: wide    1: has a deadline    0: dead
//! ```
//!
//! A string has no kind, but may have [metadata](super::metadata) in its place. Nothing is aligned.
//! Once published, an item changes only in its last use, and in its dead flag, which spares whoever
//! walks the segment a lookup.

use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::{ptr, slice};

use super::HeapValue;
use super::metadata::{self, Encoded, LastUse, MemcachedMetadata};
use crate::disk::Address;
use crate::index::Location;
use crate::types::{Kind, Type};
use crate::{Millis, NEVER};

const DEAD: u8 = 1;
const HAS_DEADLINE: u8 = 1 << 1;
const WIDE: u8 = 1 << 2;
const HAS_KIND: u8 = 1 << 3;
/// In the byte of the kind or the metadata.
const COLD: u8 = 1 << 6;
const DB_SHIFT: u32 = 4;
/// Anything longer is an object.
const LEN_BITS: u32 = 22;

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

    /// The memory that it is charged for.
    pub fn memory(&self) -> usize {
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
        Self { db, key, value, heap_value, value_type, is_cold, metadata, deadline }
    }

    pub fn copy_of(item: Item<'a>) -> Self {
        Self::new(item.db, item.key, Value::Of(item), item.deadline)
    }

    /// What reading it back from a segment would give.
    #[inline(always)]
    pub fn written_at(&self, location: Location) -> Item<'a> {
        let Self { db, key, heap_value, value_type, is_cold, metadata, deadline, .. } = *self;
        let (value, size) = (self.value.bytes(), self.inline_size());
        Item { key, value, heap_value, value_type, is_cold, metadata, deadline, db, location, size }
    }

    #[inline]
    fn is_wide(&self) -> bool {
        self.key.len() >> 8 | self.value.bytes().len() >> 16 | usize::from(self.db) >> DB_SHIFT != 0
    }

    /// The room that it takes in a segment.
    #[inline]
    pub fn inline_size(&self) -> usize {
        let header =
            if self.is_wide() { 8 } else { 4 } + if self.deadline == NEVER { 0 } else { 8 };
        header + self.kind_len() + self.key.len() + self.value.bytes().len()
    }

    #[inline]
    fn kind_len(&self) -> usize {
        self.metadata.len().max(usize::from(self.value_type != Type::STRING || self.is_cold))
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
        match self.is_wide() {
            true => {
                assert!((key_len | value_len) >> LEN_BITS == 0, "so long an item is an object");
                let high = u64::from(self.db >> DB_SHIFT);
                let lengths = (high << LEN_BITS | value_len) << LEN_BITS | key_len;
                put(&(flags | u64::from(WIDE) | lengths << 8).to_le_bytes());
            }
            false => put(&((flags | key_len << 8 | value_len << 16) as u32).to_le_bytes()),
        }
        if has_deadline {
            put(&self.deadline.to_le_bytes());
        }
        if has_kind {
            let mut metadata = self.metadata.iter().map(|byte| byte.load(Relaxed));
            put(&[metadata.next().unwrap_or(self.value_type.code()) & !COLD
                | flag(COLD, self.is_cold)]);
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
        let (key_len, value_len, mut header) = if flags & WIDE == 0 {
            let value_len = u16::from_le_bytes(ptr::read(start.add(2).cast()));
            (usize::from(*start.add(1)), usize::from(value_len), 4)
        } else {
            let [a, b, c, d, e, f, g] = ptr::read(start.add(1).cast::<[u8; 7]>());
            let lengths = u64::from_le_bytes([a, b, c, d, e, f, g, 0]) as usize;
            db |= ((lengths >> (2 * LEN_BITS)) as u16) << DB_SHIFT;
            (lengths % (1 << LEN_BITS), (lengths >> LEN_BITS) % (1 << LEN_BITS), 8)
        };
        let mut deadline = NEVER;
        if flags & HAS_DEADLINE != 0 {
            deadline = Millis::from_le_bytes(ptr::read(start.add(header).cast()));
            header += 8;
        }
        let (mut value_type, mut is_cold, mut metadata) = (Type::STRING, false, &[][..]);
        if flags & HAS_KIND != 0 {
            is_cold = *start.add(header) & COLD != 0;
            match *start.add(header) & !COLD {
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
