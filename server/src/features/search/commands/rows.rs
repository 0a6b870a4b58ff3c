//! FT.SEARCH, FT.AGGREGATE, FT.HYBRID and FT.PROFILE.

use std::sync::Arc;
use std::time::{Duration, Instant};

use gyre_search::args::Args;
use gyre_search::execution::shards::{Part, for_shard, merge};
use gyre_search::execution::{Execution, Sink, Step, TIMED_OUT};
use gyre_search::matching::Found;
use gyre_search::reply::Reply as Tree;
use gyre_search::request::{Context, Defaults, Request, Verb};
use gyre_search::selection::{Scorer, Summary};
use gyre_storage::{Db, Intent, Plan};

use super::asker::Asker;
use super::cursor::Opening;
use super::progress::Progress;
use super::reading::{self, STEPS_OF_A_TURN};
use super::shards::Ending;
use super::{named, write};
use crate::base::park::ParkReason;
use crate::client::Nesting;
use crate::execution::Compound;
use crate::features::search::handle::{Build, Handle};
use crate::features::search::source::with_source;
use crate::services::fan_out::Parts;
use crate::wire::config::OnTimeout;
use crate::wire::protocol::{Error, Reply, Result};

const BUILDING: &str = "The index is still being built, so some documents may be missing";
const OUT_OF_MEMORY: &str =
    "Index contains partial data due to an indexing failure caused by insufficient memory";
/// A short query starts over this often if a document that it has found changes before it is read.
/// Then it pauses the other workers.
const MOST_RESTARTS: usize = 3;
const LOADED_IN_TURN: usize = 256;
const READ_AHEAD: usize = 4 << 20;

/// A request, and what is needed to answer it.
pub struct Rows {
    handle: Arc<Handle>,
    request: Request,
    cursor: Option<Opening>,
    /// How long its parsing took, if it is profiled.
    profile: Option<Duration>,
    /// Whether it may answer with some rows missing once its time is up, and when the index lacks some.
    tolerates: (bool, bool),
    began: Instant,
}

/// A query under way.
pub struct Run {
    rows: Rows,
    execution: Execution,
    /// The rows of a shard go here, and not to the request.
    part: Option<Part>,
    ending: Arc<Ending>,
    warning: Option<&'static str>,
    /// The index's count of transactions' commits when its rows were found, while it may start over.
    found_at: Option<u64>,
}

pub fn parse_request(
    compound: &Compound,
    handle: &Handle,
    asker: &Asker,
    verb: Verb,
    args: &[&[u8]],
) -> Result<Request> {
    let (state, settings) = (handle.read(), compound.context.settings);
    let (schema, synonyms) = (Arc::clone(&state.index.view().schema), Arc::clone(&state.synonyms));
    drop(state);
    let defaults = Defaults {
        dialect: asker.dialect,
        scorer: Scorer::Bm25Std,
        max_search_results: settings.search_max_search_results,
        max_aggregate_results: settings.search_max_aggregate_results,
        memory: settings.client_reply_limit,
    };
    let context =
        Context { schema: &schema, synonyms: &synonyms, is_resp3: asker.is_resp3, defaults };
    Ok(Request::parse(verb, args, &context)?)
}

impl Rows {
    /// `None` for another command.
    pub fn parse(
        compound: &Compound,
        handle: &Arc<Handle>,
        words: &[&[u8]],
        asker: &Asker,
    ) -> Result<Option<Self>> {
        let (began, mut args) = (Instant::now(), Args::new(&words[2..]));
        let is_profiled = words[0] == b"ft.profile";
        let verb = match words[0] {
            b"ft.search" => Verb::Search,
            b"ft.aggregate" => Verb::Aggregate,
            b"ft.hybrid" => Verb::Hybrid,
            _ if !is_profiled => return Ok(None),
            _ if args.accept("SEARCH") => Verb::Search,
            _ if args.accept("AGGREGATE") => Verb::Aggregate,
            _ if args.accept("HYBRID") => Verb::Hybrid,
            _ => return Err(Error::fixed("No `SEARCH`, `AGGREGATE`, or `HYBRID` provided")),
        };
        if is_profiled && !(args.accept("LIMITED"), args.accept("QUERY")).1 {
            return Err(Error::fixed("The QUERY keyword is expected"));
        }
        let request = parse_request(compound, handle, asker, verb, args.rest())?;
        let cursor = request.cursor().map(|it| Opening::new(compound, handle, it)).transpose()?;
        let can_warn = asker.is_resp3 || verb == Verb::Hybrid || request.timeout().is_some();
        let tolerates = match compound.context.settings.search_on_timeout {
            OnTimeout::Warn => (can_warn, true),
            OnTimeout::Return => (true, true),
            OnTimeout::Fail => (false, false),
        };
        let (handle, profile) = (Arc::clone(handle), is_profiled.then(|| began.elapsed()));
        Ok(Some(Self { handle, request, cursor, profile, tolerates, began }))
    }

