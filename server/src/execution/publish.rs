//! Publishing messages, to subscribers and to the replicas or the other nodes.

use super::context::Context;
use super::state::MOST_DEFERRED;
use crate::client::Topic;
use crate::services::journal::Reader;
use crate::wire::words::command;

impl Context<'_> {
    /// Returns the number of receivers. In a transaction they get it at the end, so that none who
    /// acts on it finds the transaction half done.
    pub fn publish(&self, topic: Topic, channel: &[u8], payload: &[u8]) -> usize {
        if !self.state.is_in_transaction() {
            return self.services.pubsub.deliver(topic, channel, payload, self.pusher());
        }
        let receivers = self.services.pubsub.receiver_count(topic, channel);
        if receivers > 0 && !self.state.defer_message(topic, channel, payload) {
            self.deliver_deferred_messages();
        }
        receivers
    }

    pub fn deliver_deferred_messages(&self) {
        for (topic, channel, payload) in self.state.take_messages() {
            self.services.pubsub.deliver(topic, &channel, &payload, self.pusher());
        }
    }

    /// In a transaction it waits for [`relay_deferred_messages`](Self::relay_deferred_messages).
    pub fn relay(&self, topic: Topic, channel: &[u8], payload: &[u8]) {
        if !self.settings.cluster_enabled && !self.services.journal.goes_to(Reader::Replicas) {
            return;
        }
        let name = if topic == Topic::Shard { "SPUBLISH" } else { "PUBLISH" };
        command!(&mut self.state.to_relay.borrow_mut(), name, channel, payload);
        if !self.state.is_in_transaction() || self.state.to_relay.borrow().len() > MOST_DEFERRED {
            self.relay_deferred_messages();
        }
    }

    pub(super) fn relay_deferred_messages(&self) {
        let commands = self.state.to_relay.take();
        match self.settings.cluster_enabled {
            _ if commands.is_empty() => {}
            true => self.services.slot_map.relay(commands),
            false => self.services.replication.backlog.add_messages(&commands),
        }
    }
}
