//! The commands. Each family's file holds its rows of the table and their handlers.

mod bitmap;
mod call;
mod client;
mod config;
mod connection;
mod databases;
mod deadline;
mod dispatch;
mod expiry;
mod function;
mod geo;
mod hash;
mod help;
mod hyperloglog;
mod info;
mod introspection;
mod keys;
mod list;
#[cfg(test)]
mod reference;
mod script;
mod search;
mod server;
mod set;
mod sort;
mod sorted_set;
mod spec;
mod stream;
mod string;
mod table;

pub use call::{Call, Context};
pub use dispatch::execute;
pub use info::Baseline;
pub use table::{CommandId, Lookup, table};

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
    sort::FAMILY,
    search::FAMILY,
    expiry::FAMILY,
    script::FAMILY,
    function::FAMILY,
    databases::FAMILY,
    connection::FAMILY,
    client::FAMILY,
    server::FAMILY,
    config::FAMILY,
    introspection::FAMILY,
];
