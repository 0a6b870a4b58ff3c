//! Secondary indexes over hashes and JSON documents, with RediSearch's commands. The crate `gyre-search` has
//! their logic, and this is where it meets the keyspace, the journal and the cluster.

mod catalog;
mod change;
mod commands;
mod cursors;
mod doomed;
mod figures;
mod handle;
mod import;
mod indexer;
mod mail;
mod offers;
mod source;
mod temporary;

pub use self::commands::FAMILY;
use crate::wire::protocol::Error;

impl From<gyre_search::error::Error> for Error {
    fn from(error: gyre_search::error::Error) -> Self {
        Self::from_parts(&[error.0.as_bytes()])
    }
}
