//! The numbers that tell the versions of a value apart.

use std::cell::Cell;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use gyre_storage::Millis;

use super::Memcache;
use crate::base::clock;
use crate::execution::Call;

/// Counted from 2020 at this rate, the numbers stay below 2^53, which any client can hold, until 2089.
const EPOCH: Millis = 1_577_836_800_000;
const PER_MILLISECOND: u64 = 1 << 12;
const BLOCK_LEN: u64 = 32;

/// The first number that no worker has taken. It starts by the clock, and so past those of earlier runs.
pub struct CasSource(AtomicU64);

impl Default for CasSource {
    fn default() -> Self {
        let age = clock::millis(clock::wall()).saturating_sub(EPOCH);
        Self(AtomicU64::new(age * PER_MILLISECOND + 1))
    }
}

/// Numbers that one worker has taken.
#[derive(Clone, Copy)]
struct CasBlock {
    next: u64,
    end: u64,
    taken_at: Millis,
}

thread_local! {
    static BLOCK: Cell<CasBlock> = const { Cell::new(CasBlock { next: 0, end: 0, taken_at: 0 }) };
}

/// A number that nothing has had, and that is above a `previous` one from here.
///
/// A write that drops a key's number leaves nothing to compare with. So a block serves only in the
/// millisecond in which it was taken, and its numbers are above all that were given out before that.
pub(super) fn new_cas(call: &Call, previous: u64) -> u64 {
    let (mut block, now) = (BLOCK.get(), call.now());
    if block.next == block.end || block.next <= previous || block.taken_at != now {
        let next =
            call.context.services.features.get::<Memcache>().cas.0.fetch_add(BLOCK_LEN, Relaxed);
        block = CasBlock { next, end: next + BLOCK_LEN, taken_at: now };
    }
    BLOCK.set(CasBlock { next: block.next + 1, ..block });
    block.next
}

/// Whether a number is below all that are yet to be taken.
pub(super) fn is_past(call: &Call, cas: u64) -> bool {
    cas < call.context.services.features.get::<Memcache>().cas.0.load(Relaxed)
}
