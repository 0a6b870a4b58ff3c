//! The way of every command that reads an index: on the worker if it is short, on the query pool if
//! not, and through all shards in a cluster.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use gyre_search::execution::Terms;
use gyre_search::matching::{Abandoned, Shows};
use gyre_storage::{Intent, Millis};

use super::lookup::Lookup;
use super::rows::{self, Rows, Run};
use super::shards::{self, Ending};
use super::{check_database, inspect, words_of};
use crate::base::glob;
use crate::base::park::ParkReason;
use crate::client::Nesting;
use crate::execution::Compound;
use crate::features::search::catalog::Search;
use crate::features::search::handle::{Build, Handle, State};
use crate::services::fan_out::Parts;
use crate::wire::protocol::{Error, Reply, Result};

/// A query that needs more is given to the query pool. They take a quarter of a millisecond or so.
pub const STEPS_OF_A_TURN: usize = 80_000;
/// How long a query waits for an index to be built, before it answers with what there is.
const WAIT_FOR_BUILD: Duration = Duration::from_secs(1);
const REFRESHED_IN_TURN: usize = 128;

type Merge = Box<dyn FnOnce(Parts, &mut Reply) -> Result + Send>;

/// What a shard must know of the client.
#[derive(Clone)]
pub struct Asker {
    pub is_resp3: bool,
    pub dialect: u8,
    /// Those of the keys that it may read, or `None` for all.
    pub patterns: Option<Vec<Vec<u8>>>,
}

/// What another thread has left for the command's next run.
pub enum Progress {
    /// The reply, and when the command began.
    Written(Result<Vec<u8>>, Instant),
    /// It needs keys.
    Load(Box<Run>),
    /// The shards' definitions of an index that this node lacks.
    Definitions(Result<Parts>),
}

pub enum Resumed {
    No,
    Ended(Result),
    Waiting(Instant),
    Definitions(Result<Parts>),
}

pub fn resume(compound: &mut Compound) -> Resumed {
    let gathered = compound.client.gathered.take();
    let run = match (compound.client.take_answer(), gathered.map(|it| it.downcast::<Run>())) {
        (Some(Progress::Written(bytes, began)), _) => {
            compound.record_if_slow(began.elapsed());
            let put = |bytes: Vec<u8>| compound.reply.output().put_shared(Arc::new(bytes).into());
            return Resumed::Ended(bytes.map(put));
        }
        (Some(Progress::Definitions(parts)), _) => return Resumed::Definitions(parts),
        (Some(Progress::Load(run)), _) | (_, Some(Ok(run))) => run,
        (_, Some(Err(other))) => {
            return other.downcast().map_or(Resumed::No, |it| Resumed::Waiting(*it));
        }
        (None, None) => return Resumed::No,
    };
    Resumed::Ended(rows::drive(compound, run).map(drop))
}

impl Asker {
    pub fn of(compound: &Compound) -> Self {
        let dialect = compound.context.settings.search_default_dialect as u8;
        Self {
            is_resp3: compound.client.resp3,
            dialect,
            patterns: compound.client.login.read_patterns(),
        }
    }

    pub fn may_read(&self, key: &[u8]) -> bool {
        self.patterns.as_ref().is_none_or(|it| it.iter().any(|pattern| glob::matches(pattern, key)))
    }
}

pub fn query(compound: &mut Compound) -> Result {
    let (mut has_asked, mut waited) = (false, None);
    match resume(compound) {
        Resumed::Ended(outcome) => return outcome,
        Resumed::Waiting(since) => waited = Some(since),
        Resumed::Definitions(parts) => {
            has_asked = shards::adopt_from(compound, &parts?).map(|()| true)?
        }
        Resumed::No => {}
    }
    check_database(compound)?;
    let (words, asker, context) = (words_of(compound), Asker::of(compound), compound.context);
    if !context.has_other_shards() {
        return answer(compound, &words, asker, Ending::Client, waited);
    }
    let catalog = Search::of(context.services).read();
    let handle = match catalog.find(words[1]) {
        Ok(handle) => Arc::clone(handle),
        Err(error) if has_asked => return Err(error),
        Err(_) => {
            let command = shards::command(&asker, &[], &[shards::DEFINITION, words[1]]);
            return Err(context.ask_shards(compound.client, command, Progress::Definitions));
        }
    };
    // The shards may lack an alias.
    let words = [&[words[0], &handle.schema.name], &words[2..]].concat();
    let command = shards::command(&asker, &catalog.definition_of(&handle), &words);
    drop(catalog);
    if let Some(outcome) = inspect::of_definition(compound, &handle, &words, &asker) {
        return outcome;
    }
    let (began, limit) = (Instant::now(), context.settings.client_reply_limit);
    let merge: Merge = match Rows::parse(compound, &handle, &words, &asker)? {
        Some(rows) => Box::new(|parts, reply| rows.merge(&parts, reply)),
        None => {
            let lookup = Lookup::parse(compound, &handle, &words, &asker)?;
            Box::new(|parts, reply| super::write(&lookup.finish(shards::trees(&parts)?), reply))
        }
    };
    Err(context.ask_shards(compound.client, command, move |parts| {
        let written = |parts| Reply::apart(asker.is_resp3, limit, |reply| merge(parts, reply));
        Progress::Written(parts.and_then(written), began)
    }))
}

