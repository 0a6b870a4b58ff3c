//! From settings to a running server, and back to an exit.

use std::io;
use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

use gyre_storage::Session;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use socket2::Socket;

use crate::config::Settings;
use crate::errands::{Errands, Lane};
use crate::listeners::{Door, Listeners, SocketFile};
use crate::security::Tls;
use crate::server::{Phase, Server};
use crate::worker::Worker;
use crate::{admin, descriptors};

pub struct Daemon {
    pub server: Arc<Server>,
    workers: Vec<JoinHandle<io::Result<()>>>,
    _socket_file: Option<SocketFile>,
}

impl Daemon {
    /// Returns once every worker is serving.
    pub fn start(mut settings: Settings, config_file: Option<PathBuf>) -> io::Result<Self> {
        fit_maxclients(&mut settings)?;
        let (server, sessions) = Server::new(settings, config_file)?;
        let (settings, server) = (server.settings(), Arc::new(server));
        let Listeners { clients, admin, socket_file } = Listeners::bind(&settings)?;
        admin::spawn(&server, admin)?;
        Errands::start(&server)?;

        let mut workers = Vec::new();
        // The first worker deals connections to the others, so it starts last.
        for (id, (session, listeners)) in sessions.into_iter().zip(clients).enumerate().rev() {
            let spawned = spawn_worker(&server, id, session, listeners);
            workers.push(spawned.inspect_err(|_| server.advance_to(Phase::Stopping))?);
        }
        server.advance_to(Phase::Serving);
        let backend = server.workers[0].backend().map(tracing::field::display);
        tracing::info!(
            port = settings.port,
            admin_port = settings.admin_port,
            threads = settings.threads,
            maxmemory = settings.maxmemory,
            backend,
            "ready to accept connections"
        );
        Ok(Self { server, workers, _socket_file: socket_file })
    }

    /// The first SIGTERM or SIGINT drains the server, and a second stops it at once. SIGHUP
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
                let next = if server.phase() < Phase::Draining {
                    Phase::Draining
                } else {
                    Phase::Stopping
                };
                let signal = signal_hook::low_level::signal_name(signal);
                tracing::info!(
                    signal,
                    "{}",
                    if next == Phase::Draining { "draining" } else { "stopping" }
                );
                server.advance_to(next);
            }
        };
        thread::Builder::new().name("signals".to_owned()).spawn(listen).map(drop)
    }

    /// Waits until the server has shut down.
    pub fn wait(self) -> io::Result<()> {
        let join = |worker: JoinHandle<_>| worker.join().expect("a panic ends the process");
        let results: Vec<io::Result<()>> = self.workers.into_iter().map(join).collect();
        tracing::info!("stopped");
        results.into_iter().collect()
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
    let thread = thread::Builder::new().name(format!("worker-{id}")).spawn(move || {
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
