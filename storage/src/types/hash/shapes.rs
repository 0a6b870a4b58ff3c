//! The lists of field names that many hashes have, each kept once for the whole process.
//!
//! A list gets a number once it has been stored many times, and keeps it until the process ends. There is
//! room for some thousands. Hashes of any further shape keep their own names.

use std::cell::RefCell;
use std::hash::{BuildHasher, Hasher};
use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::quality::FixedState;

const MOST_SHAPES: usize = 4096;
const MOST_BYTES: usize = 1 << 20;
pub const MOST_NAMES: usize = 64;
/// The places that a shape may have, from that of its hash on.
const PROBES: usize = 8;
const SIGHTINGS_UNTIL_SHARED: u32 = 64;

pub struct Shape {
    hash: u64,
    pub names: Box<[Box<[u8]>]>,
    /// What the names take in a hash that has its own.
    pub size: usize,
}

static SHAPES: [OnceLock<Shape>; MOST_SHAPES] = [const { OnceLock::new() }; MOST_SHAPES];
static BYTES: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// Hashes of shapes that have no number yet, each with its lead over others in its place.
    static SIGHTINGS: RefCell<[(u32, u32); 256]> = const { RefCell::new([(0, 0); 256]) };
}

#[inline]
pub fn numbered(number: usize) -> &'static Shape {
    SHAPES[number].get().expect("a shape stays")
}

/// The number of these names, if they are common enough. They take `size` bytes.
pub fn number_of<'a>(names: impl Iterator<Item = &'a [u8]> + Clone, size: usize) -> Option<usize> {
    let mut hasher = FixedState::default().build_hasher();
    names.clone().for_each(|name| hasher.write(name));
    let hash = hasher.finish();
    let is_it =
        |shape: &Shape| shape.hash == hash && shape.names.iter().map(|it| &**it).eq(names.clone());
    for number in (0..PROBES).map(|step| (hash as usize).wrapping_add(step) % MOST_SHAPES) {
        let shape = match SHAPES[number].get() {
            Some(shape) => shape,
            None if BYTES.load(Relaxed) >= MOST_BYTES || !is_common(hash) => return None,
            None => SHAPES[number].get_or_init(|| {
                let names: Box<[Box<[u8]>]> = names.clone().map(Box::from).collect();
                BYTES.fetch_add(size + 48 * names.len(), Relaxed);
                Shape { hash, names, size }
            }),
        };
        if is_it(shape) {
            return Some(number);
        }
    }
    None
}

fn is_common(hash: u64) -> bool {
    SIGHTINGS.with_borrow_mut(|sightings| {
        let ((known, lead), tag) =
            (&mut sightings[usize::from((hash >> 24) as u8)], (hash >> 32) as u32);
        (*known, *lead) = match *lead {
            0 => (tag, 1),
            lead if *known == tag => (tag, lead + 1),
            lead => (*known, lead - 1),
        };
        let is_common = *lead == SIGHTINGS_UNTIL_SHARED;
        *lead %= SIGHTINGS_UNTIL_SHARED;
        is_common
    })
}
