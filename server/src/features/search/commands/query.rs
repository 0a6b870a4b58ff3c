//! The way of every command that reads an index: on the worker if it is short, on the query pool if
//! not, and through all shards in a cluster.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use gyre_search::encoding::write_list;
use gyre_search::reply::Reply as Tree;
use gyre_storage::Intent;

use super::adoption::{adopt, adopt_from, check_agreement};
use super::asker::Asker;
use super::lookup::Lookup;
use super::progress::{self, Progress, Resumed};
use super::reading::now_of;
use super::rows::{self, Rows};
use super::shards::{self, Ending};
use super::{check_database, inspect, words_of};
use crate::base::park::ParkReason;
use crate::client::Nesting;
use crate::execution::Compound;
use crate::features::search::catalog::Search;
use crate::features::search::handle::{Build, Handle};
use crate::features::search::offers::write_words;
use crate::services::fan_out::Parts;
use crate::wire::protocol::{Error, Reply, Result};

/// How long a query waits for an index to be built, before it answers with what there is.
const WAIT_FOR_BUILD: Duration = Duration::from_secs(1);
const REFRESHED_IN_TURN: usize = 128;

type Merge = Box<dyn FnOnce(Parts, &mut Reply) -> Result + Send>;

/// Also takes up a query that was reading keys.
fn resume(compound: &mut Compound) -> Resumed {
    match progress::resume(compound) {
        Resumed::Gathered(gathered) => match gathered.downcast() {
            Ok(run) => Resumed::Ended(rows::drive(compound, run).map(drop)),
            Err(other) => Resumed::Gathered(other),
        },
        other => other,
    }
}

pub fn query(compound: &mut Compound) -> Result {
    let (mut has_asked, mut waited) = (false, None);
    match resume(compound) {
        Resumed::Ended(outcome) => return outcome,
        Resumed::Gathered(other) => waited = other.downcast().ok().map(|since| *since),
        Resumed::Definitions(parts) => has_asked = adopt_from(compound, &parts?).map(|()| true)?,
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

/// A shard's side of a query.
pub fn for_other_node(compound: &mut Compound) -> Result {
    let waited = match resume(compound) {
        Resumed::Ended(outcome) => return outcome,
        Resumed::Gathered(other) => other.downcast().ok().map(|since| *since),
        _ => None,
    };
    let ending = Ending::shard(compound)?;
    if compound.client.login.read_patterns().is_some() {
        return Err(Error::fixed("NOPERM the user that nodes log in as must be allowed all keys"));
    }
    let (asker, definition) =
        shards::read_header(compound.args.bytes()?).ok_or(shards::MALFORMED)?;
    let words: Vec<_> = compound.args.collect();
    let catalog = || Search::of(compound.context.services).read();
    match words[..] {
        [shards::NAMES] => {
            let names = catalog().indexes.keys().map(Tree::bulk).collect();
            ending.write(&Tree::Array(names), &mut compound.reply)
        }
        [shards::DEFINITION, name] => {
            let (catalog, mut part) = (catalog(), Vec::new());
            let found = catalog.find(name).map(|handle| catalog.definition_of(handle));
            write_list(&mut part, &found.unwrap_or_default(), write_words);
            ending.write_part(&part, &mut compound.reply)
        }
        _ => {
            adopt(compound, &definition)?;
            check_agreement(compound, &definition)?;
            answer(compound, &words, asker, ending, waited)
        }
    }
}

/// Answers from this node's index. `waited` is when the command first found it unbuilt.
fn answer(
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
