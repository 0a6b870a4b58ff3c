//! Counting. Each worker writes cells of its own with plain stores, and a reader adds them up.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::wire::commands::CommandId;
use crate::wire::commands::table::table;
use crate::wire::protocol::ErrorCode;

/// The upper bounds of the latency histogram's buckets, in microseconds. One more takes the rest.
pub const LATENCY_BOUNDS: [u64; 16] = [
    5, 10, 25, 50, 100, 250, 500, 1_000, 2_500, 5_000, 10_000, 25_000, 50_000, 100_000, 250_000,
    1_000_000,
];

/// The last of a command's buckets, at about a second, also takes all longer calls.
const DURATION_BUCKETS: usize = 21;

#[derive(Clone, Copy)]
pub enum Event {
    Hits,
    Misses,
    ConnectionsAccepted,
    /// Turned away at `maxclients`.
    ConnectionsRejected,
    /// Turned away at `maxclients-per-address`.
    RejectedForAddress,
    /// Turned away by protected mode.
    RejectedAsRemote,
    /// Times that a client was held back by `max-command-rate-per-address`.
    RateLimited,
    TlsHandshakes,
    TlsFailures,
    HandshakeTimeouts,
    FailedLogins,
    /// Closed after too many failed logins.
    LoginDisconnections,
    DeniedCommands,
    DeniedKeys,
    DeniedChannels,
    DeniedDatabases,
    /// A client's certificate has named no user who may log in.
    DeniedCertificates,
    /// Payloads of RESTORE that were checked whole and taken.
    PayloadsChecked,
    /// Commands of the primary's that have failed here.
    ReplayErrors,
    AcceptErrors,
    ProtocolErrors,
    IdleDisconnections,
    QueryLimitDisconnections,
    /// Closed because all clients' buffers together passed `maxmemory-clients`.
    ClientsEvicted,
    /// Closed at `client-output-buffer-limit`.
    OutputLimitDisconnections,
    /// Times that a client's input was paused because it does not read its replies.
    ClientsThrottled,
    /// How it has answered PSYNC, and how its primary has.
    FullSyncsServed,
    PartialSyncsServed,
    PartialSyncsRefused,
    FullSyncsReceived,
    PartialSyncsReceived,
    PartialSyncsMissed,
    /// The bytes of snapshots and streams, for replicas and for the migration of slots.
    ReplicationBytesReceived,
    ReplicationBytesSent,
    SlotBytesReceived,
    SlotBytesSent,
    LoopTurns,
    BytesReceived,
    BytesSent,
    ZeroCopySends,
    ZeroCopyCopied,
    ZeroCopyRefused,
    DirectReceives,
    BufferShortages,
    /// The sum behind the latency histogram.
    LatencyNanos,
}

/// What memcached's `stats` reports of its own commands.
#[derive(Clone, Copy)]
pub enum Counter {
    GetHits,
    GetMisses,
    TouchHits,
    TouchMisses,
    Stored,
    NotStored,
    CasHits,
    CasMisses,
    CasConflicts,
    DeleteHits,
    DeleteMisses,
    IncrHits,
    IncrMisses,
    DecrHits,
    DecrMisses,
    TooLarge,
    NoMemory,
}

/// What one memcached command adds to those.
#[derive(Clone, Copy)]
pub enum Tally {
    One(Counter),
    /// Its hits and misses.
    Gets,
    Touches,
}

impl From<Counter> for Tally {
    #[inline]
    fn from(counter: Counter) -> Self {
        Self::One(counter)
    }
}

#[derive(Clone, Copy)]
pub enum PerCommand {
    Calls,
    /// The time that it took. Quick commands that follow one another share theirs evenly.
    Nanos,
    /// Refused before it ran, as for a wrong number of arguments.
    Rejected,
    /// Ran, and answered with an error.
    Failed,
}

/// Names one count.
#[derive(Clone, Copy)]
pub enum Stat {
    Event(Event),
    Memcache(Counter),
    /// Error replies.
    Errors(ErrorCode),
    /// Requests in one bucket of the latency histogram alone.
    Latency(usize),
    Command(CommandId, PerCommand),
    /// Calls that took up to 2^n microseconds, and more than half of that.
    Took(CommandId, usize),
}

impl From<Event> for Stat {
    #[inline]
    fn from(event: Event) -> Self {
        Self::Event(event)
    }
}

impl Stat {
    const MEMCACHE: usize = Event::LatencyNanos as usize + 1;
    const ERRORS: usize = Self::MEMCACHE + Counter::NoMemory as usize + 1;
    const LATENCY: usize = Self::ERRORS + ErrorCode::COUNT;
    const COMMANDS: usize = Self::LATENCY + LATENCY_BOUNDS.len() + 1;
    const PER_COMMAND: usize = Self::TOOK + DURATION_BUCKETS;
    const TOOK: usize = PerCommand::Failed as usize + 1;

