//! Loading a heap-encoded value ahead of its command. Each step follows a pointer that the last has loaded.

use super::Access;
use crate::Db;
use crate::store::Object;
use crate::sync::prefetch;
use crate::view::Probe;

const LINE: usize = 64;

impl Access<'_> {
    /// Takes one step for each of three keys, the last of which is needed first, with this argument. Their
    /// items must have been [prefetched](Self::prefetch_item).
    #[doc(hidden)]
    pub fn prefetch_values(&mut self, db: Db, probes: [Option<&Probe>; 3], argument: &[u8]) {
        let (is_busy, (view, _)) = (self.is_busy(), self.parts());
        let db = view.index_of(db);
        let [far, near, next] = probes.map(|probe| {
            let hash = probe.filter(|_| !is_busy)?.hash;
            view.shared.store.object(view.guard, view.table(db, hash)?.guess(hash)?.1)
        });
        far.inspect(|object| object.prefetch_parts());
        if let Some(value) = near.and_then(Object::heap_value).and_then(|it| it.try_read()) {
            let (start, len) = (std::ptr::from_ref(&**value).cast::<u8>(), size_of_val(&**value));
            (0..len + LINE).step_by(LINE).for_each(|at| prefetch(start.wrapping_add(at)));
        }
        if let Some(value) = next.and_then(Object::heap_value).and_then(|it| it.try_read()) {
            value.prefetch(argument);
        }
    }
}
