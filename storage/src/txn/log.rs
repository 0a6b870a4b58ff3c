//! What a command on many keys has read, locked and staged so far. It is kept between commands, so
//! that a steady one allocates nothing.

use std::ops::Range;
use std::sync::Arc;

use hashbrown::HashTable;

use crate::Key;
use crate::index::{Hash, Location, Spot};
use crate::store::Rank;

/// A log that a huge command has grown past this is let go.
const KEEP_ENTRIES: usize = 4096;
const KEEP_KEY_BYTES: usize = 256 << 10;
/// So few entries are searched one by one.
const MOST_UNINDEXED: usize = 8;

#[derive(Clone, Copy)]
pub(super) enum Hold {
    /// Nothing protects the key, so it is checked again at the end. For an absent key to have stayed
    /// absent, its table must be the same and have seen no removal that could be this key's.
    Watched { table: usize, removals: u32 },
    /// The key's slot is locked, or holds a placeholder. A write would get this rank.
    Locked { rank: Rank },
}

pub(super) struct Entry {
    db: u16,
    hash: Hash,
    key: Range<usize>,
    pub hold: Hold,
    /// Where its slot was.
    pub spot: Spot,
    /// The item that the key had when the command met it.
    pub before: Option<Location>,
    /// The item that it has as far as the command is concerned.
    pub after: Option<Location>,
    /// The command has looked at it, and not just replaced it.
    pub is_read: bool,
    /// Its heap-encoded value was changed in place.
    pub edited: bool,
    /// A subscriber of its module type must hear of that.
    pub is_edit_followed: bool,
    /// Its place among the log's writes.
    pub write: Option<u32>,
}

impl Entry {
    pub fn is_changed(&self) -> bool {
        self.edited || self.after != self.before
    }
}

/// An item that a command which writes nothing has read. Its location is all that it takes to check it again.
#[derive(Clone, Copy)]
pub(super) struct Seen {
    pub db: u16,
    pub hash: Hash,
    pub spot: Spot,
    pub location: Location,
}

/// How a key has been written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum How {
    Put,
    Edit { is_new: bool },
    Retag,
    Copy { source: Location },
    Remove,
}

/// What a command's writes to one key come to.
pub(super) struct Write {
    pub how: How,
    pub delta: Option<Vec<u8>>,
    /// The bytes of a new value that is on disk, if its commit needs them.
    pub loaded: Option<Arc<Vec<u8>>>,
}

impl Write {
    #[inline]
    pub fn of(how: How) -> Self {
        Self { how, delta: None, loaded: None }
    }

    fn then(&mut self, next: Self) {
        match (self.how, next.how) {
            (_, How::Retag) => {}
            (How::Edit { .. }, How::Edit { is_new: false }) => {
                self.delta.iter_mut().zip(next.delta).for_each(|(delta, more)| delta.extend(more));
            }
            (How::Put | How::Copy { .. }, How::Edit { is_new: false }) => {
                *self = Self::of(How::Put)
            }
            _ => *self = next,
        }
    }
}

#[derive(Default)]
pub(crate) struct Log {
    pub(super) entries: Vec<Entry>,
    /// With their entries, in the order in which the keys were first written. So a copy comes before
    /// the removal of its source.
    pub(super) writes: Vec<(usize, Write)>,
    pub(super) seen: Vec<Seen>,
    keys: Vec<u8>,
    by_key: HashTable<usize>,
    pub(super) staged_bytes: usize,
    pub(super) planned: usize,
    /// A command has changed a key since this was last reset. It outlasts [`clear`](Self::clear).
    pub has_written: bool,
}

impl Log {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn key_bytes(&self) -> usize {
        self.keys.len()
    }

    pub fn keys(&self) -> impl Iterator<Item = Key<'_>> {
        self.entries.iter().map(|entry| self.key(entry))
    }

    pub fn spots(&self) -> impl Iterator<Item = Spot> {
        self.entries.iter().map(|entry| entry.spot)
    }

    #[inline]
    pub(super) fn key(&self, entry: &Entry) -> Key<'_> {
        Key { bytes: &self.keys[entry.key.clone()], hash: entry.hash, db: entry.db }
    }

    #[inline]
    fn search(&self, key: Key, wanted: impl Fn(&Entry) -> bool) -> Option<usize> {
        let matches = |entry: &Entry| (entry.db, entry.hash) == (key.db, key.hash) && wanted(entry);
        match self.entries.len() {
            ..=MOST_UNINDEXED => self.entries.iter().position(matches),
            _ => self.by_key.find(key.hash.mixed(), |&nth| matches(&self.entries[nth])).copied(),
        }
    }

    pub fn holds(&self, key: Key) -> bool {
        self.find(key).is_some()
    }

    #[inline]
    pub(super) fn find(&self, key: Key) -> Option<usize> {
        self.search(key, |entry| self.key(entry).bytes == key.bytes)
    }

    /// Whether the command holds a placeholder for this hash, by whatever key.
    pub(super) fn has_placeholder(&self, key: Key) -> bool {
        let is_placeholder =
            |entry: &Entry| matches!(entry.hold, Hold::Locked { .. }) && entry.before.is_none();
        self.search(key, is_placeholder).is_some()
    }

    #[inline]
    pub(super) fn add(
        &mut self,
        key: Key,
        (hold, spot): (Hold, Spot),
        item: Option<Location>,
    ) -> usize {
        let Self { entries, keys, .. } = self;
        let (nth, range) = (entries.len(), keys.len()..keys.len() + key.bytes.len());
        keys.extend_from_slice(key.bytes);
        entries.push(Entry {
            db: key.db,
            hash: key.hash,
            key: range,
            hold,
            spot,
            before: item,
            after: item,
            is_read: false,
            edited: false,
            is_edit_followed: false,
            write: None,
        });
        (nth >= MOST_UNINDEXED).then(|| self.index());
        nth
    }

    #[inline(never)]
    fn index(&mut self) {
        let hash_of = |&nth: &usize| self.entries[nth].hash.mixed();
        for nth in self.by_key.len()..self.entries.len() {
            self.by_key.insert_unique(hash_of(&nth), nth, hash_of);
        }
    }

    #[inline]
    pub(super) fn record(&mut self, nth: usize, write: Write) {
        match self.entries[nth].write {
            Some(place) => self.writes[place as usize].1.then(write),
            None => {
                self.entries[nth].write = Some(self.writes.len() as u32);
                self.writes.push((nth, write));
            }
        }
    }

    #[inline]
    pub fn clear(&mut self) {
        if self.entries.capacity().max(self.seen.capacity()) > KEEP_ENTRIES
            || self.keys.capacity() > KEEP_KEY_BYTES
        {
            *self = Self { has_written: self.has_written, ..Self::default() };
        }
        self.entries.clear();
        self.keys.clear();
        self.seen.clear();
        (!self.by_key.is_empty()).then(|| self.by_key.clear());
        (self.staged_bytes, self.planned) = (0, 0);
    }
}
