//! What WAIT and WAITAOF wait for.

use crate::services::Services;
use crate::wire::protocol::{Reply, Result};

#[derive(Clone, Copy)]
pub struct Receipt {
    /// The replicas that must have the stream up to `offset`.
    replicas: usize,
    offset: u64,
    /// WAITAOF's position in the append-only file, and whether that must be synced.
    file: Option<(u64, bool)>,
}

impl Receipt {
    /// For all that has been written so far, by any client.
    pub fn new(services: &Services, replicas: usize, needs_file: Option<bool>) -> Self {
        let file = needs_file.map(|is_needed| (services.persistence.aof.appended(), is_needed));
        Self { replicas, offset: services.replication.backlog.history().changed, file }
    }

    pub fn needs_file(&self) -> bool {
        self.file.is_some_and(|(_, is_needed)| is_needed)
    }

    fn is_in_file(&self, services: &Services) -> bool {
        self.file.is_some_and(|(position, _)| services.persistence.is_durable(position))
    }

    fn count(&self, services: &Services) -> usize {
        let replicas = services.replication.replicas().into_iter().map(|replica| {
            let state = replica.state();
            if self.file.is_some() { state.synced } else { state.acked }
        });
        replicas.filter(|&offset| offset >= Some(self.offset)).count()
    }

    /// Whether the wait is over, as it also is once the file that it needs is turned off.
    pub fn is_due(&self, services: &Services) -> bool {
        match self.needs_file() && !self.is_in_file(services) {
            true => !services.settings().appendonly,
            false => self.count(services) >= self.replicas,
        }
    }

    pub fn write(&self, services: &Services, reply: &mut Reply) -> Result {
        if self.file.is_some() {
            reply.array(2)?;
            reply.flag(self.is_in_file(services))?;
        }
        reply.integer(self.count(services))
    }
}
