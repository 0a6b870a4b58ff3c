//! The control plane of a cluster, as logic without sockets, files or a clock.
//!
//! A [`Node`] takes the time and its peers' messages, and gives an [`Output`] of things to do. Raft
//! keeps the [`Topology`] the same on all nodes, and SWIM finds those that have failed.
//! docs/cluster-design.md explains why no two nodes serve one slot.
//!
//! This crate is a part of the server. Its items may change in any release.

#![allow(missing_docs, reason = "it is internal, and says only what a name does not")]

mod consensus;
mod gossip;
mod id;
mod leader;
mod message;
mod node;
mod slots;
mod state;
mod timing;
mod topology;

pub use self::id::Id;
pub use self::message::{Malformed, Position};
pub use self::node::{Fence, Node, Options, Output, Peer, Results};
pub use self::slots::{SLOTS, Slots};
pub use self::state::{Damage, State};
pub use self::topology::{
    Change, Description, Ended, Failover, Mark, Member, Migration, Refusal, Shard, Topology,
};
