//! The latest slow commands.

use std::collections::VecDeque;
use std::time::Duration;

use crate::base::sync::lock;
use crate::client::ClientHandle;

/// As in Redis, an entry keeps this many arguments, and this many bytes of each.
const MOST_ARGUMENTS: usize = 32;
const MOST_BYTES: usize = 128;

#[derive(Default)]
pub struct SlowLog {
    /// Newest first.
    pub entries: VecDeque<SlowCommand>,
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

pub struct SlowCommand {
    pub id: u64,
    pub unix_time: u64,
    pub took: Duration,
    pub arguments: Vec<Vec<u8>>,
    pub address: Box<str>,
    pub client_name: Box<str>,
}

impl SlowLog {
    pub(super) fn add<'a>(
        &mut self,
        words: impl ExactSizeIterator<Item = &'a [u8]>,
        unix_time: u64,
        took: Duration,
        client: &ClientHandle,
        most: usize,
    ) {
        let len = words.len();
        let kept = if len > MOST_ARGUMENTS { MOST_ARGUMENTS - 1 } else { len };
        let mut arguments: Vec<_> = words.take(kept).map(shorten).collect();
        if kept < len {
            arguments.push(format!("... ({} more arguments)", len - kept).into_bytes());
        }
        let (address, client_name) = (client.address.clone(), lock(&client.labels).name.clone());
        let id = self.next_id;
        self.next_id += 1;
        self.entries.push_front(SlowCommand {
            id,
            unix_time,
            took,
            arguments,
            address,
            client_name,
        });
        self.entries.truncate(most);
    }
}

fn shorten(argument: &[u8]) -> Vec<u8> {
    match argument.split_at_checked(MOST_BYTES) {
        Some((head, rest @ [_, ..])) => {
            [head, format!("... ({} more bytes)", rest.len()).as_bytes()].concat()
        }
        _ => argument.to_vec(),
    }
}
