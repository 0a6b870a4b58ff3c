//! Redis Cluster's hash slots, and finding the keys of one without an index of their own.
//!
//! With [`Options::hash_slots`](crate::Options), a key's slot is a part of its hash. The low 8 bits of
//! the slot choose a 256th of the index, and the other 6 go in the tag. So a slot's keys are found by
//! reading the tags of a few tables, and only their own items are loaded.

use crate::index::Hash;
use crate::{Db, Error, Item, Probe, Result, Txn};

/// How many there are.
pub const HASH_SLOTS: u16 = 16384;

/// CRC-16/XMODEM of each byte, when none to three more follow it.
static CRC: [[u16; 256]; 4] = {
    let (mut tables, mut entry) = ([[0; 256]; 4], 0);
    while entry < 4 * 256 {
        let (mut crc, mut bits) = (((entry % 256) << 8) as u16, 8 * (1 + entry / 256));
        while bits > 0 {
            (crc, bits) = (crc << 1 ^ if crc >> 15 == 1 { 0x1021 } else { 0 }, bits - 1);
        }
        tables[entry / 256][entry % 256] = crc;
        entry += 1;
    }
    tables
};

/// The slot of a key. If it has a tag between `{` and `}`, only that counts.
#[inline]
pub fn hash_slot(key: &[u8]) -> u16 {
    let tagged = memchr::memchr(b'{', key).map(|open| &key[open + 1..]);
    let tag = tagged.and_then(|rest| Some(&rest[..memchr::memchr(b'}', rest)?]));
    let (words, rest) = tag.filter(|tag| !tag.is_empty()).unwrap_or(key).as_chunks();
    let of = |table: usize, byte: u8| CRC[table][usize::from(byte)];
    let crc = words.iter().fold(0, |crc: u16, &[a, b, c, d]| {
        of(3, a ^ (crc >> 8) as u8) ^ of(2, b ^ crc as u8) ^ of(1, c) ^ of(0, d)
    });
    rest.iter().fold(crc, |crc, &byte| crc << 8 ^ of(0, byte ^ (crc >> 8) as u8)) % HASH_SLOTS
}

#[inline(never)]
pub(crate) fn with_slot_of(key: &[u8], hash: Hash) -> Hash {
    hash.with_slot(hash_slot(key))
}

impl Probe<'_> {
    /// The slot of its key, in a keyspace with [hash slots](crate::Options::hash_slots).
    #[inline]
    pub fn hash_slot(&self) -> u16 {
        self.hash.slot()
    }
}

impl<'a> Txn<'a> {
    /// Visits some of the keys of a slot, from `cursor` on, and returns the cursor to go on from. A walk
    /// from 0 back to 0 meets once each key that exists all the while, locked or not.
    ///
    /// It is [misused](Error::Misused) in a keyspace without [hash slots](crate::Options::hash_slots).
    pub fn scan_slot(
        &self,
        db: Db,
        slot: u16,
        cursor: u32,
        mut visit: impl FnMut(Item<'a>),
    ) -> Result<u32> {
        let view = self.view();
        if self.is_busy() {
            return Err(Error::Busy);
        } else if !view.shared.has_hash_slots {
            return Err(Error::Misused);
        }
        let index = view.index(view.index_of(db));
        Ok(index.scan_slot(view.guard, slot, cursor, |location, is_wanted| {
            let item = view.item(location);
            if is_wanted(view.hash(item.key)) && !item.is_expired(view.now) {
                visit(item);
            }
        }))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::{Intent, Keyspace, Options, Value};

    #[test]
    fn slots_are_those_of_redis() {
        let cases = [("123456789", 12739), ("", 0), ("foo", 12182), ("{foo}bar", 12182)];
        cases.into_iter().for_each(|(key, slot)| assert_eq!(hash_slot(key.as_bytes()), slot));
        assert_eq!(hash_slot(b"a{{foo}}b"), hash_slot(b"{foo"));
        assert_ne!(hash_slot(b"{}{foo}"), 12182);
    }

    #[test]
    fn each_slot_lists_its_keys_once_however_many_share_it() {
        let options = Options { hash_slots: true, ..Options::new(64 << 20, 1) };
        let (_keyspace, mut sessions) = Keyspace::new(&options).unwrap();
        let (db, mut expected) = (Db::default(), BTreeMap::<u16, Vec<Vec<u8>>>::new());
        let names = |prefix: &'static str| (0..60_000).map(move |nth| format!("{prefix}{nth}"));
        for key in names("{hot}").chain(names("key:")) {
            let set = |txn: &Txn| txn.set(txn.key(db, key.as_bytes()), Value::Bytes(b"v"), None);
            sessions[0].enter(1, &()).run(Intent::growing(false), set).unwrap();
            expected.entry(hash_slot(key.as_bytes())).or_default().push(key.into_bytes());
        }
        let mut access = sessions[0].enter(1, &());
        for slot in (0..HASH_SLOTS).step_by(7).chain([hash_slot(b"hot")]) {
            let (mut found, mut cursor) = (Vec::new(), Some(0));
            while let Some(at) = cursor {
                let scan =
                    |txn: &Txn| txn.scan_slot(db, slot, at, |it| found.push(it.key().to_vec()));
                cursor =
                    Some(access.run(Intent::reading(false), scan).unwrap()).filter(|&it| it != 0);
            }
            let mut wanted = expected.get(&slot).cloned().unwrap_or_default();
            [&mut found, &mut wanted].into_iter().for_each(|keys| keys.sort());
            assert!(found == wanted, "slot {slot}");
        }
    }
}
