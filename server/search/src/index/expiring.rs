//! The keys that must be read again once a field of theirs has expired.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::Millis;

/// What a key takes in both collections, beside its bytes.
const OVERHEAD: usize = 128;

#[derive(Default)]
pub struct Expiring {
    in_order: BTreeSet<(Millis, Arc<[u8]>)>,
    deadlines: HashMap<Arc<[u8]>, Millis>,
    memory: usize,
}

impl Expiring {
    #[inline]
    pub fn set(&mut self, key: &[u8], deadline: Option<Millis>) {
        if !self.in_order.is_empty()
            && let Some((key, old)) = self.deadlines.remove_entry(key)
        {
            self.memory -= OVERHEAD + key.len();
            self.in_order.remove(&(old, key));
            self.deadlines.shrink_to(4 * self.in_order.len());
        }
        if let Some(deadline) = deadline {
            self.memory += OVERHEAD + key.len();
            let key: Arc<[u8]> = key.into();
            self.in_order.insert((deadline, Arc::clone(&key)));
            self.deadlines.insert(key, deadline);
        }
    }

    pub fn before(&self, now: Millis) -> impl Iterator<Item = &Arc<[u8]>> {
        self.in_order.iter().take_while(move |it| it.0 < now).map(|it| &it.1)
    }

    pub fn memory(&self) -> usize {
        self.memory
    }
}
