//! ACL LOG: the latest denials and failed logins.

use std::collections::VecDeque;

use gyre_storage::Millis;

use crate::base::clock;
use crate::client::user::{Place, Reason};

/// As in Redis, a repeat is counted in one of this many latest entries, if that is this recent.
const SEARCHED: usize = 10;
const GROUPED_FOR: Millis = 60_000;
/// A key may be as large as a value.
const MOST_BYTES: usize = 4096;

#[derive(Default)]
pub struct Log {
    /// Newest first.
    pub entries: VecDeque<LogEntry>,
    next_id: u64,
}

pub struct LogEntry {
    pub id: u64,
    pub incident: Incident,
    pub count: u64,
    /// The last one's line of CLIENT LIST.
    pub client: String,
    pub first_at: Millis,
    pub last_at: Millis,
}

#[derive(PartialEq)]
pub struct Incident {
    pub reason: Reason,
    pub place: Place,
    pub object: Box<[u8]>,
    pub user: Box<[u8]>,
}

impl Incident {
    pub fn new(reason: Reason, place: Place, object: &[u8], user: &[u8]) -> Self {
        let [object, user] = [object, user].map(|text| text[..text.len().min(MOST_BYTES)].into());
        Self { reason, place, object, user }
    }
}

impl Log {
    pub fn add(&mut self, incident: Incident, client: String, most: usize) {
        let now = clock::millis(clock::wall());
        let is_repeated =
            |old: &LogEntry| old.incident == incident && old.last_at.abs_diff(now) <= GROUPED_FOR;
        let repeated = self.entries.iter().take(SEARCHED).position(is_repeated);
        let entry = match repeated.and_then(|nth| self.entries.remove(nth)) {
            Some(old) => LogEntry { count: old.count + 1, client, last_at: now, ..old },
            None => {
                let id = self.next_id;
                self.next_id += u64::from(most > 0);
                LogEntry { id, incident, count: 1, client, first_at: now, last_at: now }
            }
        };
        self.entries.push_front(entry);
        self.entries.truncate(most);
    }
}
