//! The thread that loads, decides when to save and rewrite, and sees to the files at a shutdown.

mod tasks;

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use gyre_storage::Session;

use self::tasks::Tasks;
use super::load::Source;
use crate::base::clock::{self, FOR_GOOD};
use crate::services::Services;
use crate::services::lifecycle::Phase;
use crate::services::persistence::{Request, Shutdown, Status};
use crate::services::scripts::SCRIPT_STACK_SIZE;
use crate::wire::config::Settings;

/// How often the rules are looked at, while there are any.
const TICK: Duration = Duration::from_millis(200);

/// Sends a snapshot to the replicas that wait for one.
type FullSync = fn(&Services, &mut gyre_storage::SnapshotWriter);

pub struct PersistenceThread {
    services: Arc<Services>,
    thread: JoinHandle<io::Result<()>>,
}

enum Order {
    Save(Request),
    Rewrite(Request),
    FullSync,
    StandBy(Sender<()>, Receiver<()>),
    StopJournal,
    Shutdown(Shutdown),
    Exit,
}

impl PersistenceThread {
    /// The sessions come back once the data is loaded. If they do not, [`finish`](Self::finish) says why.
    pub fn start(
        services: &Arc<Services>,
        mut sessions: Vec<Session>,
        full_sync: FullSync,
    ) -> io::Result<(Self, Receiver<Vec<Session>>)> {
        let (source, (loaded, has_loaded)) = (Source::find(services)?, mpsc::channel());
        let mut tasks = Tasks::new(Arc::clone(services));
        let builder =
            thread::Builder::new().name("persistence".to_owned()).stack_size(SCRIPT_STACK_SIZE);
        let thread = builder.spawn(move || {
            match tasks.restore(&mut sessions, source) {
                _ if tasks.services.lifecycle.phase() >= Phase::Draining => return Ok(()),
                Ok(()) => _ = loaded.send(sessions),
                Err(error) => return Err(error),
            }
            keep(&mut tasks, full_sync)
        })?;
        Ok((Self { services: Arc::clone(services), thread }, has_loaded))
    }

    /// Call it once the workers have ended. The error says what could not be loaded or kept.
    pub fn finish(self) -> io::Result<()> {
        self.services.persistence.status().is_over = true;
        self.services.persistence.nudge();
        self.thread.join().expect("a panic ends the process")
    }
}

fn keep(tasks: &mut Tasks, full_sync: FullSync) -> io::Result<()> {
    let services = Arc::clone(&tasks.services);
    loop {
        match next_order(&services, tasks.is_journaling()) {
            Order::Save(request) => _ = tasks.save(request),
            Order::Rewrite(request) => _ = tasks.rewrite(request),
            Order::FullSync => full_sync(&services, &mut tasks.snapshot_writer),
            Order::StandBy(stands_by, end) => {
                // The append-only file starts afresh afterwards.
                let _ = tasks.stop_journal();
                drop(stands_by);
                let _ = end.recv();
            }
            Order::StopJournal => _ = tasks.stop_journal(),
            Order::Shutdown(order) => leave(tasks, order),
            Order::Exit => return exit(tasks),
        }
    }
}

fn next_order(services: &Services, is_journaling: bool) -> Order {
    let persistence = &services.persistence;
    loop {
        // Their locks come before that of the status.
        let (version, settings) = (services.settings.version(), services.settings.get());
        let mut status = persistence.status();
        if let Some(order) = due_order(services, &settings, &mut status, is_journaling) {
            return order;
        } else if version == services.settings.version() {
            let has_rules = settings.appendonly || !settings.save.is_empty();
            let rest = if has_rules || status.full_sync_at.is_some() { TICK } else { FOR_GOOD };
            drop(persistence.has_request.wait_timeout(status, rest));
        }
    }
}

