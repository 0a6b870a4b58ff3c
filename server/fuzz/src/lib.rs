//! What every target adds to its harness: a bound on memory, and a way to get its seeds.

use std::alloc::{GlobalAlloc, Layout, System};
use std::path::Path;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::{env, fs};

pub use gyre::fuzzing::{self, Target};

/// What the heap may grow by for one input. The server's own limits are a few megabytes each.
const MOST_GROWTH: usize = 64 << 20;

static HELD: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

/// Without a sanitizer, libFuzzer misses a large block that is reserved and never touched.
struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: the system's allocator does all the work. Growing and zeroing go through `alloc`.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(HELD.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

pub fn check(target: Target, input: &[u8]) {
    let before = HELD.load(Relaxed);
    PEAK.store(before, Relaxed);
    (target.check)(input);
    let growth = PEAK.load(Relaxed).saturating_sub(before);
    assert!(growth <= MOST_GROWTH, "{} bytes of input took {growth} of memory", input.len());
}

/// Writes the seeds into the folder that `SEEDS_TO` names, if any, and the dictionary beside it.
pub fn plant(target: Target) {
    let Some(folder) = env::var_os("SEEDS_TO") else { return };
    let folder = Path::new(&folder);
    fs::create_dir_all(folder).unwrap();
    for (nth, seed) in (target.seeds)().iter().enumerate() {
        fs::write(folder.join(format!("seed-{nth}")), seed).unwrap();
    }
    let line = |word: &Vec<u8>| {
        let escaped: String = word.iter().map(|byte| format!("\\x{byte:02x}")).collect();
        format!("\"{escaped}\"\n")
    };
    let dictionary: String = (target.words)().iter().map(line).collect();
    fs::write(folder.with_extension("dict"), dictionary).unwrap();
}

#[macro_export]
macro_rules! target {
    ($name:ident) => {
        libfuzzer_sys::fuzz_target!(
            init: $crate::plant($crate::fuzzing::$name),
            |input: &[u8]| $crate::check($crate::fuzzing::$name, input)
        );
    };
}
