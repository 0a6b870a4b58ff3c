//! From settings to a running server, and back to an exit.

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

use crate::config::Settings;
use crate::errands::{Errands, Lane};
use crate::listeners::{Door, Listeners, SocketFile};
use crate::persistence::{Keeper, Leave};
use crate::replication::Steward;
use crate::scripting::STACK_SIZE;
use crate::security::Tls;
use crate::server::{Phase, Server};
use crate::supervisor::{self, Supervisor};
use crate::worker::{Message, Worker};
use crate::{admin, descriptors};

/// Clients wait in the backlog for a load this short, and are not told LOADING.
const QUICK_LOAD: Duration = Duration::from_millis(250);

pub struct Daemon {
    pub server: Arc<Server>,
    workers: Vec<JoinHandle<io::Result<()>>>,
    keeper: Keeper,
    /// Where the workers' sessions come from, if the data is still being loaded.
    loading: Option<Receiver<Vec<Session>>>,
    _socket_file: Option<SocketFile>,
    _locks: FileLocks,
}

/// Other threads keep the server itself until the process ends.
struct FileLocks(Arc<Server>);

impl Drop for FileLocks {
    fn drop(&mut self) {
        self.0.persistence.unlock_files();
    }
}

impl Daemon {
    /// Returns once every worker answers.
    pub fn start(mut settings: Settings, config_file: Option<PathBuf>) -> io::Result<Self> {
        fit_maxclients(&mut settings)?;
        let (server, sessions) = Server::new(settings, config_file)?;
        let (settings, server) = (server.settings(), Arc::new(server));
        let locks = FileLocks(Arc::clone(&server));
        let Listeners { clients, admin, socket_file } = Listeners::bind(&settings)?;
        admin::spawn(&server, admin)?;
        Errands::start(&server)?;
        Steward::start(&server)?;

        let (keeper, loading) = Keeper::start(&server, sessions)?;
        let (sessions, loading) = match loading.recv_timeout(QUICK_LOAD) {
            Ok(sessions) => (sessions, None),
            Err(RecvTimeoutError::Disconnected) => {
                return Err(keeper.finish().expect_err("only a fault ends the loading this early"));
            }
            Err(RecvTimeoutError::Timeout) => {
                server.persistence.keep_workers_waiting(settings.threads);
                (
                    (0..settings.threads).map(|_| server.keyspace.shut_out_session()).collect(),
                    Some(loading),
                )
            }
        };

        let mut workers = Vec::new();
        // The first worker deals connections to the others, so it starts last.
        for (id, (session, listeners)) in sessions.into_iter().zip(clients).enumerate().rev() {
            let spawned = spawn_worker(&server, id, session, listeners);
            workers.push(spawned.inspect_err(|_| server.advance_to(Phase::Stopping))?);
        }
        if loading.is_none() {
            server.begin_serving();
        }
        Ok(Self { server, workers, keeper, loading, _socket_file: socket_file, _locks: locks })
    }

    /// The first SIGTERM or SIGINT saves if there are rules and drains the server, and a second stops it at once. SIGHUP
    /// has it open its certificates and its audit log again.
    pub fn obey(&self, mut signals: Signals) -> io::Result<()> {
        let server = Arc::clone(&self.server);
        let listen = move || {
            for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
                if signal == SIGHUP {
                    server.errands.post(Lane::Files, |server| {
                        Tls::reload(server);
                        server.acl.reopen_files(server);
                    });
                    continue;
                }
                let signal = signal_hook::low_level::signal_name(signal);
                if server.phase() >= Phase::Draining || server.persistence.is_leaving() {
                    tracing::info!(signal, "stopping");
                    server.leave_unsaved(Phase::Stopping);
                } else if server.phase() == Phase::Serving && server.saves_at_exit() {
                    tracing::info!(signal, "saving, and then draining");
                    let _ = server.save_and_leave(Leave {
                        answer: None,
                        is_forced: false,
                        drains: true,
                    });
                } else {
                    tracing::info!(signal, "draining");
                    supervisor::announce_stop(&server.settings());
                    server.leave_unsaved(Phase::Draining);
                }
            }
        };
        thread::Builder::new().name("signals".to_owned()).spawn(listen).map(drop)
    }

    /// Waits until the server has shut down.
    pub fn wait(self) -> io::Result<()> {
        match self.loading.map(|loading| loading.recv()) {
            None => {}
            Some(Ok(sessions)) => {
                let workers = self.server.workers.iter().zip(sessions);
                workers
                    .for_each(|(worker, session)| worker.send(Message::Loaded(Box::new(session))));
                // Until a worker has read that, it answers LOADING.
                self.server.await_turns();
            }
            Some(Err(_)) => self.server.advance_to(Phase::Stopping),
        }
        let is_up = self.server.phase() < Phase::Draining;
        let _supervisor = is_up.then(|| Supervisor::announce(&self.server.settings()));
        let join = |worker: JoinHandle<_>| worker.join().expect("a panic ends the process");
        let results: Vec<io::Result<()>> = self.workers.into_iter().map(join).collect();
        // After SHUTDOWN or a snapshot, only now is it sure. The last sync may still take long.
        supervisor::announce_stop(&self.server.settings());
        let kept = self.keeper.finish();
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
    server: &Arc<Server>,
    id: usize,
    session: Session,
    listeners: Vec<(Socket, Door)>,
) -> io::Result<JoinHandle<io::Result<()>>> {
    let (server, (started, has_started)) = (Arc::clone(server), mpsc::channel());
    let builder = thread::Builder::new().name(format!("worker-{id}")).stack_size(STACK_SIZE);
    let thread = builder.spawn(move || {
        let worker = Worker::new(&server, id, session, listeners)?;
        let _ = started.send(());
        worker.run().inspect_err(|_| server.advance_to(Phase::Stopping))
    })?;
    match has_started.recv() {
        Ok(()) => Ok(thread),
        Err(_) => {
            Err(thread.join().expect("a panic ends the process").expect_err("it did not start"))
        }
    }
}
