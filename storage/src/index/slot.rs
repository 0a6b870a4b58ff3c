//! The eight bytes that the index keeps for a key.
//!
//! ```text
//!    63     62..60   59..........15   14......2   1...0
//!  frozen    state       payload         tag      reads
//! ```
//!
//! | state       | payload                                                   |
//! |-------------|-----------------------------------------------------------|
//! | vacant      |                                                           |
//! | ghost       | when the key was evicted; the slot is free for any insert |
//! | tentative   | the session that is inserting here                        |
//! | placeholder | the rest of the hash of an absent key that is locked      |
//! | item        | where the item is                                         |
//! | locked      | the same, while a transaction holds the key               |
//!
//! An item's slot, locked or not, also has a bit for its [parity](crate::snapshot).
//!
//! As plain numbers, slots sort by how good they are to insert into: vacant, then the oldest ghost.

const READS_MASK: u64 = 0b11;
const TAG_SHIFT: u32 = 2;
pub(super) const TAG_MASK: u64 = ((1 << 13) - 1) << TAG_SHIFT;
const PAYLOAD_SHIFT: u32 = 15;
pub const PAYLOAD_BITS: u32 = 45;
const PAYLOAD_MASK: u64 = ((1 << PAYLOAD_BITS) - 1) << PAYLOAD_SHIFT;

/// Where a hash has the two parts of a [hash slot](crate::hash_slot): first in its position, and last in its tag.
const SLOT_LOW_SHIFT: u32 = 52;
const SLOT_HIGH_SHIFT: u32 = 9;
const SLOT_HIGH_MASK: u64 = 0x3f << SLOT_HIGH_SHIFT;

const STATE_MASK: u64 = 0b111 << 60;
const GHOST: u64 = 1 << 60;
const TENTATIVE: u64 = 2 << 60;
const ITEM: u64 = 4 << 60;
const LOCKED: u64 = 5 << 60;
const PLACEHOLDER: u64 = 3 << 60;
const ODD_PARITY: u64 = 2 << 60;
pub(super) const FROZEN: u64 = 1 << 63;

/// The hash of a key, cut to the 58 bits that a placeholder can carry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Hash(u64);

impl Hash {
    #[inline]
    pub fn new(bits: u64) -> Self {
        Self(bits & (PAYLOAD_MASK | TAG_MASK))
    }

    #[inline]
    pub fn bits(self) -> u64 {
        self.0
    }

    /// Where the key falls on the line that the directory divides among the tables.
    ///
    /// Positions are twice as dense at the start of the line as at its end. With an even spread all
    /// tables would fill and split together, and the index would double at a stroke; this way they
    /// take turns, and it costs the same for each key at every size.
    #[inline]
    pub(super) fn position(self) -> u32 {
        let even = self.0 >> 28;
        ((2 * even + ((even * even) >> 32)) / 3) as u32
    }

    #[inline]
    pub fn with_slot(self, slot: u16) -> Self {
        let (low, high) = (u64::from(slot & 0xff), u64::from(slot >> 8));
        Self(
            self.0 & !(0xff << SLOT_LOW_SHIFT | SLOT_HIGH_MASK)
                | low << SLOT_LOW_SHIFT
                | high << SLOT_HIGH_SHIFT,
        )
    }

    #[inline]
    pub fn slot(self) -> u16 {
        (self.0 >> SLOT_LOW_SHIFT | (self.0 & SLOT_HIGH_MASK) >> SLOT_HIGH_SHIFT << 8) as u16
    }

    /// Bits that owe little to the position, for choices within a table.
    #[inline]
    pub fn mixed(self) -> u64 {
        let product = u128::from(self.0) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    }
}

/// Where an item is. Only the store can tell what that means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location(pub u64);

/// It changes as each snapshot begins.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Parity(pub bool);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot(pub(super) u64);

impl Slot {
    pub const VACANT: Self = Self(0);
    pub const MAX_READS: u8 = READS_MASK as u8;

    #[inline]
    fn new(state: u64, hash: Hash, payload: u64) -> Self {
        Self(state | (payload << PAYLOAD_SHIFT) & PAYLOAD_MASK | hash.0 & TAG_MASK)
    }

    #[inline]
    pub fn item(hash: Hash, location: Location) -> Self {
        Self::new(ITEM, hash, location.0)
    }

    pub fn ghost(hash: Hash, evicted_at: u64) -> Self {
        Self::new(GHOST, hash, evicted_at)
    }

    pub fn placeholder(hash: Hash) -> Self {
        Self(PLACEHOLDER | hash.0)
    }

    pub(super) fn tentative(hash: Hash, session: usize) -> Self {
        Self::new(TENTATIVE, hash, session as u64)
    }

    #[inline]
    fn payload(self) -> u64 {
        (self.0 & PAYLOAD_MASK) >> PAYLOAD_SHIFT
    }

    #[inline]
    fn is(self, state: u64) -> bool {
        self.0 & STATE_MASK == state
    }

    #[inline]
    pub fn has_tag(self, hash: Hash) -> bool {
        (self.0 ^ hash.0) & TAG_MASK == 0
    }

    /// False if its key is of another hash slot than this one.
    #[inline]
    pub(super) fn may_share_slot(self, hash: Hash) -> bool {
        (self.0 ^ hash.0) & SLOT_HIGH_MASK == 0
    }

    #[inline]
    pub fn location(self) -> Option<Location> {
        (self.0 & ITEM != 0).then(|| Location(self.payload()))
    }

    pub fn placeholder_hash(self) -> Option<Hash> {
        self.is(PLACEHOLDER).then(|| Hash::new(self.0))
    }

    /// When the key was evicted, if this is its ghost.
    #[inline]
    pub(super) fn ghost_of(self, hash: Hash) -> Option<u64> {
        (self.is(GHOST) && self.has_tag(hash)).then(|| self.payload())
    }

    /// Whether an insert may take it.
    #[inline]
    pub(super) fn is_free(self) -> bool {
        self.0 < TENTATIVE
    }

    #[inline]
    pub(super) fn is_tentative(self) -> bool {
        self.is(TENTATIVE)
    }

    #[inline]
    pub fn is_locked(self) -> bool {
        self.0 & LOCKED == LOCKED || self.is(PLACEHOLDER)
    }

    /// Whether its table is being rebuilt, or has been. It can be read but not changed.
    #[inline]
    pub fn is_frozen(self) -> bool {
        self.0 & FROZEN != 0
    }

    /// Recent reads, up to [`MAX_READS`](Self::MAX_READS).
    #[inline]
    pub fn reads(self) -> u8 {
        (self.0 & READS_MASK) as u8
    }

    #[inline]
    pub fn with_reads(self, reads: u8) -> Self {
        Self(self.0 & !READS_MASK | u64::from(reads))
    }

    /// Of an item's slot.
    #[inline]
    pub fn parity(self) -> Parity {
        Parity(self.0 & ODD_PARITY != 0)
    }

    #[inline]
    pub fn with_parity(self, Parity(is_odd): Parity) -> Self {
        Self(self.0 & !ODD_PARITY | (u64::from(is_odd) * ODD_PARITY))
    }

    /// The same item slot, locked.
    pub fn locked(self) -> Self {
        Self(self.0 | LOCKED)
    }

    /// The same item slot, locked or not, for a copy of the item.
    pub fn moved_to(self, location: Location) -> Self {
        Self(self.0 & !PAYLOAD_MASK | location.0 << PAYLOAD_SHIFT)
    }
}
