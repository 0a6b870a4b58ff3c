//! Choosing what to clean next: flushed data, then expired data and dead space, then what compresses,
//! and live data last.

use std::cmp::Reverse;
use std::sync::atomic::Ordering::Relaxed;

use super::fifo::NodeId;
use super::sample::Among;
use super::segment_directory::SegmentDirectory;
use super::walk::{Purpose, Retention, Walk};
use crate::disk::Readiness;
use crate::index::{Location, Slot, TableBox};
use crate::keyspace::Shared;
use crate::memory::Need;
use crate::store::{Cells, Draining, Filled, Queue};
use crate::view::View;
use crate::{Item, Millis, Policy};

/// Shares of a segment, in 256ths, that must be dead for it to be compacted. The less there is to
/// gain, the more is copied for each byte gained, so the worse things must stand.
const DEAD_ANY_TIME: usize = 192;
const DEAD_WHEN_IDLE: usize = 64;
const DEAD_BEFORE_EVICTING: usize = 16;
const DEAD_BEFORE_REFUSING: usize = 1;

/// A segment whose keys expire one by one is swept this often at most.
pub(super) const SWEEP_INTERVAL: Millis = 1000;

/// A slab keeps this share of the limit in free cells, so that writes find one of their size.
const FREE_CELLS_SHARE: usize = 64;

/// With a disk, its keys are dropped once the index and their disk pointers leave under this share
/// of the limit.
const WARM_SHARE: usize = 4;
/// Or, for a command that waits, once this many segments in a row held only values too short to go there.
const SETTLING_UNTIL_DROPPING: u32 = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    /// Keep a few segments free, so that writes need not wait.
    Headroom,
    /// That, and reclaim what has expired. An idle session tidies up dead space too.
    Maintenance { idle: bool },
    /// A command is waiting for this many bytes.
    Room(usize),
}

pub(super) enum Task {
    Walk(Walk),
    Flush(TableBox),
    ExpireObject(Location),
    EvictObject(Location, Queue, Retention),
    Sample(Among),
    SampleValues,
    Recompress,
    ExpireDue,
    SweepCells,
    Drain(Draining),
    EmptyBlocks,
    SettleMoves,
    /// The planning was all there was to it.
    Done,
    /// Nothing to start, but memory is on its way.
    Wait,
    AwaitDisk,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Urgency {
    None,
    /// Eviction is next.
    Short,
    /// An error is next.
    Refusing,
}

#[derive(Default)]
struct Survey {
    /// The segment with the largest dead share, in 256ths.
    emptiest: Option<(usize, Reverse<usize>, NodeId)>,
    /// The segment that has been waiting longest for a sweep.
    most_overdue: Option<(Reverse<Millis>, NodeId)>,
}

impl SegmentDirectory {
    /// A task that goes by the index finds its keys in `slots`, under the same guard.
    pub(super) fn plan(&mut self, view: &View, goal: Goal, slots: &mut Vec<Slot>) -> Option<Task> {
        if let Some(table) = self.next_flushed() {
            view.shared.set_crowded(false);
            return Some(Task::Flush(table));
        } else if self.has_unsaved() {
            return Some(Task::AwaitDisk);
        }
        let Shared { store, retire_list, session_slots, disk, .. } = view.shared;
        let (returning, budget, segment_len) =
            (retire_list.returning(), &store.budget, store.segments.new_len());
        // Survivors need a segment to go to, so no walk starts while that would pass the limit.
        if self.flushing > 0 || (returning > 0 && budget.used() + segment_len > budget.limit()) {
            return Some(Task::Wait);
        }
        let wanted =
            budget.used() + (session_slots.len() - 1) * segment_len + store.fragmentation();
        let available = budget.ceiling(Need::Growth) + returning + self.clearing;
        let mut short = match goal {
            Goal::Room(missing) if returning >= missing => return Some(Task::Wait),
            Goal::Room(_) => true,
            Goal::Headroom | Goal::Maintenance { .. } => wanted > available,
        };
        if let Some(Cells::Slab(slab)) = &store.cells {
            let (available, kept_free) =
                (available + slab.free_bytes(), budget.limit() / FREE_CELLS_SHARE);
            let has_plenty =
                goal == (Goal::Maintenance { idle: true }) && wanted + 4 * kept_free < available;
            if (short || has_plenty)
                && let Some(task) = self.free_a_page(view, slab)
            {
                return Some(task);
            }
            short |= wanted + kept_free > available;
        }
        if short && budget.is_owed_much() {
            return Some(Task::AwaitDisk);
        }
        // A round on the disk goes ahead of eviction, unless it would keep a command or the eviction waiting.
        let disk = disk.as_deref().filter(|_| !matches!(goal, Goal::Room(_)));
        let of_round = disk.and_then(|disk| self.round.plan(view, disk, false, slots));
        let (of_round, awaited) =
            if let Some(Task::AwaitDisk) = of_round { (None, of_round) } else { (of_round, None) };
        let urgency = if short { Urgency::Short } else { Urgency::None };
        let (waits, compresses) = (matches!(goal, Goal::Room(_)), view.shared.compression.is_on());
        let evicts_first = waits && std::mem::take(&mut self.evicts_next);
        let task = of_round
            .or_else(|| evicts_first.then(|| self.evict(view, goal, slots))?)
            .or_else(|| self.reclaim(view, goal, urgency, slots))
            .or_else(|| (compresses && !waits).then(|| self.plan_sample(view, slots))?)
            .or_else(|| (compresses && short).then(|| self.plan_compression(view))?)
            .or_else(|| short.then(|| self.evict(view, goal, slots))?)
            .or_else(|| (!waits).then(|| self.plan_recompression(view, slots))?)
            .or_else(|| waits.then(|| self.reclaim(view, goal, Urgency::Refusing, slots))?);
        task.or((returning > 0 || self.walks > 0).then_some(Task::Wait)).or(awaited)
    }

