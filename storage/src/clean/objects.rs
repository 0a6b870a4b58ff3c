//! The objects that a session has made and discarded, until it hands them to the segment directory
//! together. So an object takes no lock that other sessions want.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::Garbage;
use crate::Item;
use crate::epoch::Guard;
use crate::index::Location;
use crate::keyspace::{SessionSlot, Shared};
use crate::store::{Object, Queue};
use crate::sync::{Mutex, lock};
use crate::view::View;

#[derive(Default)]
pub struct ObjectBatch {
    /// It comes before the segment directory's. Another session takes it only when it is short of memory.
    lists: Mutex<Lists>,
    /// The memory of all in the lists.
    bytes: AtomicUsize,
}

#[derive(Default)]
struct Lists {
    made: Vec<(Location, Queue)>,
    discarded: Vec<Location>,
}

impl ObjectBatch {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.bytes.load(Relaxed) == 0
    }
}

impl View<'_> {
    pub fn list_object(&self, item: &Item, queue: Queue) {
        self.add_to_batch(item, |lists| lists.made.push((item.location, queue)));
    }

    pub fn discard_object(&self, item: &Item) {
        self.add_to_batch(item, |lists| lists.discarded.push(item.location));
    }

    fn add_to_batch(&self, item: &Item, add: impl FnOnce(&mut Lists)) {
        let batch = &self.session_slot.objects;
        let mut lists = lock(&batch.lists);
        add(&mut lists);
        let bytes = batch.bytes.load(Relaxed) + item.charged();
        batch.bytes.store(bytes, Relaxed);
        drop(lists);
        if bytes >= self.shared.store.segments.new_len() / 4 {
            self.shared.hand_over_objects(self.guard, [self.session_slot]);
        }
    }
}

impl Shared {
    /// An object may be discarded in one batch before another has listed it. Whichever comes last retires it.
    pub fn hand_over_objects<'s>(
        &self,
        guard: &Guard,
        session_slots: impl IntoIterator<Item = &'s SessionSlot>,
    ) {
        for session_slot in session_slots.into_iter().filter(|it| !it.objects.is_empty()) {
            let Lists { made, discarded } = &mut *lock(&session_slot.objects.lists);
            // Held to the end, so that nobody finds the memory in neither place.
            let mut segment_directory = lock(&self.segment_directory);
            let object = |location| self.store.object(guard, location).expect("it is an object");
            discarded.retain(|&location| match object(location).node_id.load(Relaxed) {
                Object::UNLISTED => {
                    object(location).node_id.store(Object::DISCARDED, Relaxed);
                    false
                }
                _ => {
                    segment_directory.remove_object(object(location));
                    true
                }
            });
            for (location, queue) in made.drain(..) {
                match object(location).node_id.load(Relaxed) {
                    Object::DISCARDED => discarded.push(location),
                    _ => segment_directory.add_object(
                        object(location),
                        &self.store.item(guard, location),
                        queue,
                    ),
                }
            }
            if !discarded.is_empty() {
                let size = discarded.iter().map(|&it| self.store.item(guard, it).charged()).sum();
                let locations = discarded.drain(..).collect();
                self.retire_list.retire(&self.epochs, Garbage::Objects { locations, size });
            }
            session_slot.objects.bytes.store(0, Relaxed);
            session_slot.cleaning_due.store(true, Relaxed);
        }
    }
}
