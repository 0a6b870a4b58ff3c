//! What a session has done to sampled keys since its last report, with repeats folded.

use super::{KeyId, Reads};
use crate::disk::Address;
use crate::{Item, Millis};

const CAPACITY: usize = 64;

#[derive(Clone, Copy)]
pub struct Size {
    pub bytes: usize,
    pub deadline: Millis,
}

impl Size {
    /// A key on disk counts as it would in memory.
    #[inline]
    pub fn of(item: &Item) -> Self {
        let on_disk = if item.is_cold { Address::of(item).len() } else { 0 };
        Self { bytes: item.charged() + on_disk, deadline: item.deadline }
    }
}

#[derive(Clone, Copy)]
pub enum Event {
    Hits { count: u32, size: Size },
    Misses { count: u32 },
    Write { size: Size, hits_after: u32 },
    Removal,
}

pub struct Sample {
    pub(super) events: Vec<(KeyId, Event)>,
    /// By hash, where the latest event of a key may be.
    latest: [u8; CAPACITY],
    /// A key was missed, made or removed. The client may follow that up through another session,
    /// whose report must not come first.
    pub is_urgent: bool,
    pub is_repeating: bool,
    pub reported_at: Millis,
    /// All the session's reads, sampled or not, as of that report.
    pub reported: Reads,
}

impl Default for Sample {
    fn default() -> Self {
        Self {
            events: Vec::with_capacity(CAPACITY),
            latest: [0; CAPACITY],
            is_urgent: false,
            is_repeating: false,
            reported_at: 0,
            reported: Reads::default(),
        }
    }
}

impl Sample {
    #[inline]
    pub fn is_full(&self) -> bool {
        self.events.len() == CAPACITY
    }

    #[inline]
    fn latest(&mut self, id: KeyId) -> Option<&mut Event> {
        let at = self.latest[id.spread() as usize % CAPACITY];
        self.events.get_mut(usize::from(at)).filter(|(of, _)| *of == id).map(|(_, event)| event)
    }

    /// An event is lost if the last report found the simulations in use, and there is no room.
    fn push(&mut self, id: KeyId, event: Event) {
        if !self.is_full() {
            self.latest[id.spread() as usize % CAPACITY] = self.events.len() as u8;
            self.events.push((id, event));
        }
    }

    #[inline]
    pub(super) fn read(&mut self, id: KeyId, is_hit: bool, size: impl FnOnce() -> Option<Size>) {
        let step = u32::from(!self.is_repeating);
        match (is_hit, self.latest(id)) {
            (true, Some(Event::Hits { count, .. } | Event::Write { hits_after: count, .. }))
            | (false, Some(Event::Misses { count })) => *count = count.saturating_add(step),
            (true, _) => {
                size().into_iter().for_each(|size| self.push(id, Event::Hits { count: 1, size }));
            }
            (false, _) => self.push(id, Event::Misses { count: 1 }),
        }
        self.is_urgent |= !is_hit;
    }

    #[inline]
    pub(super) fn write(&mut self, id: KeyId, new_size: Size, is_new: bool) {
        match self.latest(id) {
            Some(Event::Write { size, .. }) => *size = new_size,
            _ => self.push(id, Event::Write { size: new_size, hits_after: 0 }),
        }
        self.is_urgent |= is_new;
    }

    pub(super) fn remove(&mut self, id: KeyId) {
        if !matches!(self.latest(id), Some(Event::Removal)) {
            self.push(id, Event::Removal);
        }
        self.is_urgent = true;
    }
}
