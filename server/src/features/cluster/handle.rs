//! What commands and the control thread share.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

pub use gyre_control::Results;
use gyre_control::{Change, Description, Fence, Id, Slots, Topology};

use super::bus::LinkReport;
use crate::base::sync::lock;
use crate::client::{Answer, Mailbox};
use crate::wire::config::{EndpointType, Settings};

pub enum Request {
    Propose(Vec<Change>, Answer<Results>),
    Meet(String, u16),
    Reset {
        is_hard: bool,
        answer: Answer<Results>,
    },
    Recover(Answer<Results>),
    Save(Answer<Results>),
    Links(Answer<Vec<LinkReport>>),
    /// The rest are from the cluster's other threads.
    Fenced(Fence, u64),
    Purged(Slots),
    /// An import has the source's stream up to this offset.
    Imported(Id, u64),
    /// An import has all, or has failed.
    ImportEnded(Id, Result<(), String>),
}

#[derive(Default)]
pub struct Cluster {
    pub requests: Mailbox<Request>,
    view: OnceLock<Mutex<Arc<View>>>,
}

impl Cluster {
    /// `None` outside of a cluster and a failover group.
    pub fn view(&self) -> Option<Arc<View>> {
        self.view.get().map(|view| Arc::clone(&lock(view)))
    }

    pub fn publish(&self, view: Arc<View>) {
        let current = self.view.get_or_init(|| Mutex::new(Arc::clone(&view)));
        *lock(current) = view;
    }
}

/// The cluster as this node last saw it.
pub struct View {
    pub id: Id,
    pub topology: Arc<Topology>,
    pub leader: Option<Id>,
    pub term: u64,
    /// Gossip holds them to be down.
    pub unreachable: BTreeSet<Id>,
    /// Of the migrations that this node has had a part in.
    pub times: BTreeMap<Id, Times>,
}

/// By the wall clock.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Times {
    pub started: Duration,
    pub paused: Option<Duration>,
    pub ended: Option<Duration>,
}

/// How clients are to name a node.
pub fn host_of<'a>(node: &'a Description, settings: &Settings) -> &'a str {
    match settings.cluster_preferred_endpoint_type {
        EndpointType::Ip => &node.ip,
        EndpointType::Hostname if node.hostname.is_empty() => "?",
        EndpointType::Hostname => &node.hostname,
        EndpointType::Unknown => "",
    }
}

/// A node that has only the other kind of port gives that.
pub fn port_of(node: &Description, has_tls: bool) -> u16 {
    if (has_tls && node.tls_port > 0) || node.port == 0 { node.tls_port } else { node.port }
}
