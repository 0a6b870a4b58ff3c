//! The segment backend's choice of a segment or an object to evict.

use super::fifo::NodeId;
use super::plan::Task;
use super::segment_directory::{Listed, Sealed, SegmentDirectory};
use super::walk::{Purpose, Retention};
use crate::store::{Filled, Queue};
use crate::view::View;
use crate::{Eviction, Millis, NEVER, Policy};

/// A long run of hot segments at the head of a queue would all be copied before any byte was freed.
/// So after a few, a random segment goes instead; and if those are all hot too, one goes whole.
const UNPRODUCTIVE_UNTIL_RANDOM: u32 = 4;
const UNPRODUCTIVE_UNTIL_FORCED: u32 = 20;

/// Under CTE, a segment's lower quartile of deadlines is taken from its first items.
const DEADLINES_SAMPLED: usize = 63;

const WARM: [Queue; 3] = [Queue::Small, Queue::Main, Queue::Spared];

impl Sealed {
    fn offered(&self, eviction: Eviction, queues: &[Queue]) -> Option<&Filled> {
        let may_go = |filled: &&Filled| !eviction.only_expiring || filled.first_deadline != NEVER;
        self.filled.as_ref().filter(may_go).filter(|_| queues.contains(&self.queue))
    }
}

impl Listed {
    fn is_pinned(&self, view: &View) -> bool {
        view.is_pinned(&view.item(self.location))
    }
}

impl SegmentDirectory {
    pub(super) fn evict_warm(&mut self, view: &View, eviction: Eviction) -> Option<Task> {
        match eviction.policy {
            Policy::S3Fifo => {
                let [small, main, ..] = self.bytes;
                view.shared.set_crowded(main > view.shared.store.budget.limit() / 2);
                let order = match small > view.shared.turnover.small_limit() {
                    true => [Queue::Spared, Queue::Small, Queue::Main],
                    false => [Queue::Spared, Queue::Main, Queue::Small],
                };
                order
                    .into_iter()
                    .find_map(|queue| self.evict_oldest(view, eviction, &[queue], Retention::Read))
            }
            Policy::Merge => self.evict_oldest(view, eviction, &WARM, Retention::MostRead),
            Policy::Random => self.evict_any(view, eviction),
            Policy::ClosestToExpiry => self
                .evict_closest_to_expiry(view, eviction)
                .or_else(|| self.evict_oldest(view, eviction, &WARM, Retention::None)),
            _ => self.evict_oldest(view, eviction, &WARM, Retention::None),
        }
    }

    pub(super) fn evict_oldest(
        &mut self,
        view: &View,
        eviction: Eviction,
        queues: &[Queue],
        retention: Retention,
    ) -> Option<Task> {
        let is_offered = |sealed: &Sealed| sealed.offered(eviction, queues).is_some();
        let segment =
            queues.iter().filter_map(|&queue| self.segments.oldest(queue, is_offered)).min();
        let searched =
            queues.iter().filter(|&&queue| queue != Queue::Spared || !eviction.only_expiring);
        let object = searched
            .filter_map(|&queue| self.objects.oldest(queue, |it| !it.is_pinned(view)))
            .min();
        if let Some(object) =
            object.filter(|&object| segment.is_none_or(|segment| object < segment))
        {
            return Some(self.evict_object(object.1, eviction, retention));
        }
        let (_, mut node_id) = segment?;
        if self.unproductive >= UNPRODUCTIVE_UNTIL_RANDOM && retention != Retention::None {
            node_id = self.segments.any(|_, sealed| is_offered(sealed))?;
        }
        self.clear(
            node_id,
            Purpose::Evict(if self.unproductive < UNPRODUCTIVE_UNTIL_FORCED {
                retention
            } else {
                Retention::None
            }),
        )
    }

    /// It stays listed in case it survives, and leaves when it is discarded.
    fn evict_object(&mut self, node_id: NodeId, eviction: Eviction, retention: Retention) -> Task {
        let (Listed { location, expires, .. }, from) =
            (*self.objects.get(node_id), self.objects.queue_of(node_id));
        if eviction.only_expiring && !expires {
            // Otherwise it would be in the way of every search.
            self.requeue_object(node_id, Queue::Spared);
            return Task::Done;
        }
        self.requeue_object(node_id, if from == Queue::Cold { from } else { Queue::Main });
        Task::EvictObject(location, from, retention)
    }

    /// Each byte has the same chance.
    fn evict_any(&mut self, view: &View, eviction: Eviction) -> Option<Task> {
        let segment = self.segments.any(|_, sealed| sealed.offered(eviction, &WARM).is_some());
        let warm_bytes: usize = WARM.map(|queue| self.bytes[queue as usize]).iter().sum();
        if segment.is_none() || fastrand::usize(..warm_bytes) < self.object_bytes {
            let is_offered = |queue, listed: &Listed| {
                queue != Queue::Cold
                    && (listed.expires || !eviction.only_expiring)
                    && !listed.is_pinned(view)
            };
            let has_any = !(eviction.only_expiring && self.expiring_objects.is_empty());
            if let Some(object) = has_any.then(|| self.objects.any(is_offered)).flatten() {
                return Some(self.evict_object(object, eviction, Retention::None));
            }
        }
        self.clear(segment?, Purpose::Evict(Retention::None))
    }

    fn evict_closest_to_expiry(&mut self, view: &View, eviction: Eviction) -> Option<Task> {
        let segments = self.segments.iter().filter_map(|(node_id, sealed)| {
            Some((sealed.offered(eviction, &WARM)?.first_deadline, node_id))
        });
        let segment = segments.min().filter(|&(deadline, _)| deadline != NEVER);
        let object = self.expiring_objects.iter().find(|&&(_, node_id)| {
            let listed = self.objects.get(node_id);
            listed.expires && !listed.is_pinned(view)
        });
        if let Some(&object) =
            object.filter(|&&object| segment.is_none_or(|segment| object < segment))
        {
            return Some(self.evict_object(object.1, eviction, Retention::None));
        }
        let (first, node_id) = segment?;
        // A quarter of it goes at least, and all that would last hardly longer than the first.
        let filled = self.segments.get(node_id).filled.as_ref()?;
        let quartile = lower_quartile(
            view.shared.store.segments.items(filled, view.guard).map(|item| item.deadline),
        );
        let about_as_soon = first.saturating_add(first.saturating_sub(view.now) / 8);
        self.clear(
            node_id,
            Purpose::Evict(Retention::DueAfter(quartile.max(about_as_soon).min(NEVER - 1))),
        )
    }
}

fn lower_quartile(deadlines: impl Iterator<Item = Millis>) -> Millis {
    let mut sample = [0; DEADLINES_SAMPLED];
    let len = sample.iter_mut().zip(deadlines).map(|(slot, deadline)| *slot = deadline).count();
    *sample[..len.max(1)].select_nth_unstable(len / 4).1
}
