//! From settings to a running server, and back to an exit.

mod account;
pub mod admin;
#[cfg(test)]
mod allocation_test;
mod cli;
mod detach;
pub mod listeners;
#[cfg(test)]
mod streams_test;
mod supervisor;

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use gyre_storage::Session;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use socket2::Socket;

pub use self::cli::main;
use self::listeners::{Listeners, SocketFile};
use self::supervisor::Supervisor;
use crate::base::descriptors;
use crate::client::Mailbox;
use crate::execution::Protocol;
use crate::features::cluster;
use crate::features::persistence::PersistenceThread;
use crate::features::replication::{ReplicationManager, full_sync};
use crate::services::Services;
use crate::services::jobs::JobQueue;
use crate::services::lifecycle::Phase;
use crate::services::persistence::{Persistence, Shutdown};
use crate::services::scripts::SCRIPT_STACK_SIZE;
use crate::services::tls::Tls;
use crate::services::workers::WorkerMessage;
use crate::wire::config::{OnSignal, Settings};
use crate::worker::{Arrival, ListenerKind, Worker};

/// Clients wait in the backlog for a load this short, and are not told LOADING.
const QUICK_LOAD: Duration = Duration::from_millis(250);

pub struct Daemon {
    pub services: Arc<Services>,
    workers: Vec<JoinHandle<io::Result<()>>>,
    persistence_thread: PersistenceThread,
    /// Where the workers' sessions come from, if the data is still being loaded.
    loading: Option<Receiver<Vec<Session>>>,
    _socket_files: Vec<SocketFile>,
    _locks: FileLocks,
}

/// Other threads keep the server itself until the process ends.
struct FileLocks(Arc<Persistence>);

impl Drop for FileLocks {
    fn drop(&mut self) {
        self.0.unlock_files();
    }
}

impl Daemon {
    /// Returns once every worker answers.
    pub fn start(
        mut settings: Settings,
        config_file: Option<PathBuf>,
        protocols: &[&'static Protocol],
    ) -> io::Result<Self> {
        fit_maxclients(&mut settings)?;
        let (services, sessions) = Services::new(settings, config_file)?;
        crate::features::start(&services);
        let (settings, services) = (services.settings.get(), Arc::new(services));
        let locks = FileLocks(Arc::clone(&services.persistence));
        let Listeners { clients, admin, bus, socket_files } =
            Listeners::bind(&settings, protocols)?;
        admin::spawn(&services, admin)?;
        services.jobs.start(&services)?;
        ReplicationManager::start(&services)?;
        cluster::start(&services, bus)?;

        let (persistence_thread, loading) =
            PersistenceThread::start(&services, sessions, full_sync::send)?;
        let (sessions, loading) = match loading.recv_timeout(QUICK_LOAD) {
            Ok(sessions) => (sessions, None),
            Err(RecvTimeoutError::Disconnected) => {
                return Err(persistence_thread
                    .finish()
                    .expect_err("only a fault ends the loading this early"));
            }
            Err(RecvTimeoutError::Timeout) => {
                services.persistence.keep_workers_waiting(settings.threads);
                (
                    (0..settings.threads).map(|_| services.keyspace.shut_out_session()).collect(),
                    Some(loading),
                )
            }
        };

        let (mut workers, arrivals): (_, Arc<[_]>) =
            (Vec::new(), sessions.iter().map(|_| Mailbox::default()).collect());
        // The first worker deals connections to the others, so it starts last.
        for (id, (session, listeners)) in sessions.into_iter().zip(clients).enumerate().rev() {
            let spawned = spawn_worker(&services, Arc::clone(&arrivals), id, session, listeners);
            workers.push(spawned.inspect_err(|_| services.lifecycle.advance_to(Phase::Stopping))?);
        }
        if loading.is_none() {
            services.lifecycle.begin_serving(&settings);
        }
        Ok(Self {
            services,
            workers,
            persistence_thread,
            loading,
            _socket_files: socket_files,
            _locks: locks,
        })
    }

    /// The first SIGTERM or SIGINT shuts the server down as its setting says, and a second stops it at once. SIGHUP
    /// has it open its certificates and its audit log again.
    pub fn obey(&self, mut signals: Signals) -> io::Result<()> {
        let services = Arc::clone(&self.services);
        let listen = move || {
            for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
                if signal == SIGHUP {
                    services.jobs.post(JobQueue::Files, |services| {
                        let settings = services.settings.get();
                        Tls::reload(&services.tls, &settings);
                        services.acl.reopen_files(&settings);
                    });
                    continue;
                }
                let settings = services.settings.get();
                let how: &OnSignal = match signal {
                    SIGINT => &settings.shutdown_on_sigint,
                    _ => &settings.shutdown_on_sigterm,
                };
                let signal = signal_hook::low_level::signal_name(signal);
                if services.lifecycle.phase() >= Phase::Draining
                    || services.persistence.is_leaving()
                {
                    tracing::info!(signal, "stopping");
                    services.persistence.leave_unsaved(Phase::Stopping);
                } else if services.lifecycle.phase() == Phase::Serving
                    && how.saves().unwrap_or_else(|| services.persistence.saves_at_exit())
                {
                    tracing::info!(signal, "saving, and then draining");
                    let _ = services.persistence.save_and_leave(Shutdown {
                        answer: None,
                        is_forced: how.is_forced(),
                        drains: how.drains(),
                    });
                } else {
                    tracing::info!(signal, "draining");
                    supervisor::announce_stop(&settings);
                    let phase = if how.drains() { Phase::Draining } else { Phase::Stopping };
                    services.persistence.leave_unsaved(phase);
                }
            }
        };
        thread::Builder::new().name("signals".to_owned()).spawn(listen).map(drop)
    }

