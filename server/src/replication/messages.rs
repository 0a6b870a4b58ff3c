//! Passing clients' publications on to the replicas.

use super::words::command;
use crate::command::Context;
use crate::journal::Reader;
use crate::pubsub::Topic;

/// A transaction may put off this many bytes of them. More are sent as they come.
const MOST_PUT_OFF: usize = 8 << 20;

impl Context<'_> {
    /// In a transaction it waits for [`relay_put_off`](Self::relay_put_off).
    pub fn relay(&self, topic: Topic, channel: &[u8], payload: &[u8]) {
        if !self.server.journal.goes_to(Reader::Replicas) {
            return;
        }
        let name = if topic == Topic::Shard { "SPUBLISH" } else { "PUBLISH" };
        command!(&mut self.desk.to_relay.borrow_mut(), name, channel, payload);
        if !self.desk.is_in_transaction() || self.desk.to_relay.borrow().len() > MOST_PUT_OFF {
            self.relay_put_off();
        }
    }

    pub fn relay_put_off(&self) {
        let commands = self.desk.to_relay.take();
        if !commands.is_empty() {
            self.server.replication.backlog.add_messages(&commands);
        }
    }
}
