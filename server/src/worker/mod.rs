//! A worker: one pinned thread that polls its driver, drains the events, and handles each.

/// What a command of this worker may reach. It borrows only the fields that it needs.
macro_rules! context {
    ($worker:expr) => {
        $crate::execution::Context {
            services: $worker.services,
            settings: &$worker.settings,
            settings_version: $worker.settings_version,
            stats: &$worker.handle.stats,
            state: &$worker.state,
            uptime: $worker.turn.uptime,
            coroutine: match $worker.coroutine.is_idle() {
                true => $crate::execution::Coroutine::Idle,
                false => $crate::execution::Coroutine::Unavailable,
            },
        }
    };
}

mod accept;
mod admission;
mod coroutine;
mod disk;
mod flow;
mod link;
mod pace;
mod prefetch;
mod replicas;
mod timers;
mod trim;
mod wake;
mod watermark;

use std::collections::HashMap;
use std::io;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use gyre_io_driver::{Backend, Driver, Event, ListenerId, ReadId};
use gyre_storage::{DiskRead, Lease, Session};
use socket2::Socket;

pub use self::admission::{Arrival, ListenerKind};
use self::coroutine::CoroutineSlot;
use self::disk::Reader;
use self::link::Link;
use self::replicas::Replicas;
use self::timers::Timers;
use self::trim::Trimming;
use self::wake::Waking;
use self::watermark::Watermarks;
use crate::base::clock;
use crate::client::{Limits, Mailbox};
use crate::execution::{Buffers, WorkerState};
use crate::services::Services;
use crate::services::keyspace::RETRY_WHILE_BUSY;
use crate::services::lifecycle::Phase;
use crate::services::stats::Event as Count;
use crate::services::workers::{WorkerHandle, WorkerMessage};
use crate::wire::config::{IoBackend, RecvMode, Settings, ZeroCopy};

/// With single-shot receives, the rest of a value larger than this goes straight to its place.
const DIRECT_RECEIVE_ABOVE: usize = 32 << 10;

pub struct Worker<'s> {
    id: usize,
    services: &'s Services,
    /// The same, for the coroutine to keep.
    shared_services: &'s Arc<Services>,
    /// Each worker's new connections, by its id.
    arrivals: &'s [Mailbox<Arrival>],
    handle: &'s WorkerHandle,
    settings: Arc<Settings>,
    settings_version: u64,
    driver: Driver<Lease>,
    listeners: Vec<(ListenerId, ListenerKind)>,
    buffers: Buffers,
    coroutine: CoroutineSlot,
    state: Rc<WorkerState>,
    /// By connection index.
    links: Vec<Option<Link>>,
    waking: Waking,
    reads: HashMap<ReadId, (Reader, DiskRead)>,
    watermarks: Watermarks,
    replicas: Replicas,
    timers: Timers,
    /// Some connection has been accepted that its certificate is to log in.
    expects_certificates: bool,
    trimming: Trimming,
    turn: Turn,
}

/// One pass of the loop.
#[derive(Clone, Copy, Default)]
struct Turn {
    number: u64,
    uptime: Duration,
    wall: Duration,
}

impl<'s> Worker<'s> {
    /// Call it on the worker's own thread.
    pub fn new(
        services: &'s Arc<Services>,
        arrivals: &'s [Mailbox<Arrival>],
        id: usize,
        session: Session,
        listeners: Vec<(Socket, ListenerKind)>,
    ) -> io::Result<Self> {
        let (settings_version, settings) = (services.settings.version(), services.settings.get());
        pin(id, &settings.cpus);
        let mut driver = Driver::with_owned_payloads(&driver_options(&settings))?;
        // All workers usually fall back for the same reason, and once is enough to say so.
        let known = services.workers.iter().any(|other| other.backend() == Some(Backend::Mio));
        if let Some(reason) = driver.fallback_reason().filter(|_| !known) {
            tracing::warn!(worker = id, %reason, "io_uring is not available, falling back to mio");
        }
        let listen = |(socket, listener)| Ok((driver.listen(socket)?, listener));
        let listeners = listeners.into_iter().map(listen).collect::<io::Result<_>>()?;
        let handle = &*services.workers[id];
        handle.start(driver.backend(), || driver.waker());
        arrivals[id].open(driver.waker());
        let limits = input_limits(services, &settings);
        Ok(Self {
            id,
            services,
            shared_services: services,
            arrivals,
            handle,
            settings,
            settings_version,
            driver,
            listeners,
            buffers: Buffers::new(session, limits),
            coroutine: CoroutineSlot::default(),
            state: Rc::default(),
            links: Vec::new(),
            waking: Waking::default(),
            reads: HashMap::new(),
            watermarks: Watermarks::default(),
            replicas: Replicas::default(),
            timers: Timers::default(),
            expects_certificates: false,
            trimming: Trimming::default(),
            turn: Turn::default(),
        })
    }

    /// Returns when the server has shut down.
    pub fn run(mut self) -> io::Result<()> {
        let mut timeout = Duration::ZERO;
        // A transaction that is suspended holds keys, and ends soon once the server is stopping.
        while !self.coroutine.is_idle() || !self.is_done() {
            timeout = self.run_turn(timeout)?;
        }
        self.handle.stop();
        Ok(())
    }

    /// Returns how long the next turn may sleep.
    fn run_turn(&mut self, timeout: Duration) -> io::Result<Duration> {
        self.driver.poll(Some(timeout))?;
        self.begin_turn();
        self.prefetch_first_keys();
        while let Some(event) = self.driver.next_event() {
            self.handle_event(event);
        }
        self.tend_coroutine();
        self.serve_woken();
        Ok(self.end_turn())
    }

