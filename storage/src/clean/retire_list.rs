//! Memory on its way back to the store.

use std::collections::VecDeque;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use crate::epoch::Epochs;
use crate::index::{Location, Unlinked};
use crate::store::{CellList, Filled, Segment, Store, TABLE_LEN};
use crate::sync::{Mutex, lock};

pub enum Garbage {
    Segment(Segment),
    Objects { locations: Box<[Location]>, size: usize },
    Cells(CellList),
    Index(Unlinked),
}

impl Garbage {
    fn size(&self) -> usize {
        match self {
            Self::Segment(segment) => segment.len(),
            Self::Objects { size, .. } => *size,
            Self::Cells(list) => list.bytes,
            Self::Index(Unlinked::Table(_)) => TABLE_LEN,
            // Not charged for, but it must not make the retire list look empty.
            Self::Index(Unlinked::Directory(_)) => 1,
        }
    }
}

/// The stages, in order.
struct Stages {
    /// Cleaned segments, some of whose items another session has unlinked and not yet discarded.
    draining: Vec<Filled>,
    /// Waiting for the epoch with this stamp to end.
    retired: VecDeque<(u64, Garbage)>,
    /// Segments that a send still reads from.
    leased: Vec<Segment>,
}

impl Default for Stages {
    fn default() -> Self {
        let (draining, leased) = (Vec::with_capacity(64), Vec::with_capacity(64));
        Self { draining, retired: VecDeque::with_capacity(256), leased }
    }
}

#[derive(Default)]
pub struct RetireList {
    stages: Mutex<Stages>,
    returning: AtomicUsize,
}

impl RetireList {
    /// The memory that will be free shortly. Leased segments do not count: a slow reader may keep
    /// them for any time, and nobody must wait for that.
    pub fn returning(&self) -> usize {
        self.returning.load(SeqCst)
    }

    pub fn retire(&self, epochs: &Epochs, garbage: Garbage) {
        self.returning.fetch_add(garbage.size(), SeqCst);
        let mut stages = lock(&self.stages);
        stages.retired.push_back((epochs.stamp(), garbage));
    }

    /// Takes a segment that the index no longer points into, or soon will not.
    pub fn drain(&self, filled: Filled) {
        self.returning.fetch_add(filled.segment.len(), SeqCst);
        lock(&self.stages).draining.push(filled);
    }

    /// Moves everything on as far as it can go. Returns whether another call could do more, once the
    /// caller has left its epoch.
    #[allow(unsafe_code)]
    pub fn collect(&self, epochs: &Epochs, store: &Store) -> bool {
        let horizon = epochs.horizon();
        let next = || lock(&self.stages).retired.pop_front_if(|(stamp, _)| *stamp < horizon);
        // Freeing takes long, so it goes without the lock.
        while let Some((_, garbage)) = next() {
            let size = garbage.size();
            // SAFETY: garbage is retired once, after it was unlinked, and its epoch is over.
            unsafe {
                match garbage {
                    Garbage::Segment(segment) if store.segments.is_leased(segment) => {
                        lock(&self.stages).leased.push(segment)
                    }
                    Garbage::Segment(segment) => store.free_segment(segment),
                    Garbage::Objects { locations, .. } => {
                        locations.iter().for_each(|&location| store.free_object(location))
                    }
                    Garbage::Cells(list) => store.free_cells(list),
                    Garbage::Index(Unlinked::Table(table)) => store.free_table(table),
                    Garbage::Index(Unlinked::Directory(directory)) => drop(directory),
                }
            }
            self.returning.fetch_sub(size, SeqCst);
        }
        let Stages { draining, retired, leased } = &mut *lock(&self.stages);
        for segment in leased.extract_if(.., |segment| !store.segments.is_leased(*segment)) {
            // SAFETY: the same, and its last lease has ended.
            unsafe { store.free_segment(segment) };
        }
        let before = retired.len();
        let emptied =
            draining.extract_if(.., |filled| store.segments.dead(filled.segment) == filled.len);
        retired.extend(emptied.map(|filled| (epochs.stamp(), Garbage::Segment(filled.segment))));
        retired.len() > before
    }
}
