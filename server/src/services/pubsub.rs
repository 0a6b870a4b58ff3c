//! Who listens to which channel. One lock covers each publication, so all subscribers see the same
//! order. It comes after the keyspace's claims, and before an inbox's.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex};

use crate::base::glob;
use crate::base::sync::lock;
use crate::client::{ClientHandle, Message};
use crate::execution::Context;
use crate::services::Services;

/// What a subscription takes here and in its client, beside its name in each.
const SUBSCRIPTION_SIZE: usize = 256;

/// What a name stands for. Shard channels are a second set of channels, which no pattern matches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Topic {
    Channel,
    Pattern,
    Shard,
}

type Audience = HashMap<u64, Arc<ClientHandle>>;

#[derive(Default)]
pub struct PubSub(Mutex<[HashMap<Box<[u8]>, Audience>; 3]>);

impl PubSub {
    /// The names that have subscribers.
    pub fn names(&self, topic: Topic, pattern: Option<&[u8]>) -> Vec<Box<[u8]>> {
        let is_wanted = |name: &[u8]| pattern.is_none_or(|pattern| glob::matches(pattern, name));
        lock(&self.0)[topic as usize].keys().filter(|name| is_wanted(name)).cloned().collect()
    }

    pub fn name_count(&self, topic: Topic) -> usize {
        lock(&self.0)[topic as usize].len()
    }

    pub fn subscriber_count(&self, topic: Topic, name: &[u8]) -> usize {
        lock(&self.0)[topic as usize].get(name).map_or(0, Audience::len)
    }

    /// The clients that have a subscription for which `test` holds.
    pub fn subscribers_where(&self, test: impl Fn(u64, Topic, &[u8]) -> bool) -> Audience {
        let (topics, mut found) = (lock(&self.0), Audience::new());
        for topic in [Topic::Channel, Topic::Pattern, Topic::Shard] {
            for (name, audience) in &topics[topic as usize] {
                let passing = audience.iter().filter(|(id, _)| test(**id, topic, name));
                found.extend(passing.map(|(id, client)| (*id, Arc::clone(client))));
            }
        }
        found
    }

    /// Visits all who hear a channel, with the pattern through which they do, and counts them.
    fn audiences(
        &self,
        topic: Topic,
        channel: &[u8],
        mut visit: impl FnMut(Option<&[u8]>, &Audience),
    ) -> usize {
        let topics = lock(&self.0);
        let direct = topics[topic as usize].get(channel).map(|audience| (None, audience));
        let patterns =
            topics[Topic::Pattern as usize].iter().take_while(|_| topic == Topic::Channel);
        let matching = patterns.filter(|(pattern, _)| glob::matches(pattern, channel));
        let all = direct.into_iter().chain(matching.map(|(pattern, it)| (Some(&**pattern), it)));
        all.inspect(|(pattern, audience)| visit(*pattern, audience)).map(|(_, it)| it.len()).sum()
    }
}

impl Context<'_> {
    /// Returns the number of receivers. In a transaction they get it at the end, so that none who
    /// acts on it finds the transaction half done.
    pub fn publish(&self, topic: Topic, channel: &[u8], payload: &[u8]) -> usize {
        if !self.state.is_in_transaction() {
            return self.deliver(topic, channel, payload);
        }
        let receivers = self.services.pubsub.audiences(topic, channel, |_, _| {});
        if receivers > 0 && !self.state.put_off(topic, channel, payload) {
            self.deliver_put_off();
        }
        receivers
    }

    pub fn deliver_put_off(&self) {
        for (topic, channel, payload) in self.state.take_put_off() {
            self.deliver(topic, &channel, &payload);
        }
    }

    fn deliver(&self, topic: Topic, channel: &[u8], payload: &[u8]) -> usize {
        self.services.pubsub.audiences(topic, channel, |pattern, audience| {
            let message = match (topic, pattern) {
                (_, Some(pattern)) => Message::of(&[b"pmessage", pattern, channel, payload]),
                (Topic::Shard, _) => Message::of(&[b"smessage", channel, payload]),
                _ => Message::of(&[b"message", channel, payload]),
            };
            audience.values().for_each(|subscriber| subscriber.push(&message, self));
        })
    }
}

/// What one client has subscribed to.
#[derive(Default)]
pub struct Subscriptions {
    names: [BTreeSet<Box<[u8]>>; 3],
    memory: usize,
}

impl Subscriptions {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.memory == 0
    }

    #[inline]
    pub fn memory(&self) -> usize {
        self.memory
    }

    #[inline]
    pub fn count(&self, topic: Topic) -> usize {
        self.names[topic as usize].len()
    }

    pub fn names(&self, topic: Topic) -> Vec<Box<[u8]>> {
        self.names[topic as usize].iter().cloned().collect()
    }

    /// `confirm` runs before anything can be published to the client under this name.
    pub fn add(
        &mut self,
        (topic, name): (Topic, &[u8]),
        client: &Arc<ClientHandle>,
        services: &Services,
        confirm: impl FnOnce(&Self),
    ) {
        let names = &mut lock(&services.pubsub.0)[topic as usize];
        if self.names[topic as usize].insert(name.into()) {
            self.memory += SUBSCRIPTION_SIZE + 2 * name.len();
            names.entry(name.into()).or_default().insert(client.id, Arc::clone(client));
        }
        confirm(self);
    }

    pub fn remove(
        &mut self,
        (topic, name): (Topic, &[u8]),
        client: &ClientHandle,
        services: &Services,
    ) {
        if self.names[topic as usize].remove(name) {
            self.memory -= SUBSCRIPTION_SIZE + 2 * name.len();
            let names = &mut lock(&services.pubsub.0)[topic as usize];
            if let Some(audience) = names.get_mut(name)
                && audience.remove(&client.id).is_some()
                && audience.is_empty()
            {
                names.remove(name);
            }
        }
    }

    pub fn clear(&mut self, client: &ClientHandle, services: &Services) {
        for topic in [Topic::Channel, Topic::Pattern, Topic::Shard] {
            self.names(topic).iter().for_each(|name| self.remove((topic, name), client, services));
        }
    }
}
