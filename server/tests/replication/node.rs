//! A server with a client of it, since these tests have several of each.

use std::ops::{Deref, DerefMut, Range};

use crate::relay::Relay;
use crate::support::replicas::follow;
use crate::support::{Client, Gyre, field_in, wait_for};

pub const KB: usize = 1024;
pub const READONLY: &str = "-READONLY You can't write against a read only replica.";

pub struct Node {
    pub gyre: Gyre,
    client: Client,
}

impl Node {
    #[track_caller]
    pub fn start(flags: &str) -> Self {
        Gyre::start(flags).into()
    }

    pub fn port(&self) -> u16 {
        self.gyre.port()
    }

    /// A new replica of this server, with its link up.
    #[track_caller]
    pub fn replica(&mut self, flags: &str) -> Self {
        self.replica_at(self.port(), flags)
    }

    /// The same, with a relay between the two.
    #[track_caller]
    pub fn relayed_replica(&mut self, flags: &str) -> (Self, Relay) {
        let relay = Relay::to(self.port());
        (self.replica_at(relay.port(), flags), relay)
    }

    #[track_caller]
    fn replica_at(&mut self, port: u16, flags: &str) -> Self {
        let mut replica = Self::start(flags);
        follow(&mut replica, port);
        let online = format!("port={},state=online", replica.port());
        wait_for(&online, || self.call("INFO replication").text().find(&online));
        replica
    }

    /// Waits until a replica gives a reason why its link is down.
    #[track_caller]
    pub fn link_error(&mut self) -> String {
        wait_for("INFO has a master_link_error", || {
            let info = self.call("INFO replication");
            let error = field_in(info.text(), "master_link_error");
            error.filter(|error| !error.is_empty()).map(str::to_owned)
        })
    }

    /// Sets each of the keys `noise:N` to 4 KiB that do not compress.
    #[track_caller]
    pub fn write_noise(&mut self, numbers: Range<usize>) {
        let mut random = fastrand::Rng::with_seed(numbers.start as u64);
        for part in numbers.collect::<Vec<_>>().chunks(32) {
            let requests = part.iter().map(|number| {
                let mut value = vec![0; 4 * KB];
                random.fill(&mut value);
                [b"SET".to_vec(), format!("noise:{number}").into_bytes(), value]
            });
            self.pipeline(requests).iter().for_each(|reply| assert_eq!(*reply, "OK"));
        }
    }
}

/// How many keys of `write_noise` hold so many MiB.
pub const fn keys_in_mb(megabytes: usize) -> usize {
    megabytes * 256
}

impl From<Gyre> for Node {
    fn from(gyre: Gyre) -> Self {
        Self { client: gyre.client(), gyre }
    }
}

impl Deref for Node {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl DerefMut for Node {
    fn deref_mut(&mut self) -> &mut Client {
        &mut self.client
    }
}