    /// Waits until the server has shut down.
    pub fn wait(self) -> io::Result<()> {
        if self.loading.is_some() {
            detach::release_parent();
        }
        match self.loading.map(|loading| loading.recv()) {
            None => {}
            Some(Ok(sessions)) => {
                let workers = self.services.workers.iter().zip(sessions);
                workers.for_each(|(worker, session)| {
                    worker.mailbox.send(WorkerMessage::Loaded(Box::new(session)))
                });
                // Until a worker has read that, it answers LOADING.
                self.services.lifecycle.await_turns();
            }
            Some(Err(_)) => self.services.lifecycle.advance_to(Phase::Stopping),
        }
        let is_up = self.services.lifecycle.phase() < Phase::Draining;
        let _supervisor = is_up.then(|| Supervisor::announce(&self.services.settings.get()));
        is_up.then(detach::release_parent);
        let join = |worker: JoinHandle<_>| worker.join().expect("a panic ends the process");
        let results: Vec<io::Result<()>> = self.workers.into_iter().map(join).collect();
        // After SHUTDOWN or a snapshot, only now is it sure. The last sync may still take long.
        supervisor::announce_stop(&self.services.settings.get());
        let kept = self.persistence_thread.finish();
        tracing::info!("stopped");
        results.into_iter().chain([kept]).collect()
    }
}

/// Call it before the start, so that an early signal is kept. With SIGXFSZ caught, a write past the
/// limit on file sizes fails like one to a full disk.
pub fn catch_signals() -> io::Result<Signals> {
    Signals::new([SIGTERM, SIGINT, SIGHUP, SIGXFSZ])
}

fn fit_maxclients(settings: &mut Settings) -> io::Result<()> {
    let maxclients = descriptors::make_room(settings.maxclients, settings.threads);
    if maxclients == 0 {
        return Err(io::Error::other(
            "the limit on open files leaves none for clients; raise ulimit -n",
        ));
    }
    if maxclients < settings.maxclients {
        tracing::warn!(
            maxclients,
            "lowering maxclients to fit the limit on open files (ulimit -n)"
        );
        settings.maxclients = maxclients;
    }
    Ok(())
}

/// Returns once the worker has its driver, which it must build on its own thread.
fn spawn_worker(
    services: &Arc<Services>,
    arrivals: Arc<[Mailbox<Arrival>]>,
    id: usize,
    session: Session,
    listeners: Vec<(Socket, ListenerKind)>,
) -> io::Result<JoinHandle<io::Result<()>>> {
    let (services, (started, has_started)) = (Arc::clone(services), mpsc::channel());
    let builder = thread::Builder::new().name(format!("worker-{id}")).stack_size(SCRIPT_STACK_SIZE);
    let thread = builder.spawn(move || {
        let worker = Worker::new(&services, &arrivals, id, session, listeners)?;
        let _ = started.send(());
        worker.run().inspect_err(|_| services.lifecycle.advance_to(Phase::Stopping))
    })?;
    match has_started.recv() {
        Ok(()) => Ok(thread),
        Err(_) => {
            Err(thread.join().expect("a panic ends the process").expect_err("it did not start"))
        }
    }
}
