//! A client's part in finding the node of a cluster that has its keys.

use std::time::Duration;

use crate::wire::protocol::Result;

#[derive(Default)]
pub struct Routing {
    /// READONLY lets it read from a replica.
    pub reads_replicas: bool,
    /// ASKING lets its next command, or transaction, use a slot that is being imported.
    pub is_asking: bool,
    /// The slot of the command in hand, or of the script that it runs.
    pub slot: Option<u16>,
    /// That script may use the keys of other slots too.
    pub may_cross_slots: bool,
    /// When that command was admitted, if slots are timed.
    pub began_at: Option<Duration>,
    /// What was found of its keys, which are locked until it is done.
    pub presence: Option<Box<Result<Presence>>>,
}

/// Which keys of a slot that is moving are on this node.
#[derive(Clone, Copy, Default)]
pub struct Presence {
    pub found: usize,
    pub missing: usize,
    /// MIGRATE is sending one of them.
    pub is_in_flight: bool,
}
