//! A session's open segments, and the writing of items to them.

use std::sync::atomic::Ordering::Relaxed;

use crate::index::Location;
use crate::keyspace::Shared;
use crate::memory::{Account, Need};
use crate::store::{Draft, Filled, Queue, Shortfall};
use crate::sync::lock;
use crate::view::View;
use crate::{Millis, NEVER};

/// Times to live that part the classes: a minute and an hour. Keys without one have their own.
const LIFETIME_BOUNDS: [Millis; 2] = [60_000, 3_600_000];
const LIFETIMES: usize = LIFETIME_BOUNDS.len() + 2;

/// Bounds the cleaning that one edit pays for.
const MOST_WRITES_PER_EDIT: usize = 256;

/// The most segments that a session has open.
pub const STREAMS: usize = 2 * LIFETIMES;

/// Items that share a stream share their segments, and tend to leave the cache together.
#[derive(Clone, Copy, Debug)]
pub struct Stream {
    pub queue: Queue,
    lifetime: usize,
}

impl Stream {
    #[inline]
    pub fn new(queue: Queue, deadline: Millis, now: Millis) -> Self {
        let ttl = deadline.saturating_sub(now);
        let lifetime = match deadline {
            NEVER => LIFETIMES - 1,
            _ => LIFETIME_BOUNDS.iter().filter(|&&bound| ttl > bound).count(),
        };
        Self { queue, lifetime }
    }

    pub fn in_queue(self, queue: Queue) -> Self {
        Self { queue, ..self }
    }

    #[inline]
    fn number(self) -> usize {
        self.queue as usize * LIFETIMES + self.lifetime
    }
}

pub struct Writer {
    open: [Option<(Filled, Stream)>; STREAMS],
    /// Full, but they may hold items that are not published yet, which cleaning would take for dead.
    full: Vec<(Filled, Stream)>,
    pub account: Account,
    /// Items written since cleaning last kept pace.
    pub written: usize,
    /// Segments and objects taken so far.
    pub allocations: u64,
}

impl Writer {
    pub fn new() -> Self {
        Self {
            open: Default::default(),
            full: Vec::with_capacity(STREAMS),
            account: Account::new(Need::Growth),
            written: 0,
            allocations: 0,
        }
    }

    /// Writes an item. The caller must publish or discard it before the next [`seal_full`](Self::seal_full).
    #[inline(always)]
    pub fn write(
        &mut self,
        view: &View,
        draft: &Draft,
        stream: Stream,
    ) -> Result<Location, Shortfall> {
        let store = &view.shared.store;
        let size = draft.inline_size();
        self.written += 1;
        if store.needs_object(draft, size) {
            return self.write_object(view, draft, stream.queue);
        }
        if let Some((open, _)) = &mut self.open[stream.number()]
            && let Some(location) = store.segments.append(open, draft, size)
        {
            return Ok(location);
        }
        self.write_to_new_segment(view, draft, stream)
    }

    /// Writes an item, whatever the limit.
    #[cold]
    pub fn write_regardless(&mut self, view: &View, draft: &Draft, stream: Stream) -> Location {
        let need = std::mem::replace(&mut self.account.need, Need::Cleaning);
        // The heap stands in when a pool of segments has run dry.
        let written = self
            .write(view, draft, stream)
            .or_else(|_| self.write_object(view, draft, stream.queue));
        self.account.need = need;
        written.expect("cleaning has no ceiling")
    }

    /// Counts the growth of a live value as the small items that it stands for.
    pub fn count_growth(&mut self, view: &View, bytes: usize) {
        if bytes > 0 {
            self.written += bytes.div_ceil(64).min(MOST_WRITES_PER_EDIT);
            self.allocated(view);
        }
    }

    #[cold]
    fn write_to_new_segment(
        &mut self,
        view: &View,
        draft: &Draft,
        stream: Stream,
    ) -> Result<Location, Shortfall> {
        // Sealed even if no new one can be had, so that its dead space counts.
        self.full.extend(self.open[stream.number()].take());
        let store = &view.shared.store;
        match store.new_segment(&mut self.account, stream.queue) {
            Ok(fresh) => self.open[stream.number()] = Some((fresh, stream)),
            Err(shortfall) if view.shared.evicts.load(Relaxed) => return Err(shortfall),
            // Mixing streams is better than refusing a write for which there is room.
            Err(shortfall) => {
                let append =
                    |(open, _): &mut _| store.segments.append(open, draft, draft.inline_size());
                return self.open.iter_mut().flatten().find_map(append).ok_or(shortfall);
            }
        }
        self.allocated(view);
        self.write(view, draft, stream)
    }

    #[inline(never)]
    fn write_object(
        &mut self,
        view: &View,
        draft: &Draft,
        queue: Queue,
    ) -> Result<Location, Shortfall> {
        let store = &view.shared.store;
        let location = store.new_object(view.guard, &mut self.account, draft)?;
        let object = store.object(view.guard, location).expect("it was just made");
        lock(&view.shared.ledger).add_object(object, &view.item(location), queue);
        self.allocated(view);
        Ok(location)
    }

    fn allocated(&mut self, view: &View) {
        self.allocations += 1;
        view.seat.cleaning_due.store(true, Relaxed);
    }

    /// Hands the full segments over to the ledger.
    #[inline(always)]
    pub fn seal_full(&mut self, shared: &Shared) {
        if !self.full.is_empty() {
            self.hand_over(shared);
        }
    }

    #[cold]
    fn hand_over(&mut self, shared: &Shared) {
        let mut ledger = lock(&shared.ledger);
        self.full.drain(..).for_each(|(filled, stream)| ledger.add_segment(filled, stream));
    }

    /// Seals the open segments that are `ripe` before they are full.
    pub fn seal_open(&mut self, shared: &Shared, ripe: impl Fn(&Filled) -> bool) {
        let taken =
            self.open.iter_mut().filter_map(|open| open.take_if(|(filled, _)| ripe(filled)));
        self.full.extend(taken);
        self.seal_full(shared);
    }

    /// No item in an open segment expires earlier.
    pub fn first_deadline(&self) -> Millis {
        self.open.iter().flatten().map(|(filled, _)| filled.first_deadline).fold(NEVER, Millis::min)
    }
}
