//! What memcached keeps with a string. The metadata stands where another type has its kind.
//!
//! ```text
//!  | tag | flags: 4, if any | cas: 8, if any | last use: 4, if kept |
//!
//!  tag    7: set    6: see the item    4: won    3: stale    2: has a last use    1: has a cas    0: has flags
//! ```
//!
//! The last use is the one thing that a read changes. Its bytes are written one by one, so a reader
//! that races may see a time that is off. Nothing but a statistic depends on it.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use crate::Millis;

pub(super) const TAG: u8 = 1 << 7;
const HAS_FLAGS: u8 = 1;
const HAS_CAS: u8 = 1 << 1;
const HAS_USE: u8 = 1 << 2;
const STALE: u8 = 1 << 3;
const WON: u8 = 1 << 4;

pub(super) const MOST_ENCODED: usize = 17;

/// Seconds count from 2020, so that 31 bits last until 2088.
const EPOCH_SECONDS: u64 = 1_577_836_800;

/// What memcached keeps with a string. Each part takes room only when it is set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MemcachedMetadata {
    /// The client's own 32 bits.
    pub flags: u32,
    /// The number of this version of the value, or 0 until somebody has asked for one.
    pub cas: u64,
    /// It was invalidated, and is served until it is replaced.
    pub stale: bool,
    /// A client has been told to replace it.
    pub won: bool,
    /// If this is kept, [`Item::note_use`](crate::Item::note_use) moves it on.
    pub last_use: Option<LastUse>,
}

/// When a value was last stored or read, to the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LastUse {
    /// The time.
    pub at: Millis,
    /// Whether it has been read since it was stored.
    pub fetched: bool,
}

impl LastUse {
    fn encode(self) -> [u8; 4] {
        let seconds = (self.at / 1000).saturating_sub(EPOCH_SECONDS) as u32;
        (seconds << 1 | u32::from(self.fetched)).to_le_bytes()
    }

    fn decode(bytes: [u8; 4]) -> Self {
        let word = u32::from_le_bytes(bytes);
        Self { at: (u64::from(word >> 1) + EPOCH_SECONDS) * 1000, fetched: word & 1 != 0 }
    }
}

/// Metadata as it is stored. There are no bytes if no part is set.
pub type Encoded = [AtomicU8];

/// The length of the metadata that starts with this tag.
#[inline]
pub(super) fn encoded_len(tag: u8) -> usize {
    let len = |part, len| if tag & part != 0 { len } else { 0 };
    1 + len(HAS_FLAGS, 4) + len(HAS_CAS, 8) + len(HAS_USE, 4)
}

impl MemcachedMetadata {
    pub(crate) fn with_encoded<T>(self, then: impl FnOnce(&Encoded) -> T) -> T {
        let (mut bytes, mut len) = ([0; MOST_ENCODED], 1);
        let mut put = |part: u8, field: &[u8], is_set: bool| {
            if is_set {
                bytes[0] |= TAG | part;
                bytes[len..][..field.len()].copy_from_slice(field);
                len += field.len();
            }
        };
        put(HAS_FLAGS, &self.flags.to_le_bytes(), self.flags != 0);
        put(HAS_CAS, &self.cas.to_le_bytes(), self.cas != 0);
        put(HAS_USE, &self.last_use.map_or([0; 4], LastUse::encode), self.last_use.is_some());
        put(STALE, &[], self.stale);
        put(WON, &[], self.won);
        then(&bytes.map(AtomicU8::new)[..if bytes[0] == 0 { 0 } else { len }])
    }

    #[inline]
    pub(crate) fn decode(encoded: &Encoded) -> Self {
        fn field<const N: usize>(rest: &mut &Encoded, is_there: bool) -> Option<[u8; N]> {
            let bytes = is_there.then(|| rest.split_off(..N)).flatten()?;
            Some(std::array::from_fn(|nth| bytes[nth].load(Relaxed)))
        }
        let Some((tag, mut rest)) = encoded.split_first() else { return Self::default() };
        let tag = tag.load(Relaxed);
        Self {
            flags: field(&mut rest, tag & HAS_FLAGS != 0).map_or(0, u32::from_le_bytes),
            cas: field(&mut rest, tag & HAS_CAS != 0).map_or(0, u64::from_le_bytes),
            last_use: field(&mut rest, tag & HAS_USE != 0).map(LastUse::decode),
            stale: tag & STALE != 0,
            won: tag & WON != 0,
        }
    }
}

#[inline]
pub(super) fn note_use(encoded: &Encoded, used: LastUse) {
    if encoded.first().is_some_and(|tag| tag.load(Relaxed) & HAS_USE != 0) {
        // Within one second nothing is written, so a hot item's cache line stays shared.
        for (cell, byte) in encoded[encoded.len() - 4..].iter().zip(used.encode()) {
            if cell.load(Relaxed) != byte {
                cell.store(byte, Relaxed);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_part_takes_room_only_when_set_and_reads_back() {
        let used = LastUse { at: 1_800_000_000_000, fetched: true };
        for set in 0..32_u8 {
            let has = |part: u8| set & part != 0;
            let metadata = MemcachedMetadata {
                flags: if has(HAS_FLAGS) { u32::MAX - 1 } else { 0 },
                cas: if has(HAS_CAS) { u64::MAX - 2 } else { 0 },
                last_use: has(HAS_USE).then_some(used),
                stale: has(STALE),
                won: has(WON),
            };
            metadata.with_encoded(|encoded| {
                assert_eq!(encoded.len(), if set == 0 { 0 } else { encoded_len(set) });
                assert_eq!(MemcachedMetadata::decode(encoded), metadata);
                let later = LastUse { at: used.at + 300_000, fetched: false };
                note_use(encoded, later);
                let last_use = metadata.last_use.and(Some(later));
                assert_eq!(
                    MemcachedMetadata::decode(encoded),
                    MemcachedMetadata { last_use, ..metadata }
                );
            });
        }
    }
}