    /// Work that loses no live data.
    fn reclaim(
        &mut self,
        view: &View,
        goal: Goal,
        urgency: Urgency,
        slots: &mut Vec<Slot>,
    ) -> Option<Task> {
        let View { shared, now, .. } = *view;
        let (short, refusing) = (urgency != Urgency::None, urgency == Urgency::Refusing);
        let expires = short || goal != Goal::Headroom;
        let due =
            self.expiring_objects.iter().take_while(|(deadline, _)| expires && *deadline < now);
        let mut due = due.map(|&(_, node_id)| view.item(self.objects.get(node_id).location));
        // A snapshot keeps the parts of a value from being removed, for as long as it takes.
        let is_free = |item: &Item| item.is_expired(now) || !item.is_being_saved();
        if let Some(item) = due.find(is_free) {
            return Some(Task::ExpireObject(item.location));
        } else if expires && shared.timers.take_due(view, slots) {
            return Some(Task::ExpireDue);
        }

        let interval = if refusing { 0 } else { SWEEP_INTERVAL };
        if shared.store.cells.is_some() {
            let only_if_rich =
                urgency == Urgency::Short && !matches!(goal, Goal::Maintenance { .. });
            return expires.then(|| self.sweep.plan(view, (interval, only_if_rich), slots))?;
        }
        let survey = self.survey(shared, now, interval);
        let compactable = |share| survey.emptiest.filter(|emptiest| emptiest.0 >= share);
        let most_overdue = survey.most_overdue.filter(|_| expires);
        if let (None, Some((_, node_id))) = (compactable(DEAD_ANY_TIME), most_overdue) {
            let sealed = self.segments.get(node_id);
            sealed.swept_at = now;
            let walk = Walk::new(sealed.filled.take()?, sealed.queue, Purpose::Sweep(node_id));
            self.walks += 1;
            return Some(Task::Walk(walk));
        }
        let (.., node_id) = compactable(match goal {
            _ if refusing => DEAD_BEFORE_REFUSING,
            _ if short => DEAD_BEFORE_EVICTING,
            Goal::Maintenance { idle: true } => DEAD_WHEN_IDLE,
            _ => DEAD_ANY_TIME,
        })?;
        self.clear(node_id, Purpose::Compact)
    }

