//! Queueing commands after MULTI, and the beginning and end of any transaction.

use std::sync::atomic::Ordering::Relaxed;

use gyre_storage::{Millis, Plan, Session};

use super::context::Context;
use crate::client::{Client, Queue};
use crate::services::stats::Event;
use crate::wire::commands::Entry;
use crate::wire::protocol::{Error, Reply, Request, Result};

pub(super) fn enqueue(
    entry: &'static Entry,
    request: Request,
    client: &mut Client,
    context: &Context,
    reply: &mut Reply,
) -> Result {
    if let Some(queue) = client.queue.as_deref_mut().filter(|queue| !queue.refused)
        && !queue.push(entry, request, context.settings.client_query_buffer_limit)
    {
        *queue = Queue::default();
        queue.refused = true;
        context.stats.add(Event::QueryLimitDisconnections, 1);
        client.closing = true;
        return Err(Error::new("the transaction is larger than client-query-buffer-limit"));
    }
    let bytes = client.queue.as_ref().map_or(0, |queue| queue.memory());
    client.handle.activity.queue_bytes.store(bytes, Relaxed);
    reply.simple("QUEUED")
}

/// Ends the client's transaction for a reason that EXEC cannot get past.
pub fn abort_transaction(client: &mut Client, context: &Context, reason: Error) -> Error {
    context.services.end_transaction(client);
    let reason = context.explain(reason);
    let reason = reason.text().strip_prefix(b"ERR ").unwrap_or(reason.text());
    Error::from_parts(&[b"EXECABORT Transaction discarded because of: ", reason])
}

impl Context<'_> {
    pub(super) fn begin_transaction(
        &self,
        session: &mut Session,
        now: Millis,
        plan: Plan,
    ) -> Result {
        session.begin(now, self, plan)?;
        self.state.depth.update(|depth| depth + 1);
        Ok(())
    }

    pub(super) fn end_transaction(&self, session: &mut Session) {
        self.state.depth.update(|depth| depth - 1);
        if !self.state.is_in_transaction() {
            self.deliver_deferred_messages();
            // A replica's subscribers too must find the transaction done.
            if !self.state.to_relay.borrow().is_empty() {
                session.end_unit();
                self.relay_deferred_messages();
            }
        }
        session.end(self);
    }
}
