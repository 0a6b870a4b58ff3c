//! Choosing what to clean next: flushed data, then expired data and dead space, and live data last.

use std::cmp::Reverse;
use std::sync::atomic::Ordering::Relaxed;

use super::fifo::Ticket;
use super::ledger::{Ledger, Sealed};
use super::walk::{Purpose, Walk};
use crate::index::{Location, TableBox};
use crate::keyspace::Shared;
use crate::memory::Need;
use crate::store::{Filled, Queue};
use crate::{Millis, NEVER};

/// Shares of a segment, in 256ths, that must be dead for it to be compacted. The less there is to
/// gain, the more is copied for each byte gained, so the worse things must stand.
const DEAD_ANY_TIME: usize = 192;
const DEAD_WHEN_IDLE: usize = 64;
const DEAD_BEFORE_EVICTING: usize = 16;
const DEAD_BEFORE_REFUSING: usize = 1;

/// A segment whose keys expire one by one is swept this often at most.
const SWEEP_INTERVAL: Millis = 1000;

/// The small queue's share of the memory is one in this many.
const SMALL_SHARE: usize = 10;
/// A long run of hot segments at the head of a queue would all be copied before any byte was freed.
/// So after a few, a random segment goes instead; and if those are all hot too, one goes whole.
const BARREN_UNTIL_RANDOM: u32 = 4;
const BARREN_UNTIL_FORCED: u32 = 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    /// Keep a few segments free, so that writes need not wait.
    Headroom,
    /// That, and reclaim what has expired. An idle session tidies up dead space too.
    Upkeep { idle: bool },
    /// A command is waiting for this many bytes.
    Room(usize),
}

pub(super) enum Task {
    Walk(Walk),
    Flush(TableBox),
    ExpireObject(Location),
    EvictObject(Location, Queue),
    /// Nothing to start, but memory is on its way.
    Wait,
}

#[derive(Default)]
struct Survey {
    /// The segment with the largest dead share, in 256ths.
    emptiest: Option<(usize, Reverse<usize>, Ticket)>,
    /// The segment that has been waiting longest for a sweep.
    ripest: Option<(Reverse<Millis>, Ticket)>,
}

impl Ledger {
    pub(super) fn plan(&mut self, shared: &Shared, goal: Goal, now: Millis) -> Option<Task> {
        if let Some(table) = self.next_flushed() {
            return Some(Task::Flush(table));
        }
        let returning = shared.limbo.returning();
        let budget = &shared.store.budget;
        let segment_len = shared.store.segments.new_len();
        // Survivors need a segment to go to, so no walk starts while that would pass the limit.
        if self.flushing > 0 || (returning > 0 && budget.used() + segment_len > budget.limit()) {
            return Some(Task::Wait);
        }
        let short = match goal {
            Goal::Room(missing) if returning >= missing => return Some(Task::Wait),
            Goal::Room(_) => true,
            Goal::Headroom | Goal::Upkeep { .. } => {
                let headroom = (shared.seats.len() + 1) * segment_len;
                budget.used() + headroom > budget.ceiling(Need::Growth) + returning + self.clearing
            }
        };
        let task = self.reclaim(shared, goal, short, now);
        let task =
            task.or_else(|| (short && shared.evicts.load(Relaxed)).then(|| self.evict(shared))?);
        task.or((returning > 0 || self.walks > 0).then_some(Task::Wait))
    }

