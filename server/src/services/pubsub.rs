//! Who listens to which channel.
//!
//! The locks come in this order: keys, the patterns, a shard of channels, inboxes. A publication
//! holds all that it has taken until it is in every inbox, so all subscribers see the same order.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use crate::base::glob;
use crate::base::read_mostly::ReadMostly;
use crate::base::sharded::Sharded;
use crate::client::{ClientHandle, LastWords, Message, Subscriptions, Topic};
use crate::services::push::Pusher;

/// In the order of their ids, which is that in which their inboxes are locked.
type Audience = BTreeMap<u64, Arc<ClientHandle>>;
type Audiences = HashMap<Box<[u8]>, Audience>;

#[derive(Default)]
pub struct PubSub {
    channels: Sharded<Audiences>,
    shard_channels: Sharded<Audiences>,
    /// The first subscription of any kind opens it.
    patterns: ReadMostly<Audiences>,
}

impl PubSub {
    fn shards(&self, topic: Topic) -> Option<&Sharded<Audiences>> {
        match topic {
            Topic::Channel => Some(&self.channels),
            Topic::Shard => Some(&self.shard_channels),
            Topic::Pattern => None,
        }
    }

    fn visit_all(&self, topic: Topic, mut visit: impl FnMut(&Audiences)) {
        match self.shards(topic) {
            Some(shards) => shards.used().for_each(|shard| visit(&shard)),
            None => _ = self.patterns.read(visit),
        }
    }

    fn change(&self, topic: Topic, name: &[u8], change: impl FnOnce(&mut Audiences)) {
        self.patterns.open();
        match self.shards(topic) {
            Some(shards) => change(&mut shards.lock(name)),
            None => self.patterns.write(change),
        }
    }

    /// The names that have subscribers.
    pub fn names(&self, topic: Topic, pattern: Option<&[u8]>) -> Vec<Box<[u8]>> {
        let is_wanted = |name: &[u8]| pattern.is_none_or(|pattern| glob::matches(pattern, name));
        let mut names = Vec::new();
        self.visit_all(topic, |it| names.extend(it.keys().filter(|it| is_wanted(it)).cloned()));
        names
    }

    pub fn name_count(&self, topic: Topic) -> usize {
        let mut count = 0;
        self.visit_all(topic, |audiences| count += audiences.len());
        count
    }

    /// Of a channel, and not through patterns.
    pub fn subscriber_count(&self, topic: Topic, name: &[u8]) -> usize {
        let shard = self.shards(topic).and_then(|shards| shards.lock_if_used(name));
        shard.and_then(|shard| shard.get(name).map(Audience::len)).unwrap_or(0)
    }

    /// The clients that have a subscription for which `test` holds.
    pub fn subscribers_where(&self, test: impl Fn(u64, Topic, &[u8]) -> bool) -> Audience {
        let mut found = Audience::new();
        for topic in [Topic::Channel, Topic::Pattern, Topic::Shard] {
            self.visit_all(topic, |audiences| {
                for (name, audience) in audiences {
                    let passing = audience.iter().filter(|(id, _)| test(**id, topic, name));
                    found.extend(passing.map(|(id, client)| (*id, Arc::clone(client))));
                }
            });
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
        let mut confirm = Some(confirm);
        if subscriptions.insert(topic, name) {
            self.change(topic, name, |names| {
                names.entry(name.into()).or_default().insert(client.id, Arc::clone(client));
                confirm.take().into_iter().for_each(|confirm| confirm(subscriptions));
            });
        }
        confirm.into_iter().for_each(|confirm| confirm(subscriptions));
    }

    pub fn unsubscribe(
        &self,
        (client, subscriptions): (u64, &mut Subscriptions),
        (topic, name): (Topic, &[u8]),
    ) {
        if subscriptions.remove(topic, name) {
            self.change(topic, name, |names| {
                if let Some(audience) = names.get_mut(name)
                    && audience.remove(&client).is_some()
                    && audience.is_empty()
                {
                    names.remove(name);
                }
            });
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
        for mut shard in self.shard_channels.used() {
            for (name, audience) in shard.extract_if(|name, _| moved(name)) {
                audience
                    .values()
                    .for_each(|it| _ = it.inbox.add_moved_channel(&name).then(|| it.wake()));
            }
        }
    }

    pub fn receiver_count(&self, topic: Topic, channel: &[u8]) -> usize {
        self.with_audiences(topic, channel, |_, _| {})
    }

    /// Returns the number of receivers.
    pub fn deliver(&self, topic: Topic, channel: &[u8], payload: &[u8], pusher: Pusher) -> usize {
        let kind: &[u8] = if topic == Topic::Shard { b"smessage" } else { b"message" };
        self.with_audiences(topic, channel, |direct, matching| match (direct, matching) {
            (None, []) => {}
            (Some(audience), []) => {
                let message = Message::of(&[kind, channel, payload]);
                pusher.push_together(audience.values().map(|client| (&**client, &message)));
            }
            _ => {
                let last = LastWords::new(&[channel, payload]);
                let direct = direct.map(|audience| (last.after(&[kind]), audience));
                let through = |&(pattern, it)| (last.after(&[b"pmessage", pattern]), it);
                let all: Vec<_> = direct.into_iter().chain(matching.iter().map(through)).collect();
                let mut deliveries = Vec::new();
                for (message, audience) in &all {
                    deliveries.extend(audience.values().map(|client| (&**client, message)));
                }
                deliveries.sort_by_key(|(client, _)| client.id);
                pusher.push_together(deliveries.into_iter());
            }
        })
    }

    /// Visits those who hear a channel itself, and those of each pattern that matches. Counts them.
    fn with_audiences(
        &self,
        topic: Topic,
        channel: &[u8],
        visit: impl FnOnce(Option<&Audience>, &[(&[u8], &Audience)]),
    ) -> usize {
        let count = self.patterns.read(|patterns| {
            let patterns = patterns.iter().take_while(|_| topic == Topic::Channel);
            let matching = patterns.filter(|(pattern, _)| glob::matches(pattern, channel));
            let matching: Vec<_> = matching.map(|(pattern, it)| (&**pattern, it)).collect();
            let shard = self.shards(topic).and_then(|shards| shards.lock_if_used(channel));
            let direct = shard.as_ref().and_then(|shard| shard.get(channel));
            visit(direct, &matching);
            direct.into_iter().chain(matching.iter().map(|(_, it)| *it)).map(Audience::len).sum()
        });
        count.unwrap_or(0)
    }
}
