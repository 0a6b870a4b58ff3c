//! Cluster mode and failover groups. docs/cluster-design.md describes them.
//!
//! The `gyre-control` crate has the logic, and the control thread runs it over the bus. Commands reach
//! that thread through the [`Cluster`](handle::Cluster), and workers read what it publishes in the slot map.

mod bus;
mod commands;
mod control;
mod handle;
mod keys;
mod sentinel;
mod state_file;
mod tool;

pub use self::commands::FAMILY;
pub use self::control::start;
pub use self::sentinel::FAMILY as SENTINEL;
pub use self::tool::run as run_tool;

#[cfg(any(test, fuzzing))]
pub mod parsers {
    pub use super::bus::session::Session;
    pub use super::control::publications::each as each_publication;
    pub use super::tool::nodes::parse as parse_nodes;
    pub use crate::services::remote::read_reply;
}