    fn survey(&self, shared: &Shared, now: Millis, sweep_interval: Millis) -> Survey {
        let (mut survey, due_by) = (Survey::default(), shared.timers.sweep_time(now));
        // Looking ahead again and again would gain nothing.
        let due_by = if sweep_interval == 0 { now } else { due_by };
        for (node_id, sealed) in self.segments.iter() {
            let Some(filled) = &sealed.filled else { continue };
            let dead = shared.store.segments.dead(filled.segment);
            let emptiness = (dead_share(filled, dead), Reverse(filled.len - dead), node_id);
            survey.emptiest = survey.emptiest.max(Some(emptiness));
            if filled.first_deadline < due_by && now.abs_diff(sealed.swept_at) >= sweep_interval {
                let waiting_since = filled.first_deadline.max(sealed.swept_at);
                survey.most_overdue =
                    survey.most_overdue.max(Some((Reverse(waiting_since), node_id)));
            }
        }
        survey
    }

    /// When a sweep or an object next falls due.
    pub(super) fn next_expiry(&self, shared: &Shared) -> Millis {
        let sweeps = self.segments.iter().filter_map(|(_, sealed)| {
            Some(sealed.filled.as_ref()?.first_deadline.max(sealed.swept_at + SWEEP_INTERVAL))
        });
        sweeps
            .chain(self.expiring_objects.first().map(|first| first.0))
            .fold(self.sweep.due(shared), Millis::min)
    }

    fn evict(&mut self, view: &View, goal: Goal, slots: &mut Vec<Slot>) -> Option<Task> {
        let (shared, eviction) = (view.shared, view.shared.eviction());
        let (has_cells, limit) = (shared.store.cells.is_some(), shared.store.budget.limit());
        let evict = |segment_directory: &mut Self, among, slots: &mut _| match among {
            _ if has_cells => segment_directory.sample(view, eviction, among, slots),
            Among::Settled => {
                segment_directory.evict_oldest(view, eviction, &[Queue::Cold], Retention::Read)
            }
            Among::All | Among::Warm => segment_directory.evict_warm(view, eviction),
        };
        let is_held = shared.is_holding_expiry() && !matches!(goal, Goal::Room(_));
        if eviction.policy == Policy::NoEviction || is_held {
            return None;
        }
        let Some(disk) = &shared.disk else { return evict(self, Among::All, slots) };
        let settled = self.bytes[Queue::Cold as usize] + disk.counts.settled_bytes.load(Relaxed);
        if (settled + shared.index_bytes() + shared.store.budget.beside()
            > limit - limit / WARM_SHARE
            || (self.settling >= SETTLING_UNTIL_DROPPING && matches!(goal, Goal::Room(_))))
            && !std::mem::take(&mut self.lacked_settled)
            && let Some(task) = evict(self, Among::Settled, slots)
        {
            return Some(task);
        }
        let first = match disk.readiness() {
            Readiness::Behind => Some(Task::AwaitDisk),
            Readiness::Full => self.round.plan(view, disk, true, slots),
            Readiness::Ready | Readiness::Down => None,
        };
        first
            .or_else(|| evict(self, Among::Warm, slots))
            .or_else(|| evict(self, Among::Settled, slots))
    }

    pub(super) fn clear(&mut self, node_id: NodeId, purpose: Purpose) -> Option<Task> {
        let (filled, queue) = self.remove_segment(node_id)?;
        self.walks += 1;
        self.clearing += filled.segment.len();
        Some(Task::Walk(Walk::new(filled, queue, purpose)))
    }
}

/// What compacting would gain, in 256ths. An unused end too short for one more item is no gain,
/// since the survivors' new segment would have one too.
fn dead_share(filled: &Filled, dead: usize) -> usize {
    let unused = filled.segment.len() - filled.len;
    let gain = if unused > filled.segment.max_inline() { dead + unused } else { dead };
    gain * 256 / filled.segment.len()
}
