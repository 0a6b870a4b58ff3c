//! Sending a client what it has not asked for, within its limit on output.

use std::sync::atomic::Ordering::Relaxed;

use crate::client::{ClientHandle, Message};
use crate::services::stats::{Cells, Event};
use crate::wire::config::Settings;

#[derive(Clone, Copy)]
pub struct Pusher<'a> {
    pub settings: &'a Settings,
    /// Those of the thread that pushes.
    pub stats: &'a Cells,
}

impl Pusher<'_> {
    /// Posts a message, and closes the client if too much is unread.
    pub fn push(self, client: &ClientHandle, message: &Message) {
        if !client.killed.load(Relaxed) {
            let unread = client.post_message(message);
            if (1..unread).contains(&self.settings.client_output_buffer_limit.pubsub.hard) {
                close_for_output(client, unread, self.stats);
            }
        }
    }
}

#[cold]
pub fn close_for_output(client: &ClientHandle, unread: usize, stats: &Cells) {
    if client.kill() {
        stats.add(Event::OutputLimitDisconnections, 1);
        let (client, address) = (client.id, &*client.address);
        tracing::warn!(
            client,
            address,
            unread,
            "closing a client: client-output-buffer-limit is exceeded"
        );
    }
}
