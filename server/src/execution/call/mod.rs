//! What a handler works with.

mod block;
mod counts;
pub mod deadline;
mod jobs;
mod login;
pub(super) mod query;
mod shards;
pub mod values;

use std::cell::Cell;

use arrayvec::ArrayVec;
use gyre_storage::{Db, Key, Millis, Probe, Txn, Value};

use super::prefetch::BATCH;
use super::{Context, Wait};
use crate::base::clock;
use crate::client::Client;
use crate::services::stats::{PerCommand, Stat, Tally};
use crate::wire::commands::{Args, Entry, Keyword};
use crate::wire::protocol::{Error, Reply, Result};

/// One attempt at a command.
///
/// A handler that touches keys may be run again after a lost race, with its reply taken back, so it
/// must change nothing else until its last operation on the keyspace. When it fails, its reply gives
/// way to the error. On many keys, its writes are then undone too.
pub struct Call<'a> {
    pub entry: &'static Entry,
    pub args: Args<'a>,
    pub reply: Reply<'a>,
    pub txn: &'a Txn<'a>,
    pub client: &'a mut Client,
    pub context: &'a Context<'a>,
    /// This is its second run, after the first found no memory.
    pub is_starved: bool,
    /// The prefetch of its first key.
    pub(super) probe: Option<&'a Probe<'a>>,
    pub(super) outcome: Outcome,
}

/// What an attempt leaves beside its reply.
#[derive(Default)]
pub(super) struct Outcome {
    pub hits: u64,
    pub misses: u32,
    /// What to add to the one change that is counted for each key.
    pub more_changes: Cell<i32>,
    pub tally: Option<Tally>,
    pub pending: Option<Box<Pending>>,
}

/// What stands between a command and its reply.
pub(super) enum Pending {
    Wait(Wait),
    Query(query::Query),
}

impl<'a> Call<'a> {
    /// The next argument. A missing one is a syntax error, as after an option that needs a value.
    #[inline]
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        self.args.bytes()
    }

    /// The next argument, as a key of the selected database.
    #[inline(always)]
    pub fn key(&mut self) -> Result<Key<'a>> {
        let probe = self.probe.filter(|_| self.args.next == self.entry.key_span.0);
        let (name, db) = (self.bytes()?, self.client.db);
        Ok(match probe {
            Some(probe) => self.txn.probed_key(db, probe),
            None => self.txn.key(db, name),
        })
    }

    /// The next few arguments as keys, which start to load together.
    #[inline]
    pub fn next_keys(&mut self) -> ArrayVec<Key<'a>, BATCH> {
        let (txn, db) = (self.txn, self.client.db);
        let keys: ArrayVec<_, _> =
            self.args.by_ref().take(BATCH).map(|name| txn.key(db, name)).collect();
        txn.prefetch(&keys);
        keys
    }

    #[inline]
    pub fn integer(&mut self) -> Result<i64> {
        self.args.integer()
    }

    #[inline]
    pub fn double(&mut self) -> Result<f64> {
        self.args.double()
    }

    /// The next argument, as the number of a database.
    pub fn db(&mut self) -> Result<Db> {
        let number = i32::try_from(self.integer()?).map_err(|_| Error::NOT_INT32)?;
        // A cluster has only the first.
        self.numbered_db(if self.context.settings.cluster_enabled && number != 0 {
            -1
        } else {
            number
        })
    }

    pub fn refuse_in_cluster(&self, name: &str) -> Result {
        match self.context.settings.cluster_enabled {
            true => Err(Error::new(format_args!("{name} is not allowed in cluster mode"))),
            false => Ok(()),
        }
    }

    /// The next argument, as a value to store.
    #[inline]
    pub fn value(&mut self) -> Result<Value<'a>> {
        let spilled = self.args.request.spilled(self.args.next);
        self.bytes().map(|bytes| spilled.map_or(Value::Bytes(bytes), Value::Shared))
    }

    /// The next argument as an option's name, if there is one.
    #[inline]
    pub fn keyword(&mut self) -> Option<Keyword> {
        self.args.keyword()
    }

    #[inline]
    pub fn has_args(&self) -> bool {
        self.args.len() > 0
    }

    /// An argument that is left over is a syntax error.
    pub fn end_of_args(&self) -> Result {
        self.args.end()
    }

    /// The time that the command records, and counts from.
    #[inline]
    pub fn now(&self) -> Millis {
        match (self.txn.now(), self.context.state.replayed_at.get()) {
            (0, 0) if self.client.is_import_source => clock::millis(clock::wall()),
            (now, replayed_at) => now.max(replayed_at),
        }
    }

    /// During a replay none has, since a later command may put it off.
    #[inline]
    pub fn has_come(&self, deadline: Millis) -> bool {
        deadline <= self.txn.now()
    }

    /// Says what the command adds to memcached's statistics, if this attempt counts.
    #[inline]
    pub fn tally(&mut self, tally: impl Into<Tally>) {
        self.outcome.tally = Some(tally.into());
    }

    /// Counts the command as failed, when it answers with an error of its own and lets its writes stand.
    pub fn count_failure(&self, error: &Error) {
        self.context.stats.add(Stat::Errors(error.code()), 1);
        self.context.stats.add(Stat::Command(self.entry.id, PerCommand::Failed), 1);
    }

    /// For a subcommand with more arguments than it has use for.
    pub fn subcommand_misused(&self) -> Error {
        self.args.subcommand_misused()
    }

    pub fn wrong_arity(&self) -> Error {
        self.entry.wrong_arity()
    }

    /// A file or a primary may have more databases than the setting allows, and no key must be lost.
    pub fn numbered_db(&self, number: i32) -> Result<Db> {
        let db = usize::try_from(number).ok().and_then(|number| match self.context.is_replay() {
            true => Db::numbered(number),
            false => self.context.settings.database(number),
        });
        db.ok_or(Error::fixed("ERR DB index is out of range"))
    }
}
