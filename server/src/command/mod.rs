//! The commands. Each family's file holds its rows of the table and their handlers.

mod acl;
mod args;
mod bitmap;
mod blocking;
mod call;
mod client;
mod cluster;
mod collection;
mod compound;
mod config;
mod connection;
mod context;
mod databases;
mod deadline;
mod diagnostics;
mod dispatch;
mod dump;
mod expiry;
mod function;
mod geo;
mod hash;
mod help;
mod hyperloglog;
mod info;
mod introspection;
mod key_spec;
mod keys;
mod list;
mod memcache;
mod persistence;
mod pubsub;
#[cfg(test)]
mod reference;
mod refusal;
mod replication;
mod script;
mod search;
mod server;
mod set;
pub mod shortcut;
mod sort;
mod sorted_set;
mod spec;
mod stream;
mod string;
mod suspension;
mod table;
mod transaction;
mod values;

pub use args::{Args, Keyword};
pub use blocking::{Wait, serve_ready};
pub use call::Call;
pub use client::Tracking;
pub use compound::Compound;
pub use context::{Context, EventLoop, Turns};
pub use diagnostics::sample_batch;
pub use dispatch::{execute, execute_outside, execute_unchecked};
pub use info::Baseline;
pub use memcache::{CasBlock, Memcache, flush_when_due};
pub use shortcut::Shortcut;
pub use spec::{Category, Flag, KeyFlag};
pub use table::{CommandId, Entry, Lookup, table};
pub use transaction::Queue;

use spec::Family;

/// The newest Redis whose commands these follow. Clients switch features on by it.
const REDIS_VERSION: &str = "8.4.0";

const FAMILIES: &[Family] = &[
    string::FAMILY,
    bitmap::FAMILY,
    hyperloglog::FAMILY,
    hash::FAMILY,
    list::FAMILY,
    set::FAMILY,
    sorted_set::FAMILY,
    geo::FAMILY,
    stream::FAMILY,
    keys::FAMILY,
    dump::FAMILY,
    sort::FAMILY,
    search::FAMILY,
    expiry::FAMILY,
    diagnostics::object::FAMILY,
    pubsub::FAMILY,
    transaction::FAMILY,
    script::FAMILY,
    function::FAMILY,
    databases::FAMILY,
    connection::FAMILY,
    client::FAMILY,
    server::FAMILY,
    persistence::FAMILY,
    replication::FAMILY,
    acl::FAMILY,
    config::FAMILY,
    diagnostics::FAMILY,
    introspection::FAMILY,
    replication::WAITS,
    cluster::FAMILY,
    memcache::FAMILY,
];
