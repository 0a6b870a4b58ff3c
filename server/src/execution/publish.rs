//! Passing clients' publications on to the replicas.

use super::context::Context;
use crate::services::journal::Reader;
use crate::services::pubsub::Topic;
use crate::wire::words::command;

/// A transaction may put off this many bytes of them. More are sent as they come.
const MOST_PUT_OFF: usize = 8 << 20;

impl Context<'_> {
    /// In a transaction it waits for [`relay_put_off`](Self::relay_put_off).
    pub fn relay(&self, topic: Topic, channel: &[u8], payload: &[u8]) {
        if !self.services.journal.goes_to(Reader::Replicas) {
            return;
        }
        let name = if topic == Topic::Shard { "SPUBLISH" } else { "PUBLISH" };
        command!(&mut self.state.to_relay.borrow_mut(), name, channel, payload);
        if !self.state.is_in_transaction() || self.state.to_relay.borrow().len() > MOST_PUT_OFF {
            self.relay_put_off();
        }
    }

    pub fn relay_put_off(&self) {
        let commands = self.state.to_relay.take();
        if !commands.is_empty() {
            self.services.replication.backlog.add_messages(&commands);
        }
    }
}
