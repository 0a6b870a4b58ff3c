//! Which of the slots that were asked for a shard's answer is good for.

use gyre_storage::{HASH_SLOTS, hash_slot};

use crate::base::clock;
use crate::services::slot_map::{DOWN, SlotMap, SlotState};
use crate::wire::protocol::{Error, Reply, Result};

/// A bit for each hash slot.
#[derive(Clone, PartialEq)]
pub struct Slots(Box<[u8]>);

impl Default for Slots {
    fn default() -> Self {
        Self(vec![0; Self::LEN].into())
    }
}

impl Slots {
    const LEN: usize = HASH_SLOTS as usize / 8;

    pub fn of(has: impl Fn(u16) -> bool) -> Self {
        let byte = |nth: usize| (0..8).map(|bit| u8::from(has(8 * nth as u16 + bit)) << bit).sum();
        Self((0..Self::LEN).map(byte).collect())
    }

    pub fn parse(bytes: &[u8]) -> Option<Self> {
        (bytes.len() == Self::LEN).then(|| Self(bytes.into()))
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn has(&self, slot: u16) -> bool {
        self.0[usize::from(slot / 8)] >> (slot % 8) & 1 == 1
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(|&byte| byte == 0)
    }

    pub fn combine(&mut self, other: &Self, with: impl Fn(u8, u8) -> u8) {
        self.0.iter_mut().zip(&other.0).for_each(|(own, &other)| *own = with(*own, other));
    }
}

/// It is taken before the first key is read.
#[derive(Clone)]
pub struct Coverage {
    /// All their keys are here.
    served: Slots,
    /// Their keys are leaving one by one.
    migrating: Slots,
    /// Those, and the slots whose keys are arriving one by one.
    shown: Slots,
    /// They are changing hands, so keys that have arrived are not shown.
    held: Slots,
}

impl Coverage {
    /// `wanted` is the first argument of a shard's command.
    pub fn of(map: &SlotMap, wanted: &[u8]) -> Result<Self> {
        let wanted = Slots::parse(wanted).ok_or(Error::fixed("ERR invalid set of slots"))?;
        if !map.has_lease(clock::uptime()) {
            return Err(DOWN);
        }
        let having = |state| Slots::of(|slot| wanted.has(slot) && map.state(slot) == state);
        let (served, migrating) = (having(SlotState::Served), having(SlotState::Migrating));
        let mut shown = having(SlotState::Importing);
        [&served, &migrating].iter().for_each(|slots| shown.combine(slots, |a, b| a | b));
        let mut held = having(SlotState::Held);
        held.combine(&having(SlotState::Down), |a, b| a | b);
        Ok(Self { served, migrating, shown, held })
    }

    /// Call it after the last key is read. A slot that has changed meanwhile is asked for again.
    pub fn confirm(&mut self, map: &SlotMap) {
        let has_lease = map.has_lease(clock::uptime());
        let Self { served, migrating, .. } = self;
        for (slots, state) in [(served, SlotState::Served), (migrating, SlotState::Migrating)] {
            *slots = Slots::of(|slot| has_lease && slots.has(slot) && map.state(slot) == state);
        }
    }

    pub fn shows(&self, key: &[u8]) -> bool {
        self.shown.has(hash_slot(key))
    }

    /// The shard's whole reply. The `part` holds what it has found in the keys that it shows.
    pub fn reply(&self, part: &[u8], reply: &mut Reply) -> Result {
        reply.bulks([self.served.bytes(), self.migrating.bytes(), self.held.bytes(), part])
    }
}

/// A shard's [reply](Coverage::reply).
#[derive(Default)]
pub struct Answer {
    served: Slots,
    migrating: Slots,
    held: Slots,
    pub part: Vec<u8>,
}

impl Answer {
    pub fn parse(strings: Vec<Vec<u8>>) -> Option<Self> {
        let [served, migrating, held, part] = <[_; 4]>::try_from(strings).ok()?;
        let [served, migrating, held] = [served, migrating, held].map(|it| Slots::parse(&it));
        Some(Self { served: served?, migrating: migrating?, held: held?, part })
    }
}

/// What the rounds of a query have covered.
#[derive(Default)]
pub struct Progress {
    pub done: Slots,
    /// As of the last round.
    pub migrating: Slots,
}

impl Progress {
    pub fn note(&mut self, round: &[Answer]) {
        let before = std::mem::take(&mut self.migrating);
        for answer in round {
            self.done.combine(&answer.served, |a, b| a | b);
            self.migrating.combine(&answer.migrating, |a, b| a | b);
        }
        let mut seen_twice = before;
        seen_twice.combine(&self.migrating, |before, now| before & now);
        round.iter().for_each(|answer| seen_twice.combine(&answer.held, |seen, held| seen & !held));
        self.done.combine(&seen_twice, |a, b| a | b);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_migrating_slot_takes_two_rounds_and_more_while_its_target_holds_it() {
        let slot = || Slots::of(|slot| slot == 7);
        let source = || Answer { migrating: slot(), ..Answer::default() };
        let mut progress = Progress::default();
        progress.note(&[source()]);
        progress.note(&[source(), Answer { held: slot(), ..Answer::default() }]);
        assert!(progress.done.is_empty());
        progress.note(&[source(), Answer::default()]);
        assert!(progress.done == slot());
    }
}
