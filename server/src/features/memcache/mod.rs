//! memcached's front end and commands. The three dialects read their requests and word their replies, and share
//! all that they do to the keyspace.

mod binary;
pub mod cas;
mod crawler;
mod expiry;
mod flush;
mod front_end;
mod login;
mod meta;
mod read;
mod rows;
mod stats;
mod text;
mod verbs;
mod write;

use std::sync::Mutex;

use crossbeam_utils::CachePadded;

use self::cas::CasSource;
pub use self::front_end::PROTOCOL;
pub use self::rows::FAMILY;
use crate::features::commands::info::Baseline;

const GROUP: &str = "memcache";

/// The memcached whose commands these follow. Clients switch features on by it.
pub const VERSION: &str = "1.6.38";

/// What memcached's commands share between workers.
#[derive(Default)]
pub struct Memcache {
    cas: CachePadded<CasSource>,
    /// The counts at the last `stats reset`.
    baseline: Mutex<Baseline>,
}
