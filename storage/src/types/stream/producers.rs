//! What a stream remembers of its idempotent producers, so that a message sent twice is added once.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::{StreamId, tree_memory};
use crate::Millis;
use crate::types::heap_size;

/// For how long a stream remembers a message, and how many of each producer's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ProducerLimits {
    /// From the time in the entry's ID.
    pub seconds: u64,
    /// The oldest gives way to one more.
    pub messages: u64,
}

impl ProducerLimits {
    /// As in Redis.
    pub const USUAL: Self = Self { seconds: 100, messages: 100 };
    /// What `seconds` may be.
    pub const SECONDS: RangeInclusive<u64> = 1..=86_400;
    /// What `messages` may be.
    pub const MESSAGES: RangeInclusive<u64> = 1..=10_000;

    /// Whether both are in range.
    pub fn are_valid(self) -> bool {
        Self::SECONDS.contains(&self.seconds) && Self::MESSAGES.contains(&self.messages)
    }
}

/// What idempotent producers have sent to a stream, in all its life.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ProducerCounts {
    /// The messages that were new.
    pub added: u64,
    /// Those that were not.
    pub duplicates: u64,
}

type Name = Arc<[u8]>;

/// The messages that each producer has sent lately, by their idempotent IDs.
#[derive(Clone)]
pub struct Producers {
    limits: ProducerLimits,
    pub(super) counts: ProducerCounts,
    by_name: BTreeMap<Name, Producer>,
    /// Each producer, by the entry of its first message.
    by_age: BTreeSet<(StreamId, Name)>,
    /// That of the names and of each producer.
    memory: usize,
}

/// It has at least one message.
#[derive(Clone, Default)]
struct Producer {
    entries: BTreeMap<Name, StreamId>,
    order: VecDeque<Name>,
}

impl Producer {
    fn messages(&self) -> impl ExactSizeIterator<Item = (&[u8], StreamId)> {
        self.order.iter().map(|message| (&**message, self.entries[message]))
    }

    fn first(&self) -> Option<StreamId> {
        self.messages().next().map(|(_, id)| id)
    }

    fn memory(&self) -> usize {
        tree_memory::<(Name, StreamId)>(self.order.len()) + 2 * size_of::<Name>() * self.order.len()
    }

    /// Removes an earlier record of a message, or else the oldest if there is no room for one more.
    fn make_way(&mut self, message: &[u8], most: usize) -> usize {
        let place = match self.entries.get_key_value(message) {
            Some((known, _)) => self.order.iter().position(|it| Arc::ptr_eq(it, known)),
            None => (self.order.len() == most).then_some(0),
        };
        place.map_or(0, |place| self.remove(place))
    }

    /// Returns the memory of its name.
    fn remove(&mut self, place: usize) -> usize {
        let message = self.order.remove(place).expect("it has that message");
        self.entries.remove(&message);
        if self.order.capacity() > 4 * self.order.len() {
            self.order.shrink_to(2 * self.order.len());
        }
        name_memory(&message)
    }
}

fn name_memory(name: &[u8]) -> usize {
    heap_size(2 * size_of::<usize>() + name.len())
}

impl Default for Producers {
    fn default() -> Self {
        Self::UNUSED
    }
}

impl Producers {
    pub(super) const UNUSED: Self = Self {
        limits: ProducerLimits::USUAL,
        counts: ProducerCounts { added: 0, duplicates: 0 },
        by_name: BTreeMap::new(),
        by_age: BTreeSet::new(),
        memory: 0,
    };

    /// Its limits.
    pub fn limits(&self) -> ProducerLimits {
        self.limits
    }

    /// Its counts.
    pub fn counts(&self) -> ProducerCounts {
        self.counts
    }

    /// Whether it is as that of a new stream.
    pub fn is_unused(&self) -> bool {
        self.by_name.is_empty()
            && (self.limits, self.counts) == (ProducerLimits::USUAL, ProducerCounts::default())
    }

    /// The entry that a message became, unless that is too old at the time `now`.
    pub fn find(&self, producer: &[u8], message: &[u8], now: Millis) -> Option<StreamId> {
        let id = *self.by_name.get(producer)?.entries.get(message)?;
        (id.ms >= self.horizon(now)).then_some(id)
    }

    /// Each producer with its messages in order, those too that are too old but not yet forgotten.
    pub fn iter(
        &self,
    ) -> impl ExactSizeIterator<Item = (&[u8], impl ExactSizeIterator<Item = (&[u8], StreamId)>)>
    {
        self.by_name.iter().map(|(name, producer)| (&**name, producer.messages()))
    }

    /// How many producers and messages it remembers at the time `now`.
    pub fn tracked(&self, now: Millis) -> (usize, usize) {
        let horizon = self.horizon(now);
        let live = self.by_name.values().map(|producer| {
            producer.order.len() - producer.messages().take_while(|(_, id)| id.ms < horizon).count()
        });
        live.fold((0, 0), |(producers, messages), live| (producers + live.min(1), messages + live))
    }

    /// Entries from before this time are too old.
    pub(super) fn horizon(&self, now: Millis) -> Millis {
        now.saturating_sub(self.limits.seconds * 1000 - 1)
    }

    pub(super) fn memory(&self) -> usize {
        let len = self.by_name.len();
        let trees = tree_memory::<(Name, Producer)>(len) + tree_memory::<(StreamId, Name)>(len);
        heap_size(size_of::<Self>()) + trees + self.memory
    }

    /// It forgets all messages.
    pub(super) fn set_limits(&mut self, limits: ProducerLimits) {
        *self = Self { limits, counts: self.counts, ..Self::UNUSED };
    }

    pub(super) fn remember<'m>(
        &mut self,
        producer: &[u8],
        messages: impl ExactSizeIterator<Item = (&'m [u8], StreamId)>,
    ) {
        let known = self.by_name.get_key_value(producer).map(|(name, _)| Arc::clone(name));
        let most = self.limits.messages as usize;
        self.counts.added = self.counts.added.wrapping_add(messages.len() as u64);
        self.edit(known.unwrap_or_else(|| producer.into()), |producer, memory| {
            for (message, id) in messages {
                *memory -= producer.make_way(message, most);
                *memory += name_memory(message);
                let message = Name::from(message);
                producer.order.push_back(Arc::clone(&message));
                producer.entries.insert(message, id);
            }
        });
    }

    /// Forgets up to `most` messages from before a time, and returns how many.
    pub(super) fn forget(&mut self, horizon: Millis, most: usize) -> usize {
        for forgotten in 0..most {
            let Some((_, name)) = self.by_age.first().filter(|(id, _)| id.ms < horizon) else {
                return forgotten;
            };
            self.edit(Arc::clone(name), |producer, memory| *memory -= producer.remove(0));
        }
        most
    }

    fn edit(&mut self, name: Name, edit: impl FnOnce(&mut Producer, &mut usize)) {
        let mut producer = self.by_name.remove(&name).unwrap_or_default();
        if let Some(first) = producer.first() {
            self.by_age.remove(&(first, Arc::clone(&name)));
            self.memory -= name_memory(&name) + producer.memory();
        }
        edit(&mut producer, &mut self.memory);
        if let Some(first) = producer.first() {
            self.memory += name_memory(&name) + producer.memory();
            self.by_age.insert((first, Arc::clone(&name)));
            self.by_name.insert(name, producer);
        }
    }
}
