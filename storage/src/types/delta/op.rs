//! The stored format of a delta's operations. Every later version must read it, so a code never
//! changes its meaning.
//!
//! An operation is a byte of code and then its operands:
//!
//! | operand | bytes |
//! |---|---|
//! | number (also a time, in Unix milliseconds) | unsigned LEB128, of 64 bits at most |
//! | string | a number, and that many bytes |
//! | score | the 8 bytes of an IEEE 754 double, least significant first |
//! | id | two numbers: milliseconds and sequence |
//! | end | 0 for the front, 1 for the back |
//! | references | 0 to keep, 1 to delete, 2 to respect |
//! | progress | an id, and then 0, or 1 and the number of entries read |
//!
//! | code | operands | like |
//! |---|---|---|
//! | `01` | length | padding a shorter string with zeroes |
//! | `02` | offset, string | SETRANGE |
//! | `03` | string | SET KEEPTTL |
//! | `10` | field, value | HSET |
//! | `11` | field, value, time | HSETEX PXAT |
//! | `12` | field | HDEL |
//! | `13` | field, time | HPEXPIREAT |
//! | `14` | field | HPERSIST |
//! | `20` | end, element | LPUSH, RPUSH |
//! | `21` | end, count | LPOP, RPOP |
//! | `22` | end, pivot, element | LINSERT, on that side of the pivot |
//! | `23` | index, element | LSET |
//! | `24` | end, count, element | LREM |
//! | `30` | member | SADD |
//! | `31` | member | SREM |
//! | `40` | member, score | ZADD |
//! | `41` | member | ZREM |
//! | `42` | rank, count | ZREMRANGEBYRANK |
//! | `50` | id, count, and that many strings | XADD |
//! | `51` | id, references | XDELEX |
//! | `52` | last id removed, references, count removed | XTRIM MINID |
//! | `53` | last id, greatest id deleted, entries added | XSETID |
//! | `54` | group, progress | XGROUP CREATE |
//! | `55` | group | XGROUP DESTROY |
//! | `56` | seconds, messages | XCFGSET, with a change |
//! | `57` | producer, idempotent id, id | XIDMPRECORD, in place of any earlier record |
//! | `58` | added, duplicates | setting the counts of idempotent messages |
//! | `59` | time, count | forgetting that many messages from before the time, oldest first |
//! | `60` | group | choosing the group of the operations that follow |
//! | `61` | consumer | choosing their consumer |
//! | `62` | progress | XGROUP SETID |
//! | `63` | time | XGROUP CREATECONSUMER, or a known one asking for entries |
//! | `64` | time | the consumer getting entries |
//! | `65` | | XGROUP DELCONSUMER |
//! | `66` | id, time, deliveries | XCLAIM FORCE |
//! | `67` | id | XACK |
//! | `68` | id, deliveries | XNACK FORCE |

use crate::Millis;
use crate::types::{End, Progress, References, StreamId, varint};

macro_rules! ops {
    ($($code:literal => $name:ident($($operand:ident: $type:ty),*),)*) => {
        /// One change to a value.
        #[derive(Clone, Copy)]
        #[non_exhaustive]
        #[allow(missing_docs, reason = "each is like a command of Redis")]
        pub enum DeltaOp<'a> {
            $($name($($type),*),)*
        }

        impl<'a> DeltaOp<'a> {
            pub(super) fn write(self, out: &mut Vec<u8>) {
                match self {
                    $(Self::$name($($operand),*) => {
                        out.push($code);
                        $($operand.write(out);)*
                    })*
                }
            }

            pub(super) fn read(bytes: &mut &'a [u8]) -> Option<Self> {
                match bytes.split_off_first()? {
                    $($code => Some(Self::$name($(<$type as Operand>::read(bytes)?),*)),)*
                    _ => None,
                }
            }
        }
    };
}

