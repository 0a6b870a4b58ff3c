//! Sends any [`Traffic`] at a pace, from threads that each have a driver, and times the replies.

mod connection;
mod progress;
mod schedule;
mod tally;
mod target;
mod worker;

use std::sync::atomic::AtomicU64;
use std::sync::{Barrier, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use gyre_io_driver::Backend;
use socket2::Socket;

pub use self::progress::progress_bar;
pub use self::tally::Tally;
pub use self::target::{Endpoint, Stream, Target};
use self::worker::Worker;
use crate::system::{self, CpuClock};
use crate::traffic::Traffic;

/// Time since the load began.
type Nanos = u64;

fn nanos(duration: Duration) -> Nanos {
    duration.as_nanos() as Nanos
}

/// Where the load comes from and where it goes.
pub struct Rig {
    pub endpoint: Endpoint,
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
    let sockets = rig.endpoint.target.connect(plan.connections, rig.timeout)?;
    let mut dealt: Vec<Vec<Socket>> = rig.threads.iter().map(|_| Vec::new()).collect();
    for (nth, socket) in sockets.into_iter().enumerate() {
        dealt[nth % rig.threads.len()].push(socket);
    }
    let shared = Shared {
        rig,
        plan,
        all_ready: Barrier::new(dealt.len()),
        began: OnceLock::new(),
        replies: AtomicU64::new(0),
        failure: OnceLock::new(),
    };
    let total = thread::scope(|scope| {
        let (shared, traffic) = (&shared, &traffic);
        let spawn = |(thread, sockets)| {
            scope.spawn(move || {
                let tally = work(shared, thread, sockets, traffic);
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

fn work<T: Traffic>(
    shared: &Shared,
    thread: usize,
    sockets: Vec<Socket>,
    traffic: impl Fn(usize) -> Result<T>,
) -> Result<Tally> {
    let pinned = shared.rig.threads[thread].map_or(Ok(()), system::pin_thread);
    let worker = pinned.and_then(|()| Worker::new(shared, thread, sockets, traffic(thread)?));
    // A thread that has failed comes here too, or the others would wait for ever.
    shared.all_ready.wait();
    worker?.run(*shared.began.get_or_init(Instant::now))
}
