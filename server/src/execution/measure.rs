//! Measuring commands for COMMANDLOG's logs of large ones, and for HOTKEYS.

use std::time::Duration;

use super::context::Context;
use crate::client::Client;
use crate::services::diagnostics::LogKind;
use crate::services::diagnostics::hot_keys::Cost;
use crate::wire::commands::{Entry, Lookup};
use crate::wire::protocol::Request;

/// A request's length in RESP is at most this many times that of the input which it came as.
const MOST_GROWTH: u64 = 16;

impl Context<'_> {
    /// Whether a reply of this length goes in the log.
    #[inline(always)]
    pub(super) fn is_large_reply(&self, len: usize) -> bool {
        len as u64 >= self.settings.commandlog_reply_larger_than.cast_unsigned()
    }

    /// False if no request goes in the log, of those that were this much input together.
    #[inline(always)]
    pub(super) fn may_have_large_request(&self, input: usize) -> bool {
        input as u64 * MOST_GROWTH >= self.settings.commandlog_request_larger_than.cast_unsigned()
    }

    #[cold]
    pub(super) fn log_large_requests(
        &self,
        requests: &[Request],
        lookups: &[Lookup],
        client: &Client,
    ) {
        for (&request, lookup) in requests.iter().zip(lookups) {
            let bytes = request.length_in_resp();
            if bytes >= self.settings.commandlog_request_larger_than.cast_unsigned() {
                self.log_large(LogKind::LargeRequest, (*lookup, request), bytes, client);
            }
        }
    }

    #[cold]
    pub(super) fn log_large(
        &self,
        kind: LogKind,
        (lookup, request): (Lookup, Request),
        bytes: u64,
        client: &Client,
    ) {
        if let Some(entry) = lookup.entry().filter(|_| !client.login.is_stranger()) {
            self.services.diagnostics.record_large(
                kind,
                (entry, request),
                bytes,
                &client.handle,
                self.settings,
            );
        }
    }

    /// A command that runs others counts in the totals, and they count for their keys.
    #[cold]
    pub(super) fn count_for_hot_keys(
        &self,
        (entry, request): (&Entry, Request),
        took: Duration,
        replied: usize,
        is_nested: bool,
    ) {
        let cost = Cost {
            nanos: took.as_nanos() as u64,
            bytes: request.length_in_resp() + replied as u64,
        };
        let keys: Vec<_> = entry.keys(request).filter(|_| !entry.spec.runs_scripts).collect();
        self.services.diagnostics.hot_keys.count(&keys, cost, is_nested);
    }
}
