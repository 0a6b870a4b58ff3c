//! The latest commands that were slow, or had large requests or replies.

use std::collections::VecDeque;
use std::time::Duration;

use crate::base::clock;
use crate::base::sync::lock;
use crate::client::ClientHandle;
use crate::wire::config::Settings;

#[derive(Clone, Copy)]
pub enum LogKind {
    Slow,
    LargeRequest,
    LargeReply,
}

#[derive(Default)]
pub struct CommandLog {
    /// Newest first.
    pub entries: VecDeque<LoggedCommand>,
    next_id: u64,
}

/// Of all slow commands, kept or not, since CONFIG RESETSTAT.
#[derive(Clone, Copy, Default)]
pub struct SlowTotals {
    pub count: u64,
    pub sum: Duration,
    pub longest: Duration,
}

impl SlowTotals {
    pub(super) fn add(&mut self, took: Duration) {
        *self =
            Self { count: self.count + 1, sum: self.sum + took, longest: self.longest.max(took) };
    }
}

pub struct LoggedCommand {
    pub id: u64,
    pub unix_time: u64,
    /// Microseconds or bytes.
    pub figure: u64,
    pub arguments: Vec<Vec<u8>>,
    pub address: Box<str>,
    pub client_name: Box<str>,
}

impl CommandLog {
    pub(super) fn add<'a>(
        &mut self,
        kind: LogKind,
        words: impl ExactSizeIterator<Item = &'a [u8]>,
        figure: u64,
        client: &ClientHandle,
        settings: &Settings,
    ) {
        let (len, most) = (words.len(), settings.slowlog_entry_max_argc);
        let kept = if len > most { most - 1 } else { len };
        let shorten = |word| shorten(word, settings.slowlog_entry_max_string_len);
        let mut arguments: Vec<_> = words.take(kept).map(shorten).collect();
        if kept < len {
            arguments.push(format!("... ({} more arguments)", len - kept).into_bytes());
        }
        let (address, client_name) = (client.address.clone(), lock(&client.labels).name.clone());
        let (id, unix_time) = (self.next_id, clock::wall().as_secs());
        self.next_id += 1;
        self.entries.push_front(LoggedCommand {
            id,
            unix_time,
            figure,
            arguments,
            address,
            client_name,
        });
        self.entries.truncate(match kind {
            LogKind::Slow => settings.slowlog_max_len,
            LogKind::LargeRequest => settings.commandlog_large_request_max_len,
            LogKind::LargeReply => settings.commandlog_large_reply_max_len,
        });
    }
}

fn shorten(argument: &[u8], most: usize) -> Vec<u8> {
    match argument.split_at_checked(most) {
        Some((head, rest @ [_, ..])) => {
            [head, format!("... ({} more bytes)", rest.len()).as_bytes()].concat()
        }
        _ => argument.to_vec(),
    }
}
