//! Writing items: to a session's open segments, to cells, or as objects.

use std::sync::atomic::Ordering::Relaxed;

use crate::clean::is_settled;
use crate::index::Location;
use crate::keyspace::Shared;
use crate::memory::{Account, Need};
use crate::store::{Cells, Draft, Filled, Hints, Object, Queue, Rank, Shortfall};
use crate::sync::lock;
use crate::view::View;
use crate::{Item, Millis, NEVER};

/// Times to live that part the classes: a minute and an hour. Keys without one have their own.
const LIFETIME_BOUNDS: [Millis; 2] = [60_000, 3_600_000];
const LIFETIMES: usize = LIFETIME_BOUNDS.len() + 2;

/// Bounds the cleaning that one edit pays for.
const MOST_WRITES_PER_EDIT: usize = 256;

/// The most segments that a session has open: one for each lifetime in the small, main and cold queues,
/// and again in the first two for what has had its turn at compression.
const STREAMS: usize = 5 * LIFETIMES;
const FIRST_COMPRESSED: usize = 3 * LIFETIMES;

/// Items that share a stream share their segments, and tend to leave the cache together.
#[inline]
fn stream_of(queue: Queue, deadline: Millis, now: Millis) -> usize {
    let ttl = deadline.saturating_sub(now);
    let lifetime = match deadline {
        NEVER => LIFETIMES - 1,
        _ => LIFETIME_BOUNDS.iter().filter(|&&bound| ttl > bound).count(),
    };
    queue as usize * LIFETIMES + lifetime
}

impl Shared {
    /// The most memory that one session's open segments take.
    pub fn open_bytes(&self) -> usize {
        let queues =
            2 + usize::from(self.disk.is_some()) + 2 * usize::from(self.compression.is_on());
        queues * LIFETIMES * self.store.segments.new_len()
    }
}

pub struct Writer {
    /// A segment that is opened past the limit is in the second half, where no write that adds data
    /// finds it. Those would otherwise use up the room that pops are given to drain the cache.
    open: [Option<(Filled, Queue)>; 2 * STREAMS],
    /// Full, but they may hold items that are not published yet, which cleaning would take for dead.
    full: Vec<(Filled, Queue)>,
    hints: Hints,
    /// The bytes that cells and edits have taken since that last counted as an allocation.
    in_pieces: usize,
    pub account: Account,
    /// Items written since cleaning last kept pace.
    pub written: usize,
    /// Segments and objects taken so far.
    pub allocations: u64,
}

impl Writer {
    pub fn new() -> Self {
        Self {
            open: [const { None }; 2 * STREAMS],
            full: Vec::with_capacity(STREAMS),
            account: Account::new(Need::Growth),
            hints: Hints::default(),
            in_pieces: 0,
            written: 0,
            allocations: 0,
        }
    }

    /// Writes an item. The caller must publish or discard it before the next [`seal_full`](Self::seal_full).
    #[inline(always)]
    pub fn write(&mut self, view: &View, draft: &Draft, rank: Rank) -> Result<Location, Shortfall> {
        self.append(view, draft, rank).map_or_else(|| self.write_elsewhere(view, draft, rank), Ok)
    }

    /// The same, if it fits in an open segment. The other backends never have one.
    #[inline(always)]
    pub fn append(&mut self, view: &View, draft: &Draft, rank: Rank) -> Option<Location> {
        let (store, size) = (&view.shared.store, draft.inline_size());
        if store.needs_object(draft, size) || !draft.is_plain() {
            return None;
        }
        let open = self.open_for(view, rank.queue(), draft.deadline)?;
        store.segments.append(open, draft, size).inspect(|_| self.written += 1)
    }

    /// Copies an item from one segment to an open one, and earns no cleaning by it.
    #[inline(always)]
    pub fn append_copy(&mut self, view: &View, item: &Item, queue: Queue) -> Option<Location> {
        view.shared.store.segments.append_copy(self.open_for(view, queue, item.deadline)?, item)
    }

    #[inline(always)]
    fn open_for(&mut self, view: &View, queue: Queue, deadline: Millis) -> Option<&mut Filled> {
        Some(
            &mut self.open[..FIRST_COMPRESSED]
                .get_mut(stream_of(queue, deadline, view.now))?
                .as_mut()?
                .0,
        )
    }

