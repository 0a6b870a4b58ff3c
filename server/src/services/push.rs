//! Sending a client what it has not asked for, within its limit on output.

use std::sync::atomic::Ordering::Relaxed;

use crate::client::{ClientHandle, Message, OpenInbox};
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
            if self.is_too_much(unread) {
                close_for_output(client, unread, self.stats);
            }
        }
    }

    /// The same for messages in the order of their clients' ids. No client can take its own, and no
    /// other message can come to it, until all are posted.
    pub fn push_together<'m>(
        self,
        messages: impl ExactSizeIterator<Item = (&'m ClientHandle, &'m Message)>,
    ) {
        let mut open: Vec<(u64, OpenInbox)> = Vec::with_capacity(messages.len());
        let (mut to_wake, mut to_close) = (Vec::new(), Vec::<(&ClientHandle, usize)>::new());
        for (client, message) in messages {
            let is_closing = to_close.last().is_some_and(|(last, _)| last.id == client.id);
            if is_closing || client.killed.load(Relaxed) {
                continue;
            } else if open.last().is_none_or(|(id, _)| *id != client.id) {
                open.push((client.id, client.inbox.open()));
            }
            let Some((_, inbox)) = open.last_mut() else { continue };
            let (len, is_first) = inbox.add_message(message, client.speaks_resp3());
            let unread = len + client.activity.output_bytes.load(Relaxed);
            if self.is_too_much(unread) {
                to_close.push((client, unread));
            } else if is_first {
                to_wake.push(client);
            }
        }
        drop(open);
        to_wake.into_iter().for_each(ClientHandle::wake);
        to_close.into_iter().for_each(|(it, unread)| close_for_output(it, unread, self.stats));
    }

    fn is_too_much(self, unread: usize) -> bool {
        (1..unread).contains(&self.settings.client_output_buffer_limit.pubsub.hard)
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