    /// Work that loses no live data.
    fn reclaim(&mut self, shared: &Shared, goal: Goal, short: bool, now: Millis) -> Option<Task> {
        let refusing = matches!(goal, Goal::Room(_)) && !shared.evicts.load(Relaxed);
        let expires = short || goal != Goal::Headroom;
        if expires
            && let Some(&(deadline, ticket)) = self.expiring_objects.first()
            && deadline < now
        {
            return Some(Task::ExpireObject(self.objects.get(ticket).location));
        }

        let survey = self.survey(shared, now, if refusing { 0 } else { SWEEP_INTERVAL });
        let compactable = |share| survey.emptiest.filter(|emptiest| emptiest.0 >= share);
        let ripest = survey.ripest.filter(|_| expires);
        if let (None, Some((_, ticket))) = (compactable(DEAD_ANY_TIME), ripest) {
            let sealed = self.segments.get(ticket);
            sealed.swept_at = now;
            let walk = Walk::new(sealed.filled.take()?, sealed.stream, Purpose::Sweep(ticket));
            self.walks += 1;
            return Some(Task::Walk(walk));
        }
        let (.., ticket) = compactable(match goal {
            _ if refusing => DEAD_BEFORE_REFUSING,
            _ if short => DEAD_BEFORE_EVICTING,
            Goal::Upkeep { idle: true } => DEAD_WHEN_IDLE,
            _ => DEAD_ANY_TIME,
        })?;
        self.clear(ticket, Purpose::Compact)
    }

    fn survey(&self, shared: &Shared, now: Millis, sweep_interval: Millis) -> Survey {
        let mut survey = Survey::default();
        for (ticket, sealed) in self.segments.iter() {
            let Some(filled) = &sealed.filled else { continue };
            let dead = shared.store.segments.dead(filled.segment);
            let emptiness = (dead_share(filled, dead), Reverse(filled.len - dead), ticket);
            survey.emptiest = survey.emptiest.max(Some(emptiness));
            if filled.first_deadline < now && now.abs_diff(sealed.swept_at) >= sweep_interval {
                let waiting_since = filled.first_deadline.max(sealed.swept_at);
                survey.ripest = survey.ripest.max(Some((Reverse(waiting_since), ticket)));
            }
        }
        survey
    }

    /// When a sweep or an object next falls due.
    pub(super) fn next_expiry(&self) -> Millis {
        let sweeps = self.segments.iter().filter_map(|(_, sealed)| {
            Some(sealed.filled.as_ref()?.first_deadline.max(sealed.swept_at + SWEEP_INTERVAL))
        });
        sweeps.chain(self.expiring_objects.first().map(|first| first.0)).fold(NEVER, Millis::min)
    }

    fn evict(&mut self, shared: &Shared) -> Option<Task> {
        let small_limit = shared.store.budget.limit() / SMALL_SHARE;
        let order = match self.bytes[Queue::Small as usize] > small_limit {
            true => [Queue::Small, Queue::Main],
            false => [Queue::Main, Queue::Small],
        };
        order.into_iter().find_map(|queue| self.evict_from(queue))
    }

    fn evict_from(&mut self, queue: Queue) -> Option<Task> {
        let eligible = |sealed: &Sealed| sealed.filled.is_some() && sealed.stream.queue == queue;
        let segment = self.segments.oldest(queue, eligible);
        if let Some(object) = self.objects.oldest(queue, |_| true)
            && segment.is_none_or(|segment| object < segment)
        {
            // It stays listed in case it survives, and leaves when it is discarded.
            self.promote_object(object.1);
            return Some(Task::EvictObject(self.objects.get(object.1).location, queue));
        }
        let (_, mut ticket) = segment?;
        if self.barren >= BARREN_UNTIL_RANDOM {
            let choices = || self.segments.iter().filter(|(_, sealed)| eligible(sealed));
            (ticket, _) = choices().nth(fastrand::usize(..choices().count()))?;
        }
        self.clear(ticket, Purpose::Evict { spare_hot: self.barren < BARREN_UNTIL_FORCED })
    }

    fn clear(&mut self, ticket: Ticket, purpose: Purpose) -> Option<Task> {
        let (filled, stream) = self.remove_segment(ticket)?;
        self.walks += 1;
        self.clearing += filled.segment.len();
        Some(Task::Walk(Walk::new(filled, stream, purpose)))
    }
}

/// What compacting would gain, in 256ths. An unused end too short for one more item is no gain,
/// since the survivors' new segment would have one too.
fn dead_share(filled: &Filled, dead: usize) -> usize {
    let unused = filled.segment.len() - filled.len;
    let gain = if unused > filled.segment.max_inline() { dead + unused } else { dead };
    gain * 256 / filled.segment.len()
}