ops! {
    0x01 => Pad(len: usize),
    0x02 => Write(offset: usize, patch: &'a [u8]),
    0x03 => Replace(bytes: &'a [u8]),

    0x10 => SetField(field: &'a [u8], value: &'a [u8]),
    0x11 => SetFieldUntil(field: &'a [u8], value: &'a [u8], deadline: Millis),
    0x12 => RemoveField(field: &'a [u8]),
    0x13 => SetDeadline(field: &'a [u8], deadline: Millis),
    0x14 => Persist(field: &'a [u8]),

    0x20 => Push(end: End, element: &'a [u8]),
    0x21 => Discard(end: End, count: usize),
    0x22 => InsertBeside(side: End, pivot: &'a [u8], element: &'a [u8]),
    0x23 => SetElement(index: usize, element: &'a [u8]),
    0x24 => RemoveCopies(from: End, count: usize, element: &'a [u8]),

    0x30 => AddMember(member: &'a [u8]),
    0x31 => RemoveMember(member: &'a [u8]),

    0x40 => SetScore(member: &'a [u8], score: f64),
    0x41 => RemoveScored(member: &'a [u8]),
    0x42 => RemoveRanks(start: usize, count: usize),

    0x50 => AddEntry(id: StreamId, strings: usize),
    0x51 => DeleteEntry(id: StreamId, references: References),
    0x52 => TrimThrough(last: StreamId, references: References, count: usize),
    0x53 => SetHistory(last_id: StreamId, max_deleted_id: StreamId, entries_added: u64),
    0x54 => AddGroup(name: &'a [u8], progress: Progress),
    0x55 => RemoveGroup(name: &'a [u8]),
    0x56 => LimitProducers(seconds: u64, messages: u64),
    0x57 => RememberMessage(producer: &'a [u8], message: &'a [u8], id: StreamId),
    0x58 => SetProducerCounts(added: u64, duplicates: u64),
    0x59 => ForgetMessages(before: Millis, count: usize),

    0x60 => ChooseGroup(name: &'a [u8]),
    0x61 => ChooseConsumer(name: &'a [u8]),
    0x62 => SetProgress(progress: Progress),
    0x63 => See(time: Millis),
    0x64 => MarkActive(time: Millis),
    0x65 => RemoveConsumer(),
    0x66 => Assign(id: StreamId, time: Millis, count: u64),
    0x67 => Acknowledge(id: StreamId),
    0x68 => Release(id: StreamId, count: u64),
}

/// Reads the operations of an [`Effect::Edit`](crate::Effect::Edit), up to one that is malformed.
#[derive(Clone)]
pub struct DeltaOps<'a>(&'a [u8]);

impl<'a> DeltaOps<'a> {
    /// From the first on.
    pub fn new(ops: &'a [u8]) -> Self {
        Self(ops)
    }

    /// The next of the strings that follow [`DeltaOp::AddEntry`].
    pub fn string(&mut self) -> Option<&'a [u8]> {
        Operand::read(&mut self.0)
    }
}

impl<'a> Iterator for DeltaOps<'a> {
    type Item = DeltaOp<'a>;

    #[inline]
    fn next(&mut self) -> Option<DeltaOp<'a>> {
        DeltaOp::read(&mut self.0)
    }
}

pub(super) trait Operand<'a>: Sized {
    fn write(self, out: &mut Vec<u8>);
    fn read(bytes: &mut &'a [u8]) -> Option<Self>;
}

impl Operand<'_> for u64 {
    fn write(self, out: &mut Vec<u8>) {
        varint::put(out, self);
    }

    /// Unlike `varint::take`, it does not trust the bytes.
    fn read(bytes: &mut &[u8]) -> Option<Self> {
        let mut number = 0;
        for shift in (0..Self::BITS).step_by(7) {
            let byte = *bytes.split_off_first()?;
            number |= Self::from(byte & 0x7f).checked_mul(1 << shift)?;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }
}

impl Operand<'_> for usize {
    fn write(self, out: &mut Vec<u8>) {
        (self as u64).write(out);
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        u64::read(bytes)?.try_into().ok()
    }
}

impl<'a> Operand<'a> for &'a [u8] {
    fn write(self, out: &mut Vec<u8>) {
        varint::put_string(out, self);
    }

    fn read(bytes: &mut &'a [u8]) -> Option<Self> {
        // The packed forms have four bytes for a length.
        let len = u32::try_from(u64::read(bytes)?).ok()?;
        bytes.split_off(..len as usize)
    }
}

impl Operand<'_> for f64 {
    fn write(self, out: &mut Vec<u8>) {
        out.extend(self.to_le_bytes());
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        let score = Self::from_le_bytes(bytes.split_off(..8)?.try_into().ok()?);
        (!score.is_nan()).then_some(score)
    }
}

impl Operand<'_> for StreamId {
    fn write(self, out: &mut Vec<u8>) {
        self.ms.write(out);
        self.seq.write(out);
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        Some(Self { ms: u64::read(bytes)?, seq: u64::read(bytes)? })
    }
}

impl Operand<'_> for Progress {
    fn write(self, out: &mut Vec<u8>) {
        self.last_delivered.write(out);
        out.push(self.entries_read.is_some().into());
        self.entries_read.inspect(|read| read.write(out));
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        let last_delivered = StreamId::read(bytes)?;
        let entries_read = match bytes.split_off_first()? {
            0 => None,
            1 => Some(u64::read(bytes)?),
            _ => return None,
        };
        Some(Self::new(last_delivered, entries_read))
    }
}

macro_rules! one_byte {
    ($($type:ty { $($byte:literal => $value:ident),* })*) => {$(
        impl Operand<'_> for $type {
            fn write(self, out: &mut Vec<u8>) {
                out.push(match self {
                    $(Self::$value => $byte,)*
                });
            }

            fn read(bytes: &mut &[u8]) -> Option<Self> {
                match bytes.split_off_first()? {
                    $($byte => Some(Self::$value),)*
                    _ => None,
                }
            }
        }
    )*};
}

one_byte! {
    End { 0 => Front, 1 => Back }
    References { 0 => Keep, 1 => Delete, 2 => Respect }
}
