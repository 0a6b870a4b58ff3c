//! What WAIT and WAITAOF wait for.

use std::sync::Arc;

use crate::execution::Context;
use crate::services::persistence::Persistence;
use crate::services::replication::Replication;
use crate::services::settings::SettingsStore;
use crate::services::waiters::Condition;
use crate::wire::protocol::{Reply, Result};

pub struct Acks {
    replication: Arc<Replication>,
    persistence: Arc<Persistence>,
    settings: Arc<SettingsStore>,
    /// The replicas that must have the stream up to `offset`.
    replicas: usize,
    offset: u64,
    /// WAITAOF's position in the append-only file, and whether that must be synced.
    file: Option<(u64, bool)>,
}

impl Acks {
    /// For all that has been written so far, by any client.
    pub fn new(context: &Context, replicas: usize, needs_file: Option<bool>) -> Self {
        let services = context.services;
        Self {
            replication: Arc::clone(&services.replication),
            persistence: Arc::clone(&services.persistence),
            settings: Arc::clone(&services.settings),
            replicas,
            offset: services.replication.backlog.history().changed,
            file: needs_file.map(|is_needed| (services.persistence.aof.appended(), is_needed)),
        }
    }

    pub fn needs_file(&self) -> bool {
        self.file.is_some_and(|(_, is_needed)| is_needed)
    }

    fn is_in_file(&self) -> bool {
        self.file.is_some_and(|(position, _)| self.persistence.is_durable(position))
    }

    fn count(&self) -> usize {
        let replicas = self.replication.replicas().into_iter().map(|replica| {
            let state = replica.state();
            if self.file.is_some() { state.synced } else { state.acked }
        });
        replicas.filter(|&offset| offset >= Some(self.offset)).count()
    }
}

impl Condition for Acks {
    /// It also is once the file that it needs is turned off.
    fn is_met(&self) -> bool {
        match self.needs_file() && !self.is_in_file() {
            true => !self.settings.get().appendonly,
            false => self.count() >= self.replicas,
        }
    }

    fn write(&self, reply: &mut Reply) -> Result {
        if self.file.is_some() {
            reply.array(2)?;
            reply.flag(self.is_in_file())?;
        }
        reply.integer(self.count())
    }
}
