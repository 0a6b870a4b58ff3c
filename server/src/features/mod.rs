//! The features layer: commands, value types, front ends, scripting, persistence and replication.

#[cfg_attr(not(feature = "cluster"), path = "no_cluster.rs")]
pub mod cluster;
pub mod commands;
mod help;
pub mod memcache;
pub mod persistence;
#[cfg(test)]
mod reference;
pub mod replication;
pub mod resp;
pub mod scripting;
mod types;

use crate::execution::{self, Family, Protocol};

/// The newest Redis whose commands these follow. Clients switch features on by it.
const REDIS_VERSION: &str = "8.4.0";

/// The first is the one that a Unix socket speaks.
pub const PROTOCOLS: &[&Protocol] = &[&resp::PROTOCOL, &memcache::PROTOCOL];

/// Fills the command table and the type registry. It goes before all else.
pub fn register() {
    execution::register(FAMILIES);
}

const FAMILIES: &[Family] = &[
    types::string::FAMILY,
    types::bitmap::FAMILY,
    types::hyperloglog::FAMILY,
    types::hash::FAMILY,
    types::list::FAMILY,
    types::set::FAMILY,
    types::sorted_set::FAMILY,
    types::geo::FAMILY,
    types::stream::FAMILY,
    types::bloom::FAMILY,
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
    commands::introspection::modules::FAMILY,
    replication::commands::WAITS,
    cluster::FAMILY,
    cluster::SENTINEL,
    memcache::FAMILY,
];
