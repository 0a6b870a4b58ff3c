//! Who listens to which channel. One lock covers each publication, so all subscribers see the same
//! order. It comes after the key locks, and before an inbox's.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use crate::base::glob;
use crate::base::sync::lock;
use crate::client::{ClientHandle, Message, Subscriptions, Topic};
use crate::services::push::Pusher;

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

    /// `confirm` runs before anything can be published to the client under this name.
    pub fn subscribe(
        &self,
        (client, subscriptions): (&Arc<ClientHandle>, &mut Subscriptions),
        (topic, name): (Topic, &[u8]),
        confirm: impl FnOnce(&Subscriptions),
    ) {
        let names = &mut lock(&self.0)[topic as usize];
        if subscriptions.insert(topic, name) {
            names.entry(name.into()).or_default().insert(client.id, Arc::clone(client));
        }
        confirm(subscriptions);
    }

    pub fn unsubscribe(
        &self,
        (client, subscriptions): (u64, &mut Subscriptions),
        (topic, name): (Topic, &[u8]),
    ) {
        if subscriptions.remove(topic, name) {
            let names = &mut lock(&self.0)[topic as usize];
            if let Some(audience) = names.get_mut(name)
                && audience.remove(&client).is_some()
                && audience.is_empty()
            {
                names.remove(name);
            }
        }
    }

    pub fn unsubscribe_all(&self, client: u64, subscriptions: &mut Subscriptions) {
        for topic in [Topic::Channel, Topic::Pattern, Topic::Shard] {
            for name in subscriptions.names(topic) {
                self.unsubscribe((client, subscriptions), (topic, &name));
            }
        }
    }

    /// Ends all subscriptions to the shard channels that have `moved`, and tells their clients.
    #[cfg(feature = "cluster")]
    pub fn end_shard_channels(&self, moved: impl Fn(&[u8]) -> bool) {
        for (name, audience) in
            lock(&self.0)[Topic::Shard as usize].extract_if(|name, _| moved(name))
        {
            audience
                .values()
                .for_each(|it| _ = it.inbox.add_moved_channel(&name).then(|| it.wake()));
        }
    }

    pub fn receiver_count(&self, topic: Topic, channel: &[u8]) -> usize {
        self.audiences(topic, channel, |_, _| {})
    }

    /// Returns the number of receivers.
    pub fn deliver(&self, topic: Topic, channel: &[u8], payload: &[u8], pusher: Pusher) -> usize {
        self.audiences(topic, channel, |pattern, audience| {
            let message = match (topic, pattern) {
                (_, Some(pattern)) => Message::of(&[b"pmessage", pattern, channel, payload]),
                (Topic::Shard, _) => Message::of(&[b"smessage", channel, payload]),
                _ => Message::of(&[b"message", channel, payload]),
            };
            audience.values().for_each(|subscriber| pusher.push(subscriber, &message));
        })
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