    pub fn run(
        mut self,
        compound: &mut Compound,
        words: &[&[u8]],
        asker: &Asker,
        ending: Ending,
    ) -> Result {
        let (handle, ending) = (Arc::clone(&self.handle), Arc::new(ending));
        for _ in 0..MOST_RESTARTS {
            if self.attempt(compound, asker, &ending, true)? {
                return Ok(());
            }
            self = Self::parse(compound, &handle, words, asker)?.ok_or(Error::SYNTAX)?;
        }
        // Nobody may wait for the disk during a pause.
        if compound.context.settings.disk_path.is_some() {
            return self.attempt(compound, asker, &ending, false).map(drop);
        }
        compound.transaction(Plan::with_undeclared_keys(), |compound| {
            compound.access(Intent::reading(false), |txn| Ok(txn.pause_others()?))?;
            self.attempt(compound, asker, &ending, false).map(drop)
        })
    }

    /// Returns false if it is to start over.
    fn attempt(
        self,
        compound: &mut Compound,
        asker: &Asker,
        ending: &Arc<Ending>,
        may_restart: bool,
    ) -> Result<bool> {
        let is_shard = matches!(**ending, Ending::Shard(..));
        let selections = self.request.selections().iter();
        let selections =
            selections.map(|it| if is_shard { for_shard(it) } else { it.clone() }).collect();
        let state = self.handle.read();
        let terms = reading::terms(compound, &state, asker, ending, self.request.timeout());
        let mut execution = Execution::new(selections, terms, state.index.view());
        drop(state);
        let (warning, found_at) = reading::with_settled(compound, &self.handle, |state| {
            state.index.note_search();
            execution.begin(state.index.view(), STEPS_OF_A_TURN)?;
            let warning = match state.build {
                Build::Done => None,
                Build::Scanning { .. } => Some(BUILDING),
                Build::OutOfMemory => Some(OUT_OF_MEMORY),
            };
            Ok((warning, state.transaction_commits))
        })?;
        let part = is_shard.then(|| Part::new(compound.context.settings.client_reply_limit));
        let (ending, found_at) = (Arc::clone(ending), may_restart.then_some(found_at));
        drive(compound, Box::new(Run { rows: self, execution, part, ending, warning, found_at }))
    }

    /// Answers from the rows of all shards.
    pub fn merge(mut self, parts: &Parts, reply: &mut Reply) -> Result {
        let (selections, parts) =
            (self.request.selections().to_vec(), parts.iter().map(Vec::as_slice));
        let summaries = merge(&selections, &parts.collect::<Vec<_>>(), &mut self)?;
        self.finish(&summaries, reply)
    }

    fn finish(self, summaries: &[Summary], reply: &mut Reply) -> Result {
        let mut warnings = summaries.iter().flat_map(|it| &it.warnings);
        let is_tolerated = |warning: &&String| {
            if *warning == TIMED_OUT { self.tolerates.0 } else { self.tolerates.1 }
        };
        if let Some(warning) = warnings.find(|it| !is_tolerated(it)) {
            let code =
                if *warning == TIMED_OUT { "SEARCH_TIMEOUT " } else { "SEARCH_INDEX_PARTIAL " };
            return Err(Error::from_parts(&[code.as_bytes(), warning.as_bytes()]));
        }
        let found_after = self.began.elapsed();
        let mut results = self.request.finish(summaries)?;
        let tree = match self.cursor {
            Some(opening) => opening.open(results)?,
            None => results.take(usize::MAX),
        };
        let Some(parsing) = self.profile else { return write(&tree, reply) };
        let profile = profile([parsing, found_after, self.began.elapsed()], summaries);
        match reply.resp3 {
            true => write(&Tree::Map(named([("Results", tree), ("Profile", profile)])), reply),
            false => write(&Tree::Array(vec![tree, profile]), reply),
        }
    }
}

impl Sink for Rows {
    fn push(&mut self, selection: usize, found: Found) -> gyre_search::error::Result {
        self.request.push(selection, found.row)
    }
}