    fn begin_turn(&mut self) {
        self.turn =
            Turn { number: self.turn.number + 1, uptime: clock::uptime(), wall: clock::wall() };
        self.handle.beat(self.turn.uptime);
    }

    #[inline]
    fn handle_event(&mut self, event: Event) {
        match event {
            Event::Received { conn, data } => self.on_received(conn, &data),
            Event::Filled { conn, buffer } => self.on_filled(conn, buffer),
            Event::Drained(conn) => self.wake(conn),
            Event::Eof(conn) => self.on_eof(conn),
            Event::Closed { conn, error } => self.on_closed(conn, error),
            Event::Accepted { listener, socket } => self.on_accepted(listener, socket),
            Event::AcceptFailed(error) => self.on_accept_failed(&error),
            Event::Read { id, result } => self.on_read(id, result),
            Event::Woken => self.read_mail(),
            _ => {}
        }
    }

    fn read_mail(&mut self) {
        self.refresh_settings();
        self.arrivals[self.id].take().into_iter().for_each(|arrival| self.adopt(arrival));
        self.handle.wakeups.take().into_iter().for_each(|conn| self.wake(conn));
        for message in self.handle.mailbox.take() {
            match message {
                WorkerMessage::ReplicaAttached => self.adopt_replicas(),
                WorkerMessage::CountKeySizes => self.timers.next_slice = Some(self.turn.uptime),
                WorkerMessage::Fence(done) => drop(done),
                WorkerMessage::Loaded(session) => {
                    self.buffers.session = *session;
                    if self.services.persistence.note_worker_loaded() {
                        self.services.lifecycle.begin_serving(&self.settings);
                    }
                }
            }
        }
    }

    /// Checked before a client is served too, so that a change holds once CONFIG SET has answered.
    #[inline]
    fn refresh_settings(&mut self) {
        let version = self.services.settings.version();
        if std::mem::replace(&mut self.settings_version, version) != version {
            self.settings = self.services.settings.get();
            self.buffers.limits = input_limits(self.services, &self.settings);
        }
    }

    /// Does the background work, and returns how long the next poll may sleep.
    fn end_turn(&mut self) -> Duration {
        self.raise_watermarks();
        let timers = self.run_timers();
        let (context, session) = (context!(self), &mut self.buffers.session);
        let mut timeout = timers.min(session.maintain(clock::millis(self.turn.wall), &context));
        if self.state.has_deferred() {
            self.state.now.set(clock::millis(clock::wall()));
            context.run_deferred(session);
            let is_due = self.state.ready_on_disk.get() && self.coroutine.is_idle();
            timeout = timeout.min(if is_due { Duration::ZERO } else { RETRY_WHILE_BUSY });
        }
        self.feed_replicas();
        let (stats, driver) = (&self.handle.stats, self.driver.counters());
        stats.set(Count::LoopTurns, self.turn.number);
        stats.set(Count::BytesReceived, driver.bytes_received);
        stats.set(Count::BytesSent, driver.bytes_sent);
        stats.set(Count::ZeroCopySends, driver.zero_copy_sends);
        stats.set(Count::ZeroCopyCopied, driver.zero_copy_copied);
        stats.set(Count::ZeroCopyRefused, driver.zero_copy_refused);
        stats.set(Count::DirectReceives, driver.direct_receives);
        stats.set(Count::BufferShortages, driver.buffer_shortages);
        stats.set(Count::TlsHandshakes, driver.tls_handshakes);
        stats.set(Count::TlsFailures, driver.tls_failures);
        match self.coroutine.is_runnable() {
            true => Duration::ZERO,
            false => self.waking.due_in(self.turn.uptime).map_or(timeout, |due| due.min(timeout)),
        }
    }

    fn is_done(&self) -> bool {
        self.services.lifecycle.phase() == Phase::Stopping || self.has_drained()
    }
}

fn pin(worker: usize, cpus: &[usize]) {
    if let Some(&id) = cpus.get(worker % cpus.len().max(1))
        && !core_affinity::set_for_current(core_affinity::CoreId { id })
    {
        tracing::warn!(worker, cpu = id, "cannot pin a worker to its CPU");
    }
}

fn driver_options(settings: &Settings) -> gyre_io_driver::Options {
    let mut options = gyre_io_driver::Options::default();
    options.backend = match settings.io_backend {
        IoBackend::Auto => None,
        IoBackend::IoUring => Some(Backend::IoUring),
        IoBackend::Mio => Some(Backend::Mio),
    };
    options.sqpoll = settings.io_sqpoll;
    options.spin = Duration::from_micros(settings.io_spin);
    options.recv_mode = match settings.io_recv {
        RecvMode::Multishot => gyre_io_driver::RecvMode::Multishot,
        RecvMode::SingleShot => gyre_io_driver::RecvMode::SingleShot,
    };
    options.zero_copy = match settings.io_zerocopy {
        ZeroCopy::Auto => gyre_io_driver::ZeroCopy::Auto,
        ZeroCopy::Always => gyre_io_driver::ZeroCopy::Always,
        ZeroCopy::Never => gyre_io_driver::ZeroCopy::Never,
    };
    options
}

fn input_limits(services: &Services, settings: &Settings) -> Limits {
    let direct = settings.io_recv == RecvMode::SingleShot;
    Limits {
        max_bulk: settings.longest_argument(),
        max_request: settings.client_query_buffer_limit,
        spill_above: services.keyspace.max_inline().min(if direct {
            DIRECT_RECEIVE_ABOVE
        } else {
            usize::MAX
        }),
        discard_above: settings.memory_limit(),
    }
}
