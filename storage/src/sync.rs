//! The primitives under the index and the epochs. The loom models compile those two modules against
//! their own version of this one, and of [`geometry`](crate::geometry).

use std::sync::PoisonError;
use std::sync::atomic::Ordering::SeqCst;
pub use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicU64, AtomicUsize, fence};
pub use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

/// Locks, whether or not a thread once panicked here: release builds abort on a panic.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Waits a little longer each time: spins, then yields, then sleeps.
#[derive(Default)]
pub struct Backoff(crossbeam_utils::Backoff);

impl Backoff {
    pub fn wait(&self) {
        match self.0.is_completed() {
            true => std::thread::sleep(Duration::from_micros(20)),
            false => self.0.snooze(),
        }
    }
}

/// Keeps the loads after a sequentially consistent swap from passing it, as x86's always does. Without
/// it, two sessions could each write a key and then miss the other's.
#[inline(always)]
pub fn fence_after_swap() {
    match cfg!(target_arch = "x86_64") {
        true => std::sync::atomic::compiler_fence(SeqCst),
        false => fence(SeqCst),
    }
}

/// Starts to load a cache line. Any address will do.
#[inline(always)]
#[allow(unsafe_code)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, preserves_flags));
    }
    let _ = address;
}

/// A bit for each word whose low bits equal `wanted` under `mask`, which has 15 bits at most. The
/// words are loaded as if one by one, and relaxed.
#[inline(always)]
#[allow(unsafe_code)]
pub fn matching(words: &[AtomicU64; 8], mask: u16, wanted: u16) -> u32 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: x86-64 has SSE2. The loads stay within `words`, and tear no aligned pair of bytes. They
    // are in assembly because Rust has no atomic load of this width.
    unsafe {
        use std::arch::x86_64::*;
        let (low, high): (__m128i, __m128i);
        std::arch::asm!(
            "movups {low}, [{words}]",
            "movups {next}, [{words} + 16]",
            "shufps {low}, {next}, 0x88",
            "movups {high}, [{words} + 32]",
            "movups {next}, [{words} + 48]",
            "shufps {high}, {next}, 0x88",
            words = in(reg) words.as_ptr(),
            low = out(xmm_reg) low,
            high = out(xmm_reg) high,
            next = out(xmm_reg) _,
            options(nostack, preserves_flags, readonly),
        );
        let masked = |half| _mm_and_si128(half, _mm_set1_epi32(mask.into()));
        let bits = _mm_packs_epi32(masked(low), masked(high));
        let equal = _mm_cmpeq_epi16(bits, _mm_set1_epi16((wanted & mask).cast_signed()));
        _mm_movemask_epi8(_mm_packs_epi16(equal, _mm_setzero_si128())).cast_unsigned()
    }
    #[cfg(not(target_arch = "x86_64"))]
    words.iter().zip(0..).fold(0, |found, (word, nth)| {
        let bits = word.load(std::sync::atomic::Ordering::Relaxed) as u16;
        found | u32::from((bits ^ wanted) & mask == 0) << nth
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_match_by_their_masked_low_bits_alone() {
        let words =
            [0x1234, !0xffff | 0x9237, 0x1230, 0, u64::MAX, 0x1234 << 32, 0x1234 << 16, 0x1235];
        assert_eq!(matching(&words.map(AtomicU64::new), 0x7ffc, 0x9234), 0b1000_0011);
    }
}
