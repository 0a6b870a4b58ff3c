//! A value that threads read without writing a line that they share.
//!
//! Each thread reads through a slot of its own, and a writer locks all the slots.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use crossbeam_utils::CachePadded;

/// Threads beyond this many share slots.
const SLOTS: usize = 64;

static THREADS: AtomicUsize = AtomicUsize::new(0);
thread_local! {
    static OWN_SLOT: usize = THREADS.fetch_add(1, Relaxed) % SLOTS;
}

/// It is empty only while a writer has it locked.
type Slot<T> = CachePadded<RwLock<Option<Arc<T>>>>;

/// It takes no memory until it is opened or written.
#[derive(Default)]
pub struct ReadMostly<T>(OnceLock<Box<[Slot<T>]>>);

impl<T: Default> ReadMostly<T> {
    /// `None` if it is not open. `read` must not come here again.
    #[inline]
    pub fn read<R>(&self, read: impl FnOnce(&T) -> R) -> Option<R> {
        let slot = &self.0.get()?[OWN_SLOT.with(|slot| *slot)];
        slot.read().unwrap_or_else(PoisonError::into_inner).as_deref().map(read)
    }

    pub fn open(&self) {
        self.slots();
    }

    pub fn write<R>(&self, write: impl FnOnce(&mut T) -> R) -> R {
        let slots = self.slots().iter();
        let mut slots: Vec<_> =
            slots.map(|slot| slot.write().unwrap_or_else(PoisonError::into_inner)).collect();
        let last = slots.iter_mut().fold(None, |_, slot| slot.take());
        let mut value = last.expect("every slot has the value");
        let result = write(Arc::get_mut(&mut value).expect("only the slots share it"));
        slots.iter_mut().for_each(|slot| **slot = Some(Arc::clone(&value)));
        result
    }

    fn slots(&self) -> &[Slot<T>] {
        self.0.get_or_init(|| {
            let value = Arc::default();
            (0..SLOTS).map(|_| RwLock::new(Some(Arc::clone(&value))).into()).collect()
        })
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    #[test]
    fn readers_see_each_write_whole() {
        let pair = ReadMostly::<[u32; 2]>::default();
        assert_eq!(pair.read(|it| *it), None);
        let work = || {
            for _ in 0..200 {
                pair.write(|it| *it = it.map(|half| half + 1));
                assert_eq!(pair.read(|it| it[0] == it[1]), Some(true));
            }
        };
        thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(work)));
        assert_eq!(pair.read(|it| *it), Some([800; 2]));
    }
}
