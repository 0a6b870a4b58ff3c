//! What a check is given.

use super::{Origin, Verdict};
use crate::client::Client;
use crate::execution::context::Context;
use crate::wire::commands::Entry;
use crate::wire::protocol::Request;

/// What decides whether a check is on.
pub(super) struct Scene<'a> {
    pub client: &'a Client,
    pub context: &'a Context<'a>,
    /// The worker is shut out of the keyspace.
    pub is_busy: bool,
}

/// A command at the gate.
pub(super) struct Admission<'a> {
    pub origin: Origin,
    pub entry: &'static Entry,
    pub request: Request<'a>,
    pub client: &'a mut Client,
    pub context: &'a Context<'a>,
    pub verdict: Verdict,
}
