//! Streams: their nodes, their history, then their groups. A node is an ID and a listpack.
//!
//! ```text
//!  node    | entries | deleted | names | name … | 0 | entry … |
//!  entry   | flags | ms | seq | value … | elements |                     with the node's names
//!          | flags | ms | seq | fields | (name, value) … | elements |    with its own
//! ```
//!
//! An entry's ID is a distance from its node's. The second type added the history and each group's
//! count of entries read, and the third the time at which a consumer was active. The fourth ends with
//! what Redis remembers of idempotent producers, and the fifth ends each group with its released entries.

mod read;
mod write;

use gyre_storage::types::{StreamId, StreamLog};

pub use self::read::read;
pub use self::write::{oldest_type, write};

const DELETED: i64 = 1;
const SHARES_NAMES: i64 = 2;

/// What stands for a count of entries read that is not known.
const UNKNOWN_COUNT: u64 = u64::MAX;

/// How many entries a group has read, as far as the first type of stream tells.
fn implied_entries_read(log: &StreamLog, last_delivered: StreamId) -> Option<u64> {
    if log.is_empty() || last_delivered == log.history().last_id {
        Some(log.len() as u64)
    } else {
        (last_delivered <= log.first_id()).then(|| (last_delivered == log.first_id()).into())
    }
}
