//! Secondary indexes over hashes and JSON documents, with RediSearch's commands. The crate `gyre-search` has
//! their logic, and this is where it meets the keyspace, the journal and the cluster.

#[cfg(feature = "search")]
mod catalog;
#[cfg(feature = "search")]
mod change;
#[cfg(feature = "search")]
mod commands;
#[cfg(feature = "search")]
mod cursors;
#[cfg(feature = "search")]
mod doomed;
#[cfg(feature = "search")]
mod figures;
#[cfg(feature = "search")]
mod handle;
#[cfg(feature = "search")]
mod import;
#[cfg(feature = "search")]
mod indexer;
#[cfg(feature = "search")]
mod mail;
#[cfg(feature = "search")]
mod offers;
#[cfg(feature = "search")]
mod source;
#[cfg(feature = "search")]
mod temporary;

#[cfg(feature = "search")]
pub use self::commands::FAMILY;
#[cfg(not(feature = "search"))]
use crate::execution::Family;
#[cfg(feature = "search")]
use crate::wire::protocol::Error;

#[cfg(not(feature = "search"))]
pub const FAMILY: Family = Family::new("module", &[], &[]);

#[cfg(feature = "search")]
impl From<gyre_search::error::Error> for Error {
    fn from(error: gyre_search::error::Error) -> Self {
        Self::from_parts(&[error.0.as_bytes()])
    }
}
