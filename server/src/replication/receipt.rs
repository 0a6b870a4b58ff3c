//! What WAIT and WAITAOF wait for.

use crate::protocol::{Reply, Result};
use crate::server::Server;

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
    pub fn new(server: &Server, replicas: usize, needs_file: Option<bool>) -> Self {
        let file = needs_file.map(|is_needed| (server.persistence.aof.appended(), is_needed));
        Self { replicas, offset: server.replication.backlog.history().changed, file }
    }

    pub fn needs_file(&self) -> bool {
        self.file.is_some_and(|(_, is_needed)| is_needed)
    }

    fn is_in_file(&self, server: &Server) -> bool {
        self.file.is_some_and(|(position, _)| server.persistence.is_durable(position))
    }

    fn count(&self, server: &Server) -> usize {
        let replicas = server.replication.replicas().into_iter().map(|replica| {
            let state = replica.state();
            if self.file.is_some() { state.synced } else { state.acked }
        });
        replicas.filter(|&offset| offset >= Some(self.offset)).count()
    }

    /// Whether the wait is over, as it also is once the file that it needs is turned off.
    pub fn is_due(&self, server: &Server) -> bool {
        match self.needs_file() && !self.is_in_file(server) {
            true => !server.settings().appendonly,
            false => self.count(server) >= self.replicas,
        }
    }

    pub fn write(&self, server: &Server, reply: &mut Reply) -> Result {
        if self.file.is_some() {
            reply.array(2)?;
            reply.flag(self.is_in_file(server))?;
        }
        reply.integer(self.count(server))
    }
}
