//! The commands. Each family's file holds its rows of the table and their handlers.

mod call;
mod client;
mod config;
mod connection;
mod databases;
mod deadline;
mod dispatch;
mod expiry;
mod help;
mod info;
mod introspection;
mod keys;
#[cfg(test)]
mod reference;
mod search;
mod server;
mod spec;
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
    keys::FAMILY,
    search::FAMILY,
    expiry::FAMILY,
    databases::FAMILY,
    connection::FAMILY,
    client::FAMILY,
    server::FAMILY,
    config::FAMILY,
    introspection::FAMILY,
];
