//! One client's stream of requests, from input bytes to output bytes. Nothing here knows sockets.

use std::sync::atomic::Ordering::Acquire;
use std::time::Duration;

use gyre_storage::Session;

use super::batch::{self, BATCH};
use super::context::Context;
use crate::client::handle::bump;
use crate::client::{Client, Input, InputPool, Limits, Protocol};
use crate::services::stats::{Event, Stat};
use crate::wire::protocol::memcache::{self, Dialect, Parser};
use crate::wire::protocol::{
    Batch, Error, Grammar, Malformed, Output, Reply, Stop, check_before_login,
};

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
    /// It waits for the answer to a blocking command.
    Blocked,
    /// Its next command waits for another thread.
    Suspended,
    /// Its next command waits for the disk tier, or for the journal or a snapshot to catch up.
    OnDisk,
    /// Its replies wait for the append-only file to be synced.
    Unsynced,
    /// Its address has used up its rate of commands.
    Throttled,
    /// Its next command may need the worker's loop, and so runs at the end of the turn.
    Detached,
    /// It is to be closed once its replies are sent.
    Finished,
}

/// What a worker lends to the connection whose turn it is.
pub struct Buffers {
    pub session: Session,
    pub limits: Limits,
    pub batch: Batch,
    pub pool: InputPool,
}

impl Buffers {
    pub fn new(session: Session, limits: Limits) -> Self {
        Self { session, limits, batch: Batch::default(), pool: InputPool::default() }
    }
}

/// How much a connection may do before it halts.
pub struct Budget<'a> {
    pub output: &'a mut Output,
    /// The length that the output may reach before a command starts.
    pub output_len: usize,
    pub requests: usize,
    /// When the worker woke to this work, by the wall clock.
    pub woke_at: Duration,
}

impl Budget<'_> {
    #[inline]
    pub fn is_full(&self) -> bool {
        self.output.len() >= self.output_len
    }
}

pub struct Connection {
    pub client: Client,
    pub input: Input,
    /// A memcached client's, from its first byte on.
    dialect: Option<Dialect>,
}

impl Connection {
    pub fn new(client: Client) -> Self {
        Self { client, input: Input::default(), dialect: None }
    }

    /// Keeps input without running it.
    pub fn hold(&mut self, fresh: &[u8], pool: &mut InputPool) {
        bump(&self.client.handle.activity.bytes_received, fresh.len());
        self.input.push(fresh, pool);
    }

    /// Runs the requests that are waiting and those in `fresh`, and keeps what is left over.
    #[inline]
    pub fn serve(
        &mut self,
        mut fresh: &[u8],
        context: &Context,
        buffers: &mut Buffers,
        budget: &mut Budget,
    ) -> Halt {
        let Buffers { session, limits, batch, pool } = buffers;
        bump(&self.client.handle.activity.bytes_received, fresh.len());
        if !self.input.is_empty() {
            self.input.push(std::mem::take(&mut fresh), pool);
        }
        self.client.collect_post(budget.output);
        let halt = loop {
            if self.client.blocked.is_some() {
                break Halt::Blocked;
            } else if fresh.is_empty() && self.input.is_empty() {
                break Halt::NeedsInput;
            } else if self.client.handle.suspended.load(Acquire) {
                break Halt::Suspended;
            } else if self
                .client
                .disk
                .as_mut()
                .is_some_and(|wait| wait.must_go_on(context, session))
            {
                break Halt::OnDisk;
            } else if budget.is_full() {
                break Halt::NeedsReader;
            } else if budget.requests == 0 {
                break Halt::Yielded;
            }
            self.client.refresh_login(context.services);
            let (mut limits, mut requests) = (*limits, BATCH.min(budget.requests));
            // The result of a background job is for the one request that asked for it.
            let is_repeat = self.client.job.is_some();
            if is_repeat {
                requests = 1;
            }
            let grammar = match self.client.handle.listener.protocol {
                Protocol::Resp => Grammar::Resp,
                Protocol::Memcache => self.memcache_grammar(fresh, &mut limits, context),
            };
            let mut reject = |cause| reject(cause, grammar, context, budget.output);
            if self.client.login.is_stranger() {
                if let Grammar::Resp = grammar
                    && let Err(cause) = check_before_login(self.unread(fresh), limits.max_bulk)
                {
                    return reject(cause);
                }
                // The request after a login may be a large one.
                (limits.spill_above, requests) = (usize::MAX, 1);
            }
            let input = if self.input.is_empty() {
                match grammar.parse(batch, (fresh, &[]), limits.max_bulk, requests) {
                    Ok(()) => (fresh, &[][..]),
                    Err(Stop::Malformed(cause)) => return reject(cause),
                    Err(Stop::Incomplete(_)) => {
                        self.input.push(std::mem::take(&mut fresh), pool);
                        continue;
                    }
                }
            } else {
                match self.input.parse(batch, grammar, &limits, requests) {
                    Ok(true) => self.input.pending(),
                    Ok(false) => break Halt::NeedsInput,
                    Err(cause) => return reject(cause),
                }
            };
            let allowed = budget.requests;
            self.client.disk.iter_mut().for_each(|wait| wait.lend(context, session));
            let (consumed, halt) =
                batch::run(&mut self.client, batch, input, context, session, budget);
            if self.client.disk.is_some() {
                self.client.end_disk_batch(allowed - budget.requests, halt, session);
            }
            if is_repeat && consumed > 0 {
                self.client.job = None;
            }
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

    fn unread<'a>(&'a self, fresh: &'a [u8]) -> &'a [u8] {
        if self.input.is_empty() { fresh } else { self.input.pending().0 }
    }

    /// Also brings the limits down to those of memcached's values.
    fn memcache_grammar(
        &mut self,
        fresh: &[u8],
        limits: &mut Limits,
        context: &Context,
    ) -> Grammar {
        limits.max_bulk = context.settings.memcache_max_item_size;
        limits.spill_above = limits.spill_above.min(limits.max_bulk);
        limits.discard_above = limits.discard_above.min(limits.max_bulk);
        let dialect = self.dialect.unwrap_or_else(|| Dialect::starting_with(self.unread(fresh)[0]));
        self.dialect = Some(dialect);
        // A login that is being checked stays one, even if no password is needed any longer.
        let before_login = self.client.login.is_stranger() || self.client.job.is_some();
        Grammar::Memcache(Parser { dialect, before_login })
    }
}

#[cold]
fn reject(cause: Malformed, grammar: Grammar, context: &Context, output: &mut Output) -> Halt {
    let error = Error::from(cause);
    tracing::debug!(?cause, "closing a client after a protocol error");
    context.stats.add(Stat::Errors(error.code()), 1);
    context.stats.add(Event::ProtocolErrors, 1);
    context
        .stats
        .add(Event::QueryLimitDisconnections, u64::from(cause == Malformed::RequestTooLarge));
    let mut reply = Reply::new(output, false, 0);
    match grammar {
        Grammar::Resp => reply.error(&error),
        Grammar::Memcache(parser) => memcache::write_farewell(&mut reply, parser.dialect, cause),
    }
    Halt::Finished
}
