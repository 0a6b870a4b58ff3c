//! One client's stream of requests, from input bytes to output bytes. Nothing here knows sockets.

mod client;
mod input;
mod pause;

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_storage::{Access, Session};

use self::client::bump;
pub use self::client::{Client, Clients, Labels, Profile, ReplyMode};
pub use self::input::{Input, InputPool, Limits};
pub use self::pause::Pause;
use crate::clock;
use crate::command::{self, CommandId, Context, Lookup};
use crate::protocol::{Batch, Error, Malformed, Output, Reply, Request, Spill, Stop};
use crate::stats::{Event, PerCommand, Stat};

const BATCH: usize = Access::PREFETCH_WINDOW;
/// Hashing a longer key twice would cost more than prefetching it saves.
const MAX_PREFETCHED_KEY: usize = 1024;

/// Why a connection has stopped running requests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    /// It has run every whole request that has arrived.
    NeedsInput,
    /// Its replies are backed up.
    NeedsReader,
    /// It has had its share of this turn.
    Yielded,
    /// CLIENT PAUSE holds its next command back.
    Parked,
    /// It is to be closed once its replies are sent.
    Finished,
}

/// What a worker lends to the connection whose turn it is.
pub struct Workbench {
    pub session: Session,
    pub limits: Limits,
    pub batch: Batch,
    pub pool: InputPool,
}

/// How much a connection may do before it halts.
pub struct Allowance<'a> {
    pub output: &'a mut Output,
    /// The length that the output may reach before a command starts.
    pub output_len: usize,
    pub requests: usize,
    /// When the worker woke to this work, by the wall clock.
    pub woke_at: Duration,
}

pub struct Connection {
    pub client: Client,
    pub input: Input,
}

impl Connection {
    /// Runs the requests that are waiting and those in `fresh`, and keeps what is left over.
    #[inline]
    pub fn serve(
        &mut self,
        mut fresh: &[u8],
        context: &Context,
        bench: &mut Workbench,
        allowance: &mut Allowance,
    ) -> Halt {
        let Workbench { session, limits, batch, pool } = bench;
        bump(&self.client.profile.activity.bytes_received, fresh.len());
        if !self.input.is_empty() {
            self.input.push(std::mem::take(&mut fresh), pool);
        }
        let halt = loop {
            if fresh.is_empty() && self.input.is_empty() {
                break Halt::NeedsInput;
            } else if allowance.output.len() >= allowance.output_len {
                break Halt::NeedsReader;
            } else if allowance.requests == 0 {
                break Halt::Yielded;
            }
            let (bytes, spills) = if self.input.is_empty() {
                match batch.parse(fresh, &[], limits.max_bulk, BATCH) {
                    Ok(()) => (fresh, &[][..]),
                    Err(Stop::Malformed(cause)) => return reject(cause, context, allowance.output),
                    Err(Stop::Incomplete(_)) => {
                        self.input.push(std::mem::take(&mut fresh), pool);
                        continue;
                    }
                }
            } else {
                match self.input.parse(batch, limits, BATCH) {
                    Ok(true) => self.input.pending(),
                    Ok(false) => break Halt::NeedsInput,
                    Err(cause) => return reject(cause, context, allowance.output),
                }
            };
            let (consumed, halt) =
                run_batch(&mut self.client, batch, bytes, spills, context, session, allowance);
            match self.input.is_empty() {
                true => fresh = &fresh[consumed..],
                false => self.input.consume(consumed, pool),
            }
            if let Some(halt) = halt {
                break halt;
            }
        };
        if !fresh.is_empty() {
            self.input.push(fresh, pool);
        }
        halt
    }
}

