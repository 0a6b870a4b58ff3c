//! Keeping the keys in step with the slots: imports for those that come, and purges for those that go.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use gyre_control::{Change, Id, Mark, Slots};

use super::Control;
use crate::base::clock;
use crate::features::cluster::handle::{Times, port_of};
use crate::features::cluster::keys::{Import, Job};
use crate::wire::config::Endpoint;

#[derive(Default)]
pub struct Imports {
    running: BTreeMap<Id, Arc<Import>>,
    /// The slots that it had whole when it last looked, and in which cluster.
    had: Slots,
    cluster: Option<Id>,
    /// Those of its replicas that have not failed.
    replicas: Arc<AtomicUsize>,
    /// Each is a job. Their slots cannot be used until it is done.
    purges: Vec<Slots>,
    pub times: BTreeMap<Id, Times>,
    /// Of those that this node had a part in: finished, and failed.
    pub counts: [u64; 2],
}

impl Imports {
    pub fn being_purged(&self) -> Slots {
        Slots::of_ranges(self.purges.iter().flat_map(Slots::ranges))
    }
}

impl Control<'_> {
    /// A crash or a failover may have cut a purge short.
    pub(super) fn begin_reign(&mut self, unwanted: Slots) {
        self.imports.had = Slots::all();
        self.purge(unwanted);
    }

    fn purge(&mut self, slots: Slots) {
        if let Some(reign) =
            self.role.reign.clone().filter(|_| self.settings.cluster_enabled && !slots.is_empty())
        {
            self.imports.purges.push(slots.clone());
            let _ = self.jobs.send(Job::Purge(slots, reign));
        }
    }

    pub(super) fn note_purge(&mut self, slots: &Slots) {
        let purges = &mut self.imports.purges;
        purges.iter().position(|it| it == slots).map(|at| purges.remove(at));
        self.published.is_outdated = true;
    }

    pub(super) fn follow_migrations(&mut self) {
        let (own, topology) = (self.node.id(), self.node.topology());
        let is_on = |id: &Id| topology.migrations.iter().any(|migration| migration.id == *id);
        let ended = self.imports.running.extract_if(.., |id, _| !is_on(id));
        let ended: Vec<_> = ended.map(|(_, import)| import).collect();
        ended.iter().for_each(|import| import.is_wanted.store(false, Relaxed));
        let Some(shard) = topology.led_by(own).filter(|_| self.role.reign.is_some()) else {
            return;
        };

        let own_shard = topology.members[&own].shard;
        let replicas = topology.replicas_of(own_shard).filter(|(_, it)| !it.has_failed).count();
        self.imports.replicas.store(replicas, Relaxed);
        // A recovered cluster may have forgotten a move, and this node then has the only copy.
        if self.imports.cluster.replace(topology.cluster).is_some_and(|it| it != topology.cluster) {
            self.imports.had = Slots::default();
        }

        // A slot that is only unassigned keeps its keys, as does one whose keys move one by one.
        let marked = shard.marks.iter().filter(|(_, mark)| matches!(mark, Mark::Importing(_)));
        let marked = Slots::from_iter(marked.map(|(slot, _)| *slot));
        let (others, owned) = (topology.assigned().without(&shard.slots), shard.slots.clone());
        let given_up = Slots::of_ranges(ended.iter().flat_map(|it| it.migration.slots.ranges()));
        let lost =
            self.imports.had.within(&others).without(&marked).with(&given_up.without(&owned));
        let is_new = |id: &Id| !self.imports.running.contains_key(id);
        let new = topology.migrations.iter().filter(|it| it.target == own && is_new(&it.id));
        let new: Vec<_> = new
            .filter_map(|migration| {
                let source = &topology.node(migration.source)?.description;
                let (host, port) =
                    (source.ip.clone(), port_of(source, self.settings.tls_replication));
                Some(Arc::new(Import::new(
                    migration.clone(),
                    Endpoint { host, port },
                    Arc::clone(&self.imports.replicas),
                )))
            })
            .collect();
        self.services.slot_map.reset_counts(|slot| !owned.contains(slot));
        // `redis-cli --cluster fix` takes a slot that is half moved first, and the rest of its keys later.
        self.imports.had = owned.without(&shard.marks.keys().copied().collect());
        self.purge(lost);
        for import in new {
            let migration = &import.migration;
            tracing::info!(id = %migration.id, slots = %migration.slots, source = %migration.source, "importing slots");
            // Keys may be left of a migration key by key that was given up.
            self.purge(migration.slots.clone());
            self.imports.running.insert(migration.id, Arc::clone(&import));
            let _ = self.jobs.send(Job::Import(import));
        }
    }

    /// Returns whether a migration has paused or ended since the last call.
    pub(super) fn time_migrations(&mut self) -> bool {
        let (own, topology, now) = (self.node.id(), self.node.topology(), clock::wall());
        let (times, mut has_changed) = (&mut self.imports.times, false);
        for migration in
            topology.migrations.iter().filter(|it| it.source == own || it.target == own)
        {
            let last_offset = self.node.last_offset(migration.id);
            self.imports
                .running
                .get(&migration.id)
                .zip(last_offset)
                .inspect(|(it, offset)| it.end_at(*offset));
            let times =
                times.entry(migration.id).or_insert(Times { started: now, ..Times::default() });
            if times.paused.is_none()
                && (last_offset.is_some() || self.node.is_paused_for(migration.id))
            {
                (times.paused, has_changed) = (Some(now), true);
            }
        }
        for ended in &topology.ended {
            if let Some(times) = times.get_mut(&ended.migration.id).filter(|it| it.ended.is_none())
            {
                (times.ended, has_changed) = (Some(now), true);
                self.imports.counts[usize::from(ended.error.is_some())] += 1;
                let (id, slots) = (ended.migration.id, &ended.migration.slots);
                match ended.error.as_deref() {
                    None => tracing::info!(%id, %slots, "a migration has finished"),
                    Some("") => tracing::info!(%id, %slots, "a migration is cancelled"),
                    Some(cause) => tracing::warn!(%id, %slots, cause, "a migration has failed"),
                }
            }
        }
        let listed =
            topology.migrations.iter().chain(topology.ended.iter().map(|it| &it.migration));
        times.retain(|id, _| listed.clone().any(|migration| migration.id == *id));
        has_changed
    }

    pub(super) fn end_import(&mut self, id: Id, result: Result<(), String>) {
        if self.imports.running.contains_key(&id) {
            let plain =
                |cause: String| cause.replace(char::is_control, " ").chars().take(250).collect();
            self.node.insist(match result {
                Ok(()) => Change::FinishMigration(id),
                Err(cause) => Change::FailMigration(id, plain(cause)),
            });
        }
    }
}