    #[inline(never)]
    fn write_elsewhere(
        &mut self,
        view: &View,
        draft: &Draft,
        rank: Rank,
    ) -> Result<Location, Shortfall> {
        let store = &view.shared.store;
        self.written += 1;
        let rank = if draft.is_cold { rank.in_queue(Queue::Cold) } else { rank };
        let location = match &store.cells {
            _ if store.needs_object(draft, draft.inline_size()) => {
                return self.write_object(view, draft, rank);
            }
            None => self.write_to_segment(view, draft, rank.queue(), draft.is_compressed)?,
            Some(cells) => self.write_cell(view, cells, draft, rank)?,
        };
        if view.shared.disk.is_some() || draft.is_compressed {
            let item = view.item(location);
            view.count_form(&item, 1);
            if item.end() < item.deadline {
                self.note_early_end(view, &item);
            }
        }
        Ok(location)
    }

    /// Has a disk pointer swept when its hash expires.
    fn note_early_end(&mut self, view: &View, pointer: &Item) {
        if view.shared.store.cells.is_some() {
            view.shared.first_cell_deadline.fetch_min(pointer.end(), Relaxed);
        }
        for (open, _) in self.open.iter_mut().flatten().filter(|(open, _)| open.holds(pointer)) {
            open.first_deadline = open.first_deadline.min(pointer.end());
        }
    }

    /// Writes an item whatever the limit, and earns no cleaning by it.
    pub fn write_for_cleaning(
        &mut self,
        view: &View,
        draft: &Draft,
        rank: Rank,
    ) -> Result<Location, Shortfall> {
        let paused =
            (std::mem::replace(&mut self.account, Account::new(Need::Cleaning)), self.written);
        let location = self.write(view, draft, rank);
        (self.account, self.written) = paused;
        location
    }

    /// The same for a copy of an item in a segment that did not shrink, so that it is not tried again.
    pub fn write_among_compressed(
        &mut self,
        view: &View,
        item: &Item,
        queue: Queue,
    ) -> Result<Location, Shortfall> {
        let account = std::mem::replace(&mut self.account, Account::new(Need::Cleaning));
        let location = self.write_to_segment(view, &Draft::copy_of(*item), queue, true);
        self.account = account;
        location
    }

    /// Writes an item, whatever the limit.
    #[cold]
    pub fn write_regardless(&mut self, view: &View, draft: &Draft, rank: Rank) -> Location {
        let need = std::mem::replace(&mut self.account.need, Need::Cleaning);
        // The heap stands in when a pool of segments has run dry.
        let written =
            self.write(view, draft, rank).or_else(|_| self.write_object(view, draft, rank));
        self.account.need = need;
        written.expect("cleaning has no ceiling")
    }

    /// Counts the growth of a heap-encoded value as the small items that it stands for.
    pub fn count_growth(&mut self, view: &View, bytes: usize) {
        if bytes > 0 {
            self.written += bytes.div_ceil(64).min(MOST_WRITES_PER_EDIT);
            self.took(view, bytes);
        }
    }

    fn write_to_segment(
        &mut self,
        view: &View,
        draft: &Draft,
        queue: Queue,
        is_compressed: bool,
    ) -> Result<Location, Shortfall> {
        let is_compressed = is_compressed && matches!(queue, Queue::Small | Queue::Main);
        let stream = stream_of(queue, draft.deadline, view.now)
            + FIRST_COMPRESSED * usize::from(is_compressed);
        let store = &view.shared.store;
        let append = |(open, _): &mut _| store.segments.append(open, draft, draft.inline_size());
        loop {
            let is_overdrawn = store.budget.is_overdrawn();
            if !is_overdrawn && self.open[stream].is_none() {
                self.open.swap(stream, STREAMS + stream);
            }
            let usable = if self.account.need == Need::Growth { STREAMS } else { 2 * STREAMS };
            let mut own = self.open[..usable].iter_mut().skip(stream).step_by(STREAMS).flatten();
            if let Some(location) = own.find_map(append) {
                return Ok(location);
            }
            if draft.inline_size() > store.segments.new_len() {
                // The limit has just been lowered.
                return self.write_object(view, draft, Rank::NEW.in_queue(queue));
            }
            // Sealed even if no new one can be had, so that its dead space counts.
            let own = self.open[..usable].iter_mut().skip(stream).step_by(STREAMS);
            self.full.extend(own.filter_map(Option::take));
            let is_new = queue == Queue::Small && !is_compressed;
            let time = view.tick(if is_new { store.segments.new_len() } else { 0 });
            match store.new_segment(&mut self.account, Rank::NEW.in_queue(queue).at(time)) {
                Ok(fresh) => {
                    let fresh = Filled { is_compressed, ..fresh };
                    let is_past_limit = usable > STREAMS && store.budget.is_overdrawn();
                    self.open[stream + STREAMS * usize::from(is_past_limit)] = Some((fresh, queue));
                }
                Err(shortfall) if view.shared.always_evicts() => return Err(shortfall),
                // Mixing streams is better than refusing a write for which there is room.
                Err(shortfall) => {
                    return self.open[..usable]
                        .iter_mut()
                        .flatten()
                        .find_map(append)
                        .ok_or(shortfall);
                }
            }
            self.allocated(view);
        }
    }