    #[inline]
    fn index(self) -> usize {
        match self {
            Self::Event(event) => event as usize,
            Self::Memcache(counter) => Self::MEMCACHE + counter as usize,
            Self::Errors(code) => Self::ERRORS + code.index(),
            Self::Latency(bucket) => Self::LATENCY + bucket,
            Self::Command(id, what) => {
                Self::COMMANDS + id.index() * Self::PER_COMMAND + what as usize
            }
            Self::Took(id, bucket) => {
                Self::COMMANDS + id.index() * Self::PER_COMMAND + Self::TOOK + bucket
            }
        }
    }
}

/// One worker's counts. Only that worker writes them.
pub struct Cells(Box<[AtomicU64]>);

impl Cells {
    pub fn new() -> Self {
        // The spare cells keep the next allocation off the last cache line in use.
        let len = Stat::COMMANDS + table().len() * Stat::PER_COMMAND + 16;
        Self((0..len).map(|_| AtomicU64::new(0)).collect())
    }

    #[inline]
    pub fn add(&self, stat: impl Into<Stat>, amount: u64) {
        let cell = &self.0[stat.into().index()];
        cell.store(cell.load(Relaxed) + amount, Relaxed);
    }

    /// For a count that several threads add to.
    pub fn add_shared(&self, event: Event, amount: u64) {
        self.0[Stat::Event(event).index()].fetch_add(amount, Relaxed);
    }

    pub fn get(&self, stat: impl Into<Stat>) -> u64 {
        self.0[stat.into().index()].load(Relaxed)
    }

    #[inline(always)]
    pub fn count_call(&self, id: CommandId, failed: bool) {
        self.add(Stat::Command(id, PerCommand::Calls), 1);
        if failed {
            self.add(Stat::Command(id, PerCommand::Failed), 1);
        }
    }

    #[inline(never)]
    pub fn tally(&self, tally: Tally, hits: u64, misses: u64) {
        let (of_hits, of_misses) = match tally {
            Tally::One(counter) => return self.add(Stat::Memcache(counter), 1),
            Tally::Gets => (Counter::GetHits, Counter::GetMisses),
            Tally::Touches => (Counter::TouchHits, Counter::TouchMisses),
        };
        self.add(Stat::Memcache(of_hits), hits);
        self.add(Stat::Memcache(of_misses), misses);
    }

    #[inline]
    pub fn record_duration(&self, id: CommandId, nanos: u64, calls: u64) {
        let bucket = nanos.div_ceil(1000).next_power_of_two().ilog2() as usize;
        self.add(Stat::Command(id, PerCommand::Nanos), nanos * calls);
        self.add(Stat::Took(id, bucket.min(DURATION_BUCKETS - 1)), calls);
    }

    /// For a total that is kept elsewhere.
    #[inline]
    pub fn set(&self, event: Event, total: u64) {
        self.0[Stat::Event(event).index()].store(total, Relaxed);
    }

    #[inline]
    pub fn record_latency(&self, latency: Duration, requests: u64) {
        let nanos = latency.as_nanos() as u64;
        let bucket = LATENCY_BOUNDS.iter().take_while(|&&micros| nanos > micros * 1000).count();
        self.add(Stat::Latency(bucket), requests);
        self.add(Event::LatencyNanos, nanos * requests);
    }
}

/// The counts of all workers, added up.
#[derive(Clone, Default)]
pub struct Totals(Vec<u64>);

impl Totals {
    pub fn of<'a>(workers: impl Iterator<Item = &'a Cells>) -> Self {
        let mut totals = Vec::new();
        for Cells(cells) in workers {
            totals.resize(cells.len(), 0);
            totals.iter_mut().zip(cells).for_each(|(total, cell)| *total += cell.load(Relaxed));
        }
        Self(totals)
    }

    pub fn get(&self, stat: impl Into<Stat>) -> u64 {
        self.0.get(stat.into().index()).copied().unwrap_or(0)
    }

    /// Bounds in microseconds, each with the calls that took at most that long. One that adds none
    /// is left out.
    pub fn durations(&self, id: CommandId) -> Vec<(u64, u64)> {
        let buckets = (0..DURATION_BUCKETS).map(|nth| (1 << nth, self.get(Stat::Took(id, nth))));
        let running = |total: &mut u64, (bound, calls)| {
            *total += calls;
            Some((bound, *total))
        };
        buckets.filter(|(_, calls)| *calls > 0).scan(0, running).collect()
    }

    /// What has been added since `earlier`.
    pub fn since(mut self, earlier: &Self) -> Self {
        self.0.iter_mut().zip(&earlier.0).for_each(|(now, then)| *now = now.saturating_sub(*then));
        self
    }
}
