//! Every period of the control plane, as a share of the node timeout.

use std::time::Duration;

/// A follower that hears nothing stands for election after this many ticks, or up to twice as many.
pub const ELECTION_TICKS: usize = 10;
pub const HEARTBEAT_TICKS: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Timing {
    pub node_timeout: Duration,
}

impl Timing {
    /// An election must fit well within a lease, and add less than a second to a failover.
    pub fn tick(self) -> Duration {
        (self.node_timeout / 60).clamp(Duration::from_millis(2), Duration::from_millis(30))
    }

    /// How often a node renews its lease, and a learner gets a heartbeat.
    pub fn renewal(self) -> Duration {
        self.node_timeout / 10
    }

    /// How soon a message that has had no effect is sent again.
    pub fn retry(self) -> Duration {
        4 * self.tick()
    }

    pub fn probe(self) -> Duration {
        (self.node_timeout / 16).max(2 * self.tick())
    }

    pub fn suspicion(self) -> Duration {
        self.node_timeout / 4
    }
}

/// How long the holder of a lease uses it. The rest allows for a clock that is slower than the leader's.
pub fn usable(lease: Duration) -> Duration {
    lease * 9 / 10
}
