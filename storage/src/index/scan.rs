//! Walking the index in steps, while it changes.
//!
//! A cursor names a table by its position, and a bucket in it:
//!
//! ```text
//!  51..........28   27..........9   8........0
//!     position        generation      bucket
//! ```
//!
//! Keys keep their slots for the life of a table, so a walk misses none. If the generation shows
//! that the table was rebuilt, the walk takes its successor from the top, and may repeat some keys.

use super::directory::{MAX_DEPTH, Span};
use super::table::BUCKETS;
use super::{Hash, Index, Location, Slot};
use crate::epoch::Guard;

const BUCKET_BITS: u32 = 9;
const GENERATION_BITS: u32 = 19;
const GENERATION_MASK: u32 = (1 << GENERATION_BITS) - 1;

struct Cursor {
    position: u32,
    generation: u32,
    bucket: usize,
}

impl Cursor {
    fn decode(bits: u64) -> Self {
        Self {
            position: ((bits >> (GENERATION_BITS + BUCKET_BITS)) as u32) << (32 - MAX_DEPTH),
            generation: (bits >> BUCKET_BITS) as u32 & GENERATION_MASK,
            bucket: bits as usize & ((1 << BUCKET_BITS) - 1),
        }
    }

    fn encode(&self) -> u64 {
        u64::from(self.position >> (32 - MAX_DEPTH)) << (GENERATION_BITS + BUCKET_BITS)
            | u64::from(self.generation) << BUCKET_BITS
            | self.bucket as u64
    }
}

impl Index {
    /// Visits whole buckets from `cursor` on, until it has met `count` keys or a fair number of
    /// empty buckets. Returns the cursor to go on from, or 0 at the end.
    ///
    /// It stops before a bucket with a locked key, which a transaction may be halfway through.
    /// `None` means that the very first has one.
    pub fn scan(
        &self,
        guard: &Guard,
        cursor: u64,
        count: usize,
        mut visit: impl FnMut(Location),
    ) -> Option<u64> {
        self.walk(guard, cursor, count, true, |slot| {
            slot.location().into_iter().for_each(&mut visit)
        })
    }

    /// The same for cleaning, which is given the slots and passes locked ones too.
    pub fn sweep(&self, guard: &Guard, cursor: u64, count: usize, visit: impl FnMut(Slot)) -> u64 {
        self.walk(guard, cursor, count, false, visit).unwrap_or(0)
    }

    fn walk(
        &self,
        guard: &Guard,
        cursor: u64,
        count: usize,
        stops_at_locks: bool,
        mut visit: impl FnMut(Slot),
    ) -> Option<u64> {
        let Some(directory) = self.directory(guard) else { return Some(0) };
        let (mut at, mut moved) = (Cursor::decode(cursor), false);
        let (mut keys_left, mut buckets_left) = (count.max(1), count.saturating_add(2 * BUCKETS));
        loop {
            let table = directory.table(at.position);
            if at.generation != table.generation & GENERATION_MASK {
                (at.generation, at.bucket) = (table.generation & GENERATION_MASK, 0);
            }
            while at.bucket < BUCKETS {
                let slots = table.bucket(at.bucket);
                let is_barred = stops_at_locks && slots.iter().any(|slot| slot.is_locked());
                if keys_left == 0 || buckets_left == 0 || is_barred {
                    return moved.then(|| at.encode());
                }
                for slot in slots.into_iter().filter(|slot| slot.location().is_some()) {
                    visit(slot);
                    keys_left = keys_left.saturating_sub(1);
                }
                (at.bucket, moved) = (at.bucket + 1, true);
                buckets_left -= 1;
            }
            let Some(position) = Span::around(at.position, table.depth).end() else {
                return Some(0);
            };
            at = Cursor { position, generation: 0, bucket: 0 };
        }
    }

    /// Visits the items of one table that may be of a hash slot, with the test that settles it. Its cursor
    /// is a position.
    pub fn scan_slot(
        &self,
        guard: &Guard,
        slot: u16,
        cursor: u32,
        mut visit: impl FnMut(Location, &dyn Fn(Hash) -> bool),
    ) -> u32 {
        let Some(directory) = self.directory(guard) else { return 0 };
        let [first, last] = [0, u64::MAX].map(|bits| Hash::new(bits).with_slot(slot));
        let start = cursor.max(first.position());
        let table = directory.table(start);
        // After a merge, the table also has keys that the walk has passed.
        let is_wanted = |hash: Hash| hash.slot() == slot && hash.position() >= start;
        let slots = table.slots().filter(|it| it.may_share_slot(first));
        slots.filter_map(Slot::location).for_each(|location| visit(location, &is_wanted));
        Span::around(start, table.depth).end().filter(|&end| end <= last.position()).unwrap_or(0)
    }

    /// A cursor that points at a random bucket.
    pub fn random_cursor(&self, guard: &Guard, random: u64) -> u64 {
        let Some(directory) = self.directory(guard) else { return 0 };
        let position = Hash::new(random).position();
        let generation = directory.table(position).generation & GENERATION_MASK;
        Cursor { position, generation, bucket: usize::from(random as u16) % BUCKETS }.encode()
    }
}