fn due_order(
    services: &Services,
    settings: &Settings,
    status: &mut Status,
    is_journaling: bool,
) -> Option<Order> {
    if status.is_over {
        return Some(Order::Exit);
    } else if let Some(leave) = status.leave.take() {
        return Some(Order::Shutdown(leave));
    } else if is_journaling && !settings.appendonly {
        return Some(Order::StopJournal);
    } else if let Some((stands_by, end)) = status.standby.take() {
        return Some(Order::StandBy(stands_by, end));
    }
    let (now, rules_apply) = (clock::uptime(), services.lifecycle.phase() < Phase::Draining);
    let must_mend = services.persistence.aof.is_broken() && status.rewrite.is_rested(true);
    let is_rewrite_due = rules_apply && (must_mend || is_rewrite_due(services, settings, status));
    // A client may be waiting for a save, and one that is merely due must not starve the others.
    if !status.save.is_under_way() {
        if let Some(request) =
            status.rewrite.request.take().or(is_rewrite_due.then_some(Request::Scheduled))
        {
            status.rewrite.running_since = Some(now);
            return Some(Order::Rewrite(request));
        } else if status.full_sync_at.take_if(|due| *due <= now).is_some() {
            return Some(Order::FullSync);
        }
    }
    let is_due = rules_apply && is_save_due(services, settings, status);
    let request = status.save.request.take().or(is_due.then_some(Request::Scheduled))?;
    status.save.running_since = Some(now);
    Some(Order::Save(request))
}

fn is_save_due(services: &Services, settings: &Settings, status: &Status) -> bool {
    let changes = services.keyspace.changes().saturating_sub(status.saved_changes);
    let age = clock::wall().saturating_sub(status.saved_at);
    let is_met = |&(after, least): &(Duration, u64)| age >= after && changes >= least.max(1);
    // Writes may be refused until one works.
    settings.save.iter().any(|rule| status.save.has_failed() || is_met(rule))
        && status.save.is_rested(true)
}

fn is_rewrite_due(services: &Services, settings: &Settings, status: &Status) -> bool {
    let (aof, percentage) = (&services.persistence.aof, settings.auto_aof_rewrite_percentage);
    let Some(base) = status.base_len else {
        return settings.appendonly && status.rewrite.is_rested(false);
    };
    let growth = aof.sizes().0;
    percentage > 0
        && base + growth > settings.auto_aof_rewrite_min_size as u64
        && growth.saturating_mul(100) >= base.saturating_mul(percentage)
        && aof.has_effects()
        && !aof.is_failing()
        && status.rewrite.is_rested(false)
}

/// As in Redis, a server that cannot save stays up.
fn leave(tasks: &mut Tasks, Shutdown { answer, is_forced, drains }: Shutdown) {
    let services = Arc::clone(&tasks.services);
    services.pause.begin(FOR_GOOD, true);
    services.follow_pause();
    let saved = tasks.save_for_exit();
    if saved.is_ok() || is_forced || services.lifecycle.phase() >= Phase::Draining {
        services.persistence.skips_saving.fetch_or(saved.is_err(), Relaxed);
        services.lifecycle.advance_to(if drains { Phase::Draining } else { Phase::Stopping });
    } else {
        tracing::error!("the shutdown is called off, since the data could not be saved");
        services.persistence.is_leaving.store(false, Relaxed);
        services.pause.end();
        services.workers.wake_all();
    }
    answer.into_iter().for_each(|answer| answer.give(saved.clone()));
}

fn exit(tasks: &mut Tasks) -> io::Result<()> {
    let services = Arc::clone(&tasks.services);
    let persistence = &services.persistence;
    let mut kept = Ok(());
    if persistence.is_leaving() && !persistence.skips_saving.load(Relaxed) {
        // A write that was under way may have ended after the snapshot's moment.
        let saved_changes = persistence.status().saved_changes;
        if services.keyspace.changes() != saved_changes {
            kept = tasks.save_for_exit();
        }
    }
    if persistence.aof.is_broken() {
        // The changes that it has lost are still in memory.
        persistence.status().base_len = None;
    }
    let has_base = persistence.status().base_len.is_some();
    if services.settings.get().appendonly && !has_base && !persistence.aof.is_sealed() {
        kept = kept.and(tasks.rewrite(Request::Scheduled));
    }
    kept.and(tasks.stop_journal()).map_err(io::Error::other)
}
