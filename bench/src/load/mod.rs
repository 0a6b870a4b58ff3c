//! Sends any [`Traffic`] at a pace, from threads that each have a driver, and times the replies.

mod cluster;
mod connection;
mod pool;
mod progress;
mod schedule;
mod standalone;
mod tally;
mod target;
mod worker;

use std::sync::atomic::AtomicU64;
use std::sync::{Barrier, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use gyre_io_driver::{Backend, Driver};
use socket2::Socket;

use self::cluster::Cluster;
use self::pool::Pool;
pub use self::pool::attach;
use self::standalone::Standalone;
pub use self::tally::Tally;
pub use self::target::{Endpoint, Stream, Target};
use self::worker::Worker;
use crate::system::{self, CpuClock};
use crate::traffic::{Payload, Traffic};

/// Time since the load began.
type Nanos = u64;

fn nanos(duration: Duration) -> Nanos {
    duration.as_nanos() as Nanos
}

/// Where the load comes from and where it goes.
pub struct Rig {
    pub endpoint: Endpoint,
    /// Whether that is just one node, which knows the others that own the keys.
    pub is_cluster: bool,
    /// One for each thread: the CPU to pin it to, if any.
    pub threads: Vec<Option<usize>>,
    pub backend: Option<Backend>,
    /// How long the server may leave a connection without a reply.
    pub timeout: Duration,
    pub server_clock: Option<CpuClock>,
}

/// When requests are sent.
pub struct Plan {
    pub connections: usize,
    pub depth: usize,
    /// Requests a second over all connections. Without it, the loop is closed.
    pub rate: Option<u64>,
    pub extent: Extent,
    pub kernel_timestamps: bool,
}

impl Plan {
    /// A connection may send with at most this many requests in flight.
    fn ready_at(&self) -> usize {
        if self.rate.is_some() { self.depth - 1 } else { 0 }
    }
}

#[derive(Clone, Copy)]
pub enum Extent {
    Timed { warmup: Duration, duration: Duration },
    Requests(u64),
}

/// What the threads of one load have in common. They look at it a few times a second.
struct Shared<'a> {
    rig: &'a Rig,
    plan: &'a Plan,
    all_ready: Barrier,
    began: OnceLock<Instant>,
    replies: AtomicU64,
    /// The first failure, which stops every thread.
    failure: OnceLock<anyhow::Error>,
}

/// Runs a load to its end. `traffic` is called on each thread, with the thread's number.
pub fn run<T: Traffic>(
    label: &str,
    rig: &Rig,
    plan: &Plan,
    traffic: impl Fn(usize) -> Result<T> + Sync,
) -> Result<Tally> {
    if rig.is_cluster {
        let maps = vec![cluster::first_map(rig)?; rig.threads.len()];
        return run_threads(label, rig, plan, traffic, maps, |driver, thread, map| {
            Cluster::new(driver, rig, plan, map, thread)
        });
    }
    let sockets = rig.endpoint.target.connect(plan.connections, rig.timeout)?;
    let mut dealt: Vec<Vec<Socket>> = rig.threads.iter().map(|_| Vec::new()).collect();
    for (nth, socket) in sockets.into_iter().enumerate() {
        dealt[nth % rig.threads.len()].push(socket);
    }
    run_threads(label, rig, plan, traffic, dealt, |driver, _, sockets| {
        Standalone::new(driver, &rig.endpoint, plan, sockets)
    })
}

/// Starts a thread for each of `dealt`, from which `pool` makes that thread's connections.
fn run_threads<T: Traffic, P: Pool<T>, D: Send>(
    label: &str,
    rig: &Rig,
    plan: &Plan,
    traffic: impl Fn(usize) -> Result<T> + Sync,
    dealt: Vec<D>,
    pool: impl Fn(&mut Driver<Payload>, usize, D) -> Result<P> + Sync,
) -> Result<Tally> {
    let shared = Shared {
        rig,
        plan,
        all_ready: Barrier::new(dealt.len()),
        began: OnceLock::new(),
        replies: AtomicU64::new(0),
        failure: OnceLock::new(),
    };
    let total = thread::scope(|scope| {
        let (shared, traffic, pool) = (&shared, &traffic, &pool);
        let spawn = |(thread, share)| {
            scope.spawn(move || {
                let tally = work(shared, thread, traffic, |driver| pool(driver, thread, share));
                tally.map_err(|error| shared.failure.set(error)).ok()
            })
        };
        let threads: Vec<_> = dealt.into_iter().enumerate().map(spawn).collect();
        progress::show(label, shared, || threads.iter().all(|thread| thread.is_finished()));
        let tallies = threads.into_iter().map(|thread| thread.join().ok().flatten());
        tallies.reduce(|a, b| Some(a?.merge(b?))).flatten()
    });
    match shared.failure.into_inner() {
        Some(error) => Err(error),
        None => total.context("a load thread panicked"),
    }
}

fn work<T: Traffic, P: Pool<T>>(
    shared: &Shared,
    thread: usize,
    traffic: impl Fn(usize) -> Result<T>,
    pool: impl FnOnce(&mut Driver<Payload>) -> Result<P>,
) -> Result<Tally> {
    let pinned = shared.rig.threads[thread].map_or(Ok(()), system::pin_thread);
    let worker = pinned.and_then(|()| Worker::new(shared, thread, traffic(thread)?, pool));
    // A thread that has failed comes here too, or the others would wait for ever.
    shared.all_ready.wait();
    worker?.run(*shared.began.get_or_init(Instant::now))
}