    fn write_cell(
        &mut self,
        view: &View,
        cells: &Cells,
        draft: &Draft,
        rank: Rank,
    ) -> Result<Location, Shortfall> {
        let Shared { store, first_cell_deadline, .. } = view.shared;
        // Its free cells may be the ones that were made for pops, as with the open segments.
        if self.account.need == Need::Growth
            && store.budget.is_overdrawn()
            && !self.account.can_afford(&store.budget, 0)
        {
            return Err(Shortfall(draft.inline_size()));
        }
        let location = store.new_cell(
            (cells, &mut self.hints),
            &mut self.account,
            draft,
            dated(view, rank, draft.inline_size()),
        )?;
        if draft.deadline < first_cell_deadline.load(Relaxed) {
            first_cell_deadline.fetch_min(draft.deadline, Relaxed);
        }
        view.session_slot.tally.padding.add(store.padding(draft.inline_size()) as i64);
        self.took(view, draft.inline_size());
        Ok(location)
    }

    /// Counts memory that comes in small pieces.
    fn took(&mut self, view: &View, bytes: usize) {
        self.in_pieces += bytes;
        if self.in_pieces >= view.shared.store.segments.new_len() / 4 {
            self.in_pieces = 0;
            self.allocated(view);
        }
    }

    fn write_object(
        &mut self,
        view: &View,
        draft: &Draft,
        rank: Rank,
    ) -> Result<Location, Shortfall> {
        let store = &view.shared.store;
        let rank = dated(view, rank, draft.value.bytes().len() + Object::overhead(draft.key));
        let location = store.new_object(view.guard, &mut self.account, draft, rank)?;
        let item = view.item(location);
        // With a long key and a short value it would never go to disk, so it stays as long as a
        // disk pointer.
        let stays = view.shared.disk.is_some() && is_settled(&item);
        let queue = if stays { Queue::Cold } else { rank.queue() };
        view.list_object(&item, queue);
        view.count_form(&item, 1);
        self.allocations += 1;
        Ok(location)
    }

    fn allocated(&mut self, view: &View) {
        self.allocations += 1;
        view.session_slot.cleaning_due.store(true, Relaxed);
    }

    /// Hands the full segments over to the segment directory.
    #[inline(always)]
    pub fn seal_full(&mut self, shared: &Shared) {
        if !self.full.is_empty() {
            self.hand_over(shared);
        }
    }

    #[cold]
    fn hand_over(&mut self, shared: &Shared) {
        let mut segment_directory = lock(&shared.segment_directory);
        self.full
            .drain(..)
            .for_each(|(filled, queue)| segment_directory.add_segment(filled, queue));
    }

    /// Seals the open segments that are `due` before they are full.
    pub fn seal_open(&mut self, shared: &Shared, due: impl Fn(&Filled) -> bool) {
        let taken = self.open.iter_mut().filter_map(|open| open.take_if(|(filled, _)| due(filled)));
        self.full.extend(taken);
        self.seal_full(shared);
    }

    /// No item in an open segment expires earlier.
    pub fn first_deadline(&self) -> Millis {
        self.open().map(|filled| filled.first_deadline).fold(NEVER, Millis::min)
    }

    pub fn open(&self) -> impl Iterator<Item = &Filled> {
        self.open.iter().flatten().map(|(filled, _)| filled)
    }
}

/// An item that is only moved keeps its time.
fn dated(view: &View, rank: Rank, bytes: usize) -> Rank {
    if rank.time() == 0 { rank.at(view.tick(bytes)) } else { rank }
}
