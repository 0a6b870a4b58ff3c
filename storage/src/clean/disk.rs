//! Emptying blocks of the disk tier.
//!
//! Nothing on disk says which key a value has. So a round picks a few blocks, and goes through the
//! index for the stubs that name them.

use std::time::{Duration, Instant};

use super::expel::with_stub;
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
    /// Handfuls that sessions are working on.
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

/// Drops or moves those of a handful of values that are in the round's blocks. Returns the units done.
pub(super) fn empty_blocks(view: &View, slots: &[Slot]) -> usize {
    let (disk, mut units) = (view.disk(), 1 + slots.len() / ITEMS_PER_UNIT);
    for (_, stub) in hand::items(view, slots).filter(|(_, item)| item.is_cold) {
        let address = Address::of(&stub);
        match disk.blocks.fate(address.offset) {
            Fate::Stay => continue,
            Fate::Lost => drop_stub(view, &stub),
            Fate::Drop if view.may_evict(&stub) => drop_stub(view, &stub),
            Fate::Drop | Fate::Move => disk.ask_to_move(stub.db, view.hash(stub.key), address),
        }
        units += 1;
    }
    lock(&view.shared.ledger).round.in_hand -= 1;
    units
}

fn drop_stub(view: &View, stub: &Item) {
    let hash = view.hash(stub.key);
    let _ = with_slot::<Shortfall>(view, stub, hash, |place| match place.slot.is_claimed() {
        true => Ok(Ok(())),
        false => Ok(view.evict(place, hash, stub, Queue::Cold)),
    });
}

/// Points stubs at the copies that the disk's thread has made. Returns the units of work done.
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
        let Some(stub) =
            found.and_then(|place| place.slot.location()).map(|location| view.item(location))
        else {
            return;
        };
        match to {
            Ok(Some(address)) => with_stub(&stub, address, |draft| {
                let rank =
                    if view.shared.store.cells.is_some() { view.rank_of(&stub) } else { Rank::NEW };
                // If there is no memory for it, the block stays in use until the next round.
                let _ = with_slot(view, &stub, hash, |place| {
                    view.replace(writer, (place, &stub), draft, rank, place.slot.reads())
                });
            }),
            Ok(None) if view.may_evict(&stub) => drop_stub(view, &stub),
            Ok(None) => {}
            Err(()) => {
                disk.report_lost(from);
                drop_stub(view, &stub);
            }
        }
    });
    SETTLED_PER_STEP
}
