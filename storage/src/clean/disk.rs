//! Emptying blocks of the disk tier.
//!
//! Nothing on disk says which key a value has. So a round picks a few blocks, and goes through the
//! index for the disk pointers that name them.

use std::time::{Duration, Instant};

use super::expel::with_pointer;
use super::hand::{self, ITEMS_PER_UNIT, Pass};
use super::plan::Task;
use super::walk::with_slot;
use crate::Item;
use crate::disk::{Address, Disk, Fate, Move};
use crate::index::{Location, Slot};
use crate::store::{Queue, Rank, Shortfall};
use crate::sync::lock;
use crate::view::View;
use crate::writer::Writer;

const MOST_MOVES: usize = 4096;
const SETTLED_PER_STEP: usize = 64;
/// After some rounds in a row that freed no block, as when the policy may evict none of their keys.
const REST: Duration = Duration::from_secs(1);
const FRUITLESS_UNTIL_REST: u32 = 4;

#[derive(Default)]
pub(super) struct Round {
    pass: Option<Pass>,
    /// Batches that sessions are working on.
    in_hand: usize,
    fruitless: u32,
    rests_until: Option<Instant>,
}

impl Round {
    /// `None` if no round is on, or is to begin. One is `urgent` if the disk is full.
    pub fn plan(
        &mut self,
        view: &View,
        disk: &Disk,
        urgent: bool,
        slots: &mut Vec<Slot>,
    ) -> Option<Task> {
        if self.pass.is_none() && (urgent || disk.take_news()) {
            let is_rested = self.rests_until.is_none_or(|until| until <= Instant::now());
            self.pass = (is_rested && disk.blocks.begin_round()).then(Pass::default);
        }
        let (pass, (moves, ready)) = (self.pass.as_mut()?, disk.moves());
        if ready > 0 {
            return Some(Task::SettleMoves);
        } else if !pass.is_over() && moves < MOST_MOVES {
            pass.step(view, |_| true, slots);
            self.in_hand += 1;
            return Some(Task::EmptyBlocks);
        } else if moves + self.in_hand > 0 {
            return Some(Task::AwaitDisk);
        }
        self.fruitless = if disk.blocks.end_round() { 0 } else { self.fruitless.saturating_add(1) };
        let rests = self.fruitless >= FRUITLESS_UNTIL_REST;
        (self.pass, self.rests_until) = (None, rests.then(|| Instant::now() + REST));
        Some(Task::Done)
    }
}

/// Drops or moves those of a batch of values that are in the round's blocks. Returns the units done.
pub(super) fn empty_blocks(view: &View, slots: &[Slot]) -> usize {
    let (disk, mut units) = (view.disk(), 1 + slots.len() / ITEMS_PER_UNIT);
    for (_, pointer) in hand::items(view, slots).filter(|(_, item)| item.is_cold) {
        let address = Address::of(&pointer);
        match disk.blocks.fate(address.offset) {
            Fate::Stay => continue,
            Fate::Lost => drop_pointer(view, &pointer),
            Fate::Drop if view.may_evict(&pointer) => drop_pointer(view, &pointer),
            Fate::Drop | Fate::Move => {
                disk.ask_to_move(pointer.db, view.hash(pointer.key), address)
            }
        }
        units += 1;
    }
    lock(&view.shared.segment_directory).round.in_hand -= 1;
    units
}

fn drop_pointer(view: &View, pointer: &Item) {
    let hash = view.hash(pointer.key);
    let _ = with_slot::<Shortfall>(view, pointer, hash, |place| match place.slot.is_locked() {
        true => Ok(Ok(())),
        false => Ok(view.evict(place, hash, pointer, Queue::Cold)),
    });
}

/// Turns disk pointers to the copies that the disk's thread has made. Returns the units of work done.
pub(super) fn settle_moves(view: &View, writer: &mut Writer) -> usize {
    let disk = view.disk();
    disk.settle_moves(SETTLED_PER_STEP, |&Move { db, hash, from, .. }, to| {
        let names_it = |location: Location| {
            let item = view.item(location);
            item.is_cold && Address::of(&item) == from
        };
        let found = view
            .table(db, hash)
            .and_then(|table| table.search(hash, |slot| slot.location().is_some_and(names_it)));
        let Some(pointer) =
            found.and_then(|place| place.slot.location()).map(|location| view.item(location))
        else {
            return;
        };
        match to {
            Ok(Some(address)) => with_pointer(&pointer, address, |draft| {
                let rank = if view.shared.store.cells.is_some() {
                    view.rank_of(&pointer)
                } else {
                    Rank::NEW
                };
                // If there is no memory for it, the block stays in use until the next round.
                let _ = with_slot(view, &pointer, hash, |place| {
                    view.replace(writer, (place, &pointer), draft, rank, place.slot.reads())
                });
            }),
            Ok(None) if view.may_evict(&pointer) => drop_pointer(view, &pointer),
            Ok(None) => {}
            Err(()) => {
                disk.report_lost(from);
                drop_pointer(view, &pointer);
            }
        }
    });
    SETTLED_PER_STEP
}