#[cold]
fn reject(cause: Malformed, context: &Context, output: &mut Output) -> Halt {
    let error = Error::from(cause);
    tracing::debug!(?cause, "closing a client after a protocol error");
    context.stats.add(Stat::Errors(error.code()), 1);
    context.stats.add(Event::ProtocolErrors, 1);
    context
        .stats
        .add(Event::QueryLimitDisconnections, u64::from(cause == Malformed::RequestTooLarge));
    Reply::new(output, false, 0).error(&error);
    Halt::Finished
}

/// Looks all the commands up, prefetches their keys, and only then runs them. Returns how many bytes
/// of input that has used up.
#[inline]
fn run_batch(
    client: &mut Client,
    batch: &Batch,
    bytes: &[u8],
    spills: &[Spill],
    context: &Context,
    session: &mut Session,
    allowance: &mut Allowance,
) -> (usize, Option<Halt>) {
    let (table, requests) = (command::table(), batch.requests(bytes, spills));
    let mut lookups = [Lookup::Blank; BATCH];
    lookups
        .iter_mut()
        .zip(requests.clone())
        .for_each(|(slot, request)| *slot = table.lookup(&request));
    let calls = requests.zip(&lookups);

    // The clock is read after the input, so no command runs at a time before it was sent.
    let started = clock::wall();
    let mut access = session.enter(clock::millis(started));
    prefetch(&mut access, client, batch, calls.clone());
    let (replied, mut consumed, mut ran, mut halt) = (allowance.output.len(), 0, 0, None);
    for (request, lookup) in calls {
        if context.server.pause.holds_back(lookup.is_write(), context.uptime) {
            halt = Some(Halt::Parked);
            break;
        }
        command::execute(*lookup, request, client, context, &mut access, allowance.output);
        (consumed, ran) = (request.end, ran + 1);
        if client.closing || client.yielding || allowance.output.len() >= allowance.output_len {
            let yielded = std::mem::take(&mut client.yielding).then_some(Halt::Yielded);
            halt = client.closing.then_some(Halt::Finished).or(yielded);
            break;
        }
    }
    access.keep_pace();
    drop(access);

    allowance.requests = allowance.requests.saturating_sub(ran);
    bump(&client.profile.activity.bytes_replied, allowance.output.len() - replied);
    record(client, &lookups[..ran], context, started, allowance.woke_at);
    (consumed, halt)
}

#[inline]
fn prefetch<'a>(
    access: &mut Access,
    client: &Client,
    batch: &Batch,
    mut calls: impl Iterator<Item = (Request<'a>, &'a Lookup)>,
) {
    let is_short = |key: &&[u8]| key.len() <= MAX_PREFETCHED_KEY;
    if batch.len() > 1 {
        let first_keys = calls.filter_map(|(request, lookup)| request.get(lookup.first_key()?));
        access.prefetch(client.db, first_keys.filter(is_short));
    } else if let Some((request, Lookup::Found(entry))) = calls.next()
        && entry.has_many_keys(request.len())
    {
        let keys = entry.key_range(request.len()).filter_map(|nth| request.get(nth));
        access.prefetch(client.db, keys.filter(is_short));
    }
}

/// Two readings of the clock time a whole batch, and its commands share that time evenly.
#[inline]
fn record(
    client: &Client,
    ran: &[Lookup],
    context: &Context,
    started: Duration,
    woke_at: Duration,
) {
    let Some(last) = ran.last() else { return };
    let finished = clock::wall();
    let share = finished.saturating_sub(started).as_nanos() as u64 / ran.len() as u64;
    let mut commands = 0;
    for run in ran.chunk_by(|a, b| a.id() == b.id()) {
        if let Some(id) = run[0].id() {
            context.stats.add(Stat::Command(id, PerCommand::Nanos), share * run.len() as u64);
            commands += run.len();
        }
    }
    context.stats.record_latency(finished.saturating_sub(woke_at), commands as u64);
    let activity = &client.profile.activity;
    activity.last_command.store(last.id().map_or(0, |id: CommandId| id.index() + 1), Relaxed);
    bump(&activity.commands, commands);
    client.publish();
}