/// The times are those by which it was parsed, had all its rows, and was done.
fn profile([parsed, found, done]: [Duration; 3], summaries: &[Summary]) -> Tree {
    let millis = |time: Duration| Tree::Double(time.as_secs_f64() * 1000.0);
    let matches = || Tree::count(summaries.iter().map(|it| it.total).sum());
    let stage = |name, time| {
        Tree::Map(named([
            ("Type", Tree::simple(name)),
            ("Time", millis(time)),
            ("Results processed", matches()),
        ]))
    };
    let warnings = summaries.iter().flat_map(|it| &it.warnings).map(Tree::simple).collect();
    let shard = Tree::Map(named([
        ("Total profile time", millis(done)),
        ("Parsing time", millis(parsed)),
        ("Warning", Tree::Array(warnings)),
        ("Iterators profile", stage("QUERY", found - parsed)),
        (
            "Result processors profile",
            Tree::Array(vec![stage("Index", found - parsed), stage("Pipeline", done - found)]),
        ),
    ]));
    Tree::Map(named([("Shards", Tree::Array(vec![shard])), ("Coordinator", Tree::Map(Vec::new()))]))
}

impl Run {
    /// A transaction between the reads of two keys may have changed only fields that are not indexed.
    fn must_restart(&self) -> bool {
        self.found_at.is_some_and(|count| {
            self.execution.is_disturbed || self.rows.handle.read().transaction_commits != count
        })
    }

    fn advance(&mut self) -> Result<Step> {
        let sink: &mut dyn Sink = match &mut self.part {
            Some(part) => part,
            None => &mut self.rows,
        };
        Ok(self.execution.advance(sink)?)
    }

    fn finish(mut self, reply: &mut Reply) -> Result {
        let summaries = &mut self.execution.summaries;
        summaries[0].warnings.extend(self.warning.map(String::from));
        match self.part {
            Some(part) => self.ending.write_part(&part.finish(summaries), reply),
            None => self.rows.finish(summaries, reply),
        }
    }
}

/// Takes a query as far as the worker may. Returns false if it is to start over.
pub fn drive(compound: &mut Compound, mut run: Box<Run>) -> Result<bool> {
    let can_wait = compound.client.nesting == Nesting::None;
    loop {
        let loads = run.execution.next_keys().next().is_some();
        if let Err(error) = load(compound, &mut run, can_wait) {
            run.found_at = None;
            compound.client.gathered = (can_wait && error.is_park()).then_some(run);
            return Err(error);
        } else if loads && run.must_restart() {
            return Ok(false);
        } else if can_wait && !run.execution.is_short() {
            break;
        } else if run.advance()? == Step::Done {
            return run.finish(&mut compound.reply).map(|()| true);
        }
    }
    let (resp3, limit) = (compound.client.resp3, compound.context.settings.client_reply_limit);
    run.found_at = None;
    Err(compound.on_pool(move || {
        let (step, began) = (run.advance(), run.rows.began);
        if step == Ok(Step::Load) {
            return Progress::Load(run);
        }
        Progress::Written(
            step.and_then(|_| Reply::apart(resp3, limit, |reply| run.finish(reply))),
            began,
        )
    }))
}

/// Reads the keys that the query is waiting for.
fn load(compound: &mut Compound, run: &mut Run, can_wait: bool) -> Result {
    let (execution, value_type, context) =
        (&mut run.execution, run.rows.handle.value_type, compound.context);
    if execution.next_keys().next().is_none() {
        return Ok(());
    }
    // A transaction would otherwise start over for each value on disk.
    let was_impatient = compound.session.loaded().impatient;
    compound.session.loaded().impatient |= !can_wait;
    let mut access = compound.session.enter(context.state.now.get(), context);
    let mut load_all = || {
        for count in 0.. {
            if count % 16 == 0 {
                access.prefetch(Db::default(), execution.next_keys().take(16));
            }
            let Some(name) = execution.next_keys().next() else { break };
            if can_wait && count == LOADED_IN_TURN {
                return Err(Error::Park(ParkReason::Turn));
            }
            let loaded = access.run(Intent::reading(false), |txn| {
                let item = txn.get(txn.key(Db::default(), name))?;
                let read = |contents: gyre_storage::Contents| {
                    with_source(contents, |it| execution.read(Some(it)))
                };
                let loaded = item
                    .filter(|it| it.value_type() == value_type)
                    .map(|it| txn.with_contents(&it, read));
                Ok::<_, Error>(
                    loaded.transpose()?.flatten().map_or_else(|| execution.read(None), |it| it.0),
                )
            });
            if loaded.as_ref().is_err_and(Error::is_park) {
                execution
                    .next_keys()
                    .take(LOADED_IN_TURN)
                    .for_each(|it| access.foresee(Db::default(), it, READ_AHEAD));
            }
            execution.accept(loaded?);
        }
        Ok(())
    };
    let outcome = load_all();
    drop(access);
    let loaded = compound.session.loaded();
    loaded.impatient = was_impatient;
    (can_wait && loaded.memory() > 4 * READ_AHEAD && !loaded.wants_any())
        .then(|| loaded.forget_values());
    outcome
}
