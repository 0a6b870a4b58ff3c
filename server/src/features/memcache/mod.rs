//! memcached's commands. The three dialects read their requests and word their replies, and share
//! all that they do to the keyspace.

mod binary;
mod cas;
mod expiry;
mod flush;
mod login;
mod meta;
mod read;
mod rows;
mod stats;
mod text;
mod write;

use std::sync::Mutex;

use crossbeam_utils::CachePadded;

pub use self::cas::CasBlock;
use self::cas::CasSource;
use self::flush::PendingFlush;
pub use self::flush::flush_when_due;
pub use self::rows::FAMILY;
use super::Baseline;

/// The memcached whose commands these follow. Clients switch features on by it.
const VERSION: &str = "1.6.38";

/// What memcached's commands share between workers.
#[derive(Default)]
pub struct Memcache {
    cas: CachePadded<CasSource>,
    flush: PendingFlush,
    /// The counts at the last `stats reset`.
    baseline: Mutex<Baseline>,
}
