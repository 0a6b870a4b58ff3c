//! The commands. Each family's file holds its rows of the table and their handlers.

pub mod commands;
mod help;
mod memcache;
pub mod persistence;
#[cfg(test)]
mod reference;
pub mod replication;
pub mod scripting;
mod types;

pub use self::commands::client::Tracking;
pub use self::commands::diagnostics::sample_batch;
pub use self::commands::info::Baseline;
pub use self::commands::transaction::Queue;
use crate::wire::commands::spec::Family;
pub use memcache::{CasBlock, Memcache, flush_when_due};

/// The newest Redis whose commands these follow. Clients switch features on by it.
const REDIS_VERSION: &str = "8.4.0";

pub const FAMILIES: &[Family] = &[
    types::string::FAMILY,
    types::bitmap::FAMILY,
    types::hyperloglog::FAMILY,
    types::hash::FAMILY,
    types::list::FAMILY,
    types::set::FAMILY,
    types::sorted_set::FAMILY,
    types::geo::FAMILY,
    types::stream::FAMILY,
    commands::keys::FAMILY,
    commands::dump::FAMILY,
    commands::sort::FAMILY,
    commands::scan::FAMILY,
    commands::expiry::FAMILY,
    commands::diagnostics::object::FAMILY,
    commands::pubsub::FAMILY,
    commands::transaction::FAMILY,
    scripting::commands::script::FAMILY,
    scripting::commands::function::FAMILY,
    commands::databases::FAMILY,
    commands::connection::FAMILY,
    commands::client::FAMILY,
    commands::server::FAMILY,
    persistence::commands::FAMILY,
    replication::commands::FAMILY,
    commands::acl::FAMILY,
    commands::config::FAMILY,
    commands::diagnostics::FAMILY,
    commands::introspection::FAMILY,
    replication::commands::WAITS,
    commands::cluster::FAMILY,
    memcache::FAMILY,
];
