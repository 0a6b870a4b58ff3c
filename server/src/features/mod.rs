//! The features layer: commands, value types, front ends, scripting, persistence and replication.

#[cfg_attr(not(feature = "cluster"), path = "no_cluster.rs")]
pub mod cluster;
pub mod commands;
mod help;
pub mod memcache;
pub mod persistence;
pub mod preflight;
#[cfg(test)]
mod reference;
pub mod replication;
pub mod resp;
pub mod scripting;
#[cfg_attr(not(feature = "search"), path = "no_search.rs")]
mod search;
mod types;

use crate::execution::{self, Family, Protocol};
use crate::services::Services;
use crate::wire::config::Directive;

/// The newest Redis whose commands these follow. Clients switch features on by it.
pub const REDIS_VERSION: &str = "8.8.0";

pub const PROTOCOLS: &[&Protocol] = &[&resp::PROTOCOL, &memcache::PROTOCOL];

/// Fills the command table and the type registry. It goes before all else.
pub fn register() {
    execution::register(FAMILIES, |_| {});
}

/// The same, with the settings' `rename-command` directives.
pub fn register_renamed(renames: &[Directive]) -> Result<(), String> {
    let mut faults = Vec::new();
    execution::register(FAMILIES, |table| {
        for directive in renames {
            let [old, new] = directive.arguments() else { continue };
            let name = String::from_utf8_lossy(old).to_ascii_lowercase();
            match table.rename(old, new) {
                Err(_) if ONLY_IN_REDIS.split(' ').any(|other| other == name) => {}
                Err(cause) => {
                    faults.push(format!("{}: cannot rename {name:?}: {cause}", directive.origin()));
                }
                Ok(()) => {}
            }
        }
    });
    if faults.is_empty() { Ok(()) } else { Err(faults.join("\n  ")) }
}

/// Lets each family prepare for a server that has no keys yet.
pub fn start(services: &Services) {
    FAMILIES.iter().filter_map(|family| family.start).for_each(|start| start(services));
}

/// Commands that a file may rename, though this build may lack them.
const ONLY_IN_REDIS: &str = "debug pfdebug pfselftest cluster asking readonly readwrite \
    vadd vcard vdim vemb vgetattr vinfo vismember vlinks vrandmember vrange vrem vsetattr vsim";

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
    types::array::FAMILY,
    types::json::FAMILY,
    types::bloom::FAMILY,
    types::cuckoo::FAMILY,
    types::count_min::FAMILY,
    types::top_k::FAMILY,
    types::t_digest::FAMILY,
    types::time_series::FAMILY,
    types::vector_set::FAMILY,
    search::FAMILY,
    types::suggestions::FAMILY,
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
    commands::debug::FAMILY,
    commands::introspection::FAMILY,
    commands::introspection::modules::FAMILY,
    replication::commands::WAITS,
    cluster::FAMILY,
    cluster::SENTINEL,
    memcache::FAMILY,
];