/// Answers from this node's index. `waited` is when the command first found it unbuilt.
pub fn answer(
    compound: &mut Compound,
    words: &[&[u8]],
    asker: Asker,
    ending: Ending,
    waited: Option<Instant>,
) -> Result {
    let name = words.get(1).ok_or(Error::SYNTAX)?;
    let handle = Arc::clone(Search::of(compound.context.services).read().find(name)?);
    if let Some(outcome) = inspect::of_definition(compound, &handle, words, &asker) {
        return outcome;
    }
    if words[0] != b"ft.info" {
        catch_up(compound, &handle, waited.unwrap_or_else(Instant::now))?;
    }
    handle.uses.fetch_add(1, Relaxed);
    handle.touch();
    match Rows::parse(compound, &handle, words, &asker)? {
        Some(rows) => rows.run(compound, words, &asker, ending),
        None => {
            Lookup::parse(compound, &handle, words, &asker)?.run(compound, &handle, &asker, ending)
        }
    }
}

/// The time by which keys expire.
fn now_of(compound: &Compound) -> Millis {
    let is_nested = compound.client.nesting != Nesting::None;
    let of_transaction = compound.session.transaction_time().filter(|_| is_nested);
    of_transaction.unwrap_or(compound.context.state.now.get())
}

/// Waits for a build, and reads again the keys whose fields have expired.
fn catch_up(compound: &mut Compound, handle: &Handle, since: Instant) -> Result {
    let (can_wait, now) = (compound.client.nesting == Nesting::None, now_of(compound));
    loop {
        let state = handle.read();
        let is_building = matches!(state.build, Build::Scanning { .. });
        let stale: Vec<_> = state.index.stale_keys(now).take(REFRESHED_IN_TURN).cloned().collect();
        drop(state);
        for key in &stale {
            // At the time 0 a key stays indexed that has expired only here, and whose deadline the primary lifts.
            let (context, is_replica) =
                (compound.context, compound.context.services.keyspace.is_in_replica_mode());
            let mut access = compound.session.enter(if is_replica { 0 } else { now }, context);
            access.run(Intent::reading(false), |txn| handle.refresh(txn, key))?;
        }
        let reason = match stale.len() {
            0 if can_wait && is_building && since.elapsed() < WAIT_FOR_BUILD => ParkReason::Index,
            0 => return Ok(()),
            REFRESHED_IN_TURN if can_wait => ParkReason::Turn,
            _ => continue,
        };
        compound.client.gathered = Some(Box::new(since));
        return Err(Error::Park(reason));
    }
}

/// Shows the index at a moment at which no other transaction is halfway through changing it.
pub fn with_settled<T>(
    compound: &mut Compound,
    handle: &Handle,
    mut show: impl FnMut(&State) -> Result<T>,
) -> Result<T> {
    let state = handle.read();
    if !state.is_unsettled.load(Relaxed) {
        return show(&state);
    }
    drop(state);
    let is_nested = compound.client.nesting != Nesting::None;
    compound.access(Intent::reading(false), |txn| {
        txn.pause_others()?;
        let state = handle.read();
        state.is_unsettled.store(is_nested, Relaxed);
        show(&state)
    })
}

/// `timeout` is the query's own, in milliseconds.
pub fn terms(
    compound: &Compound,
    state: &State,
    asker: &Asker,
    ending: &Ending,
    timeout: Option<u64>,
) -> Terms {
    let settings = compound.context.settings;
    let timeout = timeout.map_or(settings.search_timeout, Duration::from_millis);
    let shows: Option<Box<Shows>> = match (ending, asker.clone()) {
        (Ending::Client, Asker { patterns: None, .. }) => None,
        (Ending::Client, asker) => Some(Box::new(move |key| asker.may_read(key))),
        (Ending::Shard(coverage, _), asker) => {
            let coverage = Arc::clone(coverage);
            Some(Box::new(move |key| coverage.shows(key) && asker.may_read(key)))
        }
    };
    let is_abandoned = (compound.client.nesting == Nesting::None).then(|| {
        let client = Arc::clone(&compound.client.handle);
        Arc::new(move || !client.is_listed.load(Relaxed)) as Abandoned
    });
    Terms {
        is_abandoned,
        synonyms: Arc::clone(&state.synonyms),
        now: now_of(compound),
        shows,
        most_expansions: settings.search_max_prefix_expansions,
        deadline: Instant::now().checked_add(timeout).filter(|_| !timeout.is_zero()),
        memory: settings.client_reply_limit,
        steps_of_row: compound.args.request.len().min(4096),
    }
}
