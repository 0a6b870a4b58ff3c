//! The thread that takes in the keys of slots that are coming, and removes those of slots that have gone.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::mpsc::Receiver;
use std::thread;
use std::time::Duration;

use gyre_control::{Migration, Slots};
use gyre_storage::{Db, Error, Intent, Session, Txn};

use super::handle::{Cluster, Request};
use crate::base::clock;
use crate::execution::ReplayClient;
use crate::features::replication::link::import::{Source, import};
use crate::services::Services;
use crate::services::keyspace::pause_keyspace;
use crate::services::lifecycle::Phase;
use crate::wire::config::{Endpoint, Fsync};

const RETRY: Duration = Duration::from_millis(1);
/// How often an import says how far it is.
const REPORT_EVERY: Duration = Duration::from_millis(5);
/// The source may not know yet that it is the primary.
const CONNECT_ATTEMPTS: usize = 3;
const UNKNOWN: u64 = u64::MAX;

pub enum Job {
    /// It is called off once the flag is false, since a replica gets its primary's keys anyway.
    Purge(Slots, Arc<AtomicBool>),
    Import(Arc<Import>),
}

pub struct Import {
    pub migration: Migration,
    pub source: Endpoint,
    pub is_wanted: AtomicBool,
    /// How many replicas must have the keys before the source gives them up.
    replicas: Arc<AtomicUsize>,
    /// Where the source has paused.
    last_offset: AtomicU64,
}

impl Import {
    pub fn new(migration: Migration, source: Endpoint, replicas: Arc<AtomicUsize>) -> Self {
        Self { migration, source, replicas, is_wanted: true.into(), last_offset: UNKNOWN.into() }
    }

    pub fn end_at(&self, offset: u64) {
        self.last_offset.store(offset, Relaxed);
    }
}

pub fn run(services: &Services, jobs: Receiver<Job>) {
    let requests = &services.features.get::<Cluster>().requests;
    for job in jobs {
        requests.send(match job {
            Job::Purge(slots, is_wanted) => {
                if let Some(session) = &mut take_session(services, &is_wanted) {
                    purge(services, session, &slots, &is_wanted);
                }
                Request::Purged(slots)
            }
            Job::Import(job) => {
                let session = take_session(services, &job.is_wanted)
                    .ok_or_else(|| "it is called off".to_owned());
                Request::ImportEnded(
                    job.migration.id,
                    session.and_then(|it| take_in(services, it, &job)),
                )
            }
        });
    }
}

fn may_write(services: &Services, is_wanted: &AtomicBool) -> bool {
    is_wanted.load(Relaxed)
        && !services.replication.is_replica()
        && services.lifecycle.phase() == Phase::Serving
}

/// Waits for a promotion to end. The replication manager in turn waits for the session before a demotion.
fn take_session(services: &Services, is_wanted: &AtomicBool) -> Option<Session> {
    while is_wanted.load(Relaxed) && services.lifecycle.phase() == Phase::Serving {
        let session = may_write(services, is_wanted).then(|| services.keyspace.auxiliary_session());
        match session.flatten().filter(|_| may_write(services, is_wanted)) {
            None => thread::sleep(RETRY),
            session => return session,
        }
    }
    None
}

fn purge(services: &Services, session: &mut Session, slots: &Slots, is_wanted: &AtomicBool) {
    let (mut client, mut keys, mut removed) = (ReplayClient::unlisted(services), Vec::new(), 0);
    let mut slots = slots.iter().peekable();
    let mut cursor = 0;
    while let Some(&slot) = slots.peek().filter(|_| may_write(services, is_wanted)) {
        let scan = |txn: &Txn| {
            keys.clear();
            txn.scan_slot(Db::default(), slot, cursor, |item| keys.push(item.key().to_vec()))
        };
        let scanned: Result<u32, Error> = session.enter(0, &()).run(Intent::reading(false), scan);
        let Ok(next) = scanned else {
            thread::sleep(RETRY);
            continue;
        };
        // Few keys to a command, so that each is a short unit of the stream.
        for keys in keys.chunks(64) {
            let words: Vec<_> =
                [&b"unlink"[..]].into_iter().chain(keys.iter().map(Vec::as_slice)).collect();
            if let Err(cause) = client.run(session, &words) {
                tracing::error!(cause, slot, "cannot remove keys of a slot that another node has");
            }
        }
        if !keys.is_empty() {
            client.tidy_up(session);
            services.replication.announce_backlog(None);
        }
        (removed, cursor) = (removed + keys.len(), next);
        slots.next_if(|_| cursor == 0);
    }
    if removed > 0 {
        tracing::info!(keys = removed, "removed the keys of slots that other nodes have");
    }
}

fn take_in(services: &Services, mut session: Session, job: &Import) -> Result<(), String> {
    let (Migration { id, slots, source, .. }, flushes) =
        (&job.migration, &services.slot_map.flushes);
    let (requests, flushed) = (&services.features.get::<Cluster>().requests, flushes.load(Relaxed));
    let is_wanted = || {
        services.replication.announce_backlog(None);
        may_write(services, &job.is_wanted) && flushes.load(Relaxed) == flushed
    };
    let source = Source {
        endpoint: &job.source,
        node: &source.to_string(),
        slots: &slots.to_string(),
        has_slot: &|slot| slots.contains(slot),
        is_wanted: &is_wanted,
    };
    let mut reported_at = None;
    let mut has_all = |offset| {
        let now = clock::uptime();
        // The source must not pause while the replicas here still lack the whole snapshot.
        if reported_at
            .map_or_else(|| await_copies(services, job, &is_wanted), |at| now >= at + REPORT_EVERY)
        {
            reported_at = Some(now);
            requests.send(Request::Imported(*id, offset));
        }
        offset >= job.last_offset.load(Relaxed)
    };
    // A key may expire here before the stream has brought its later deadline.
    pause_keyspace(&services.keyspace).defer_expiry(true);
    let mut result = import(services, &mut session, &source, &mut has_all);
    for _ in 1..CONNECT_ATTEMPTS {
        if result.as_ref().is_err_and(|error| error.to_string().contains("NOMASTERLINK")) {
            thread::sleep(100 * RETRY);
            result = import(services, &mut session, &source, &mut has_all);
        }
    }
    let is_kept = result.is_ok() && await_copies(services, job, &is_wanted);
    pause_keyspace(&services.keyspace).defer_expiry(false);
    match result {
        _ if flushes.load(Relaxed) != flushed => Err("the target has been flushed".to_owned()),
        Ok(()) if !is_kept => Err("it is called off".to_owned()),
        result => result.map_err(|error| error.to_string()),
    }
}

/// Waits until the replicas and the append-only file have all that this node has, since the source is
/// about to give up its own copies. Returns false if the import is called off first.
fn await_copies(services: &Services, job: &Import, is_wanted: &dyn Fn() -> bool) -> bool {
    let (replication, persistence, settings) =
        (&services.replication, &services.persistence, services.settings.get());
    let (offset, position) = (replication.backlog.history().changed, persistence.aof.appended());
    let needs_file = settings.appendonly && settings.appendfsync != Fsync::No;
    replication.backlog.ask_for_acks();
    while is_wanted() {
        let mut copies = replication.replicas();
        copies.retain(|replica| replica.state().acked >= Some(offset));
        if copies.len() >= job.replicas.load(Relaxed)
            && (!needs_file || persistence.is_durable(position))
        {
            return true;
        }
        thread::sleep(RETRY);
    }
    false
}
