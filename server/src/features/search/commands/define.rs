//! Running a change to the catalog: here, for the journal, and on all shards.

use std::time::Duration;

use gyre_search::reply::Reply as Tree;
use gyre_storage::{Db, Intent, Plan};

use super::shards::{self, Ending};
use super::{check_database, words_of, write};
use crate::base::park::ParkReason;
use crate::base::random::random_id;
use crate::client::Nesting;
use crate::execution::Compound;
use crate::features::search::catalog::Search;
use crate::features::search::change::{Applied, Change};
use crate::features::search::doomed::{DELETED_IN_TURN, Doomed};
use crate::features::search::indexer;
use crate::services::fan_out::Parts;
use crate::wire::commands::Flag;
use crate::wire::definition::Definition;
use crate::wire::effects;
use crate::wire::protocol::{Error, Result};

/// What the shards have answered.
struct Changed(Result<Parts>);

struct Deletion {
    doomed: Doomed,
    ending: Ending,
}

pub fn define(compound: &mut Compound) -> Result {
    if let Some(deletion) = resumed(compound) {
        return delete(compound, deletion);
    }
    let words = words_of(compound);
    let mut change = Change::parse(&words)?;
    change.is_replayed = compound.context.is_replay();
    if let Some(Changed(parts)) = compound.client.take_answer() {
        return write(&shards::agree(&parts?)?, &mut compound.reply);
    }
    if !compound.context.is_replay() {
        check_database(compound)?;
        if compound.entry.flags.has(Flag::DenyOom) {
            compound.require_room()?;
        }
        if compound.context.has_other_shards() {
            check_access(compound, &change)?;
            let command = (shards::CHANGE, words.iter().map(|it| it.to_vec()).collect());
            return Err(compound.context.tell_primaries(compound.client, command, Changed));
        }
    }
    // In one transaction, so that no other index takes the name after the check.
    let applied = compound.transaction(Plan::with_undeclared_keys(), |compound| {
        check_access(compound, &change).and_then(|()| apply(compound, &change))
    })?;
    finish(compound, applied, Ending::Client)
}

/// Takes a set of slots and a whole command. It answers an error as a part, which another shard's success outweighs.
pub fn for_other_node(compound: &mut Compound) -> Result {
    if let Some(deletion) = resumed(compound) {
        return delete(compound, deletion);
    }
    let ending = Ending::shard(compound)?;
    let words: Vec<_> = compound.args.collect();
    let change = Change::parse(&words)?;
    if !change.is_for_dictionary() && shards::has_no_slots(&compound.context.services.slot_map) {
        forget(compound, &change)?;
        return ending.write(&Tree::Null, &mut compound.reply);
    }
    match apply(compound, &change) {
        Ok(applied) => finish(compound, applied, ending),
        Err(error) if error.is_park() => Err(error),
        Err(error) => ending.write(&Tree::bulk(error.text()), &mut compound.reply),
    }
}

/// A node without slots cannot tell whether the shards have made a change. It asks them again when it
/// needs the index.
fn forget(compound: &mut Compound, change: &Change) -> Result {
    let search = Search::of(compound.context.services);
    compound.transaction(Plan::with_undeclared_keys(), |compound| {
        let names: Vec<_> =
            change.indexes(&search.read()).iter().map(|it| it.schema.name.clone()).collect();
        for name in names {
            apply(compound, &Change::parse(&[b"FT._DROPINDEXIFX", &name, b"_FORCEKEEPDOCS"])?)?;
            search.write().bury(name, Duration::ZERO);
        }
        Ok(())
    })
}

/// As in Redis, the user must be allowed all keys with the index's prefixes.
fn check_access(compound: &Compound, change: &Change) -> Result {
    let (login, deletes) = (&compound.client.login, change.deletes_keys()?);
    if !login.is_restricted() {
        return Ok(());
    }
    let catalog = Search::of(compound.context.services).read();
    let found = catalog.find(change.name);
    let deletes = deletes || found.is_ok_and(|handle| handle.schema.temporary.is_some());
    let mut prefixes = change.prefixes(&catalog)?;
    let expires = change.creates_temporary()?;
    if found_nothing(&prefixes, change) && compound.context.settings.cluster_enabled {
        prefixes.push(Vec::new());
    }
    let is_allowed =
        |key: &[u8]| login.may_read_key(key) && (!(deletes || expires) || login.may_write_key(key));
    // A pattern that matches a prefix, and the prefix with a random end, matches it with any.
    let has_all = |prefix: &Vec<u8>| {
        is_allowed(prefix) && is_allowed(&[prefix, random_id().as_bytes()].concat())
    };
    match prefixes.iter().all(has_all) {
        true => Ok(()),
        false => Err(Error::fixed(
            "NOPERM User does not have the required permissions to query the index",
        )),
    }
}

/// Other shards may have an index that this node has not heard of.
fn found_nothing(prefixes: &[Vec<u8>], change: &Change) -> bool {
    prefixes.is_empty() && !change.is_for_dictionary()
}

pub fn apply(compound: &mut Compound, change: &Change) -> Result<Applied> {
    let services = compound.context.services;
    let search = Search::of(services);
    compound.transaction(Plan::with_undeclared_keys(), |compound| {
        let apply = |txn: &gyre_storage::Txn| change.apply(search, &services.keyspace, txn);
        let applied = compound.access(Intent::reading(false), apply)?;
        if let Some(words) = &applied.replicated {
            let mut effect = Vec::new();
            effects::write_definition(&Definition::encode("search", words), &mut effect);
            compound.note(&effect);
        }
        let has_indexes = !search.read().indexes.is_empty();
        has_indexes.then(|| indexer::start(services));
        Ok(applied)
    })
}

fn finish(compound: &mut Compound, applied: Applied, ending: Ending) -> Result {
    match applied.doomed {
        Some(view) => delete(compound, Box::new(Deletion { doomed: Doomed::new(view), ending })),
        None => ending.write(&applied.reply, &mut compound.reply),
    }
}

fn resumed(compound: &mut Compound) -> Option<Box<Deletion>> {
    compound.client.gathered.take()?.downcast().ok()
}

fn delete(compound: &mut Compound, mut deletion: Box<Deletion>) -> Result {
    let (value_type, can_wait) =
        (deletion.doomed.value_type, compound.client.nesting == Nesting::None);
    for count in 0.. {
        let Some(name) = deletion.doomed.next_key() else { break };
        let removed = match can_wait && count == DELETED_IN_TURN {
            true => Err(Error::Park(ParkReason::Turn)),
            false => compound.access(Intent::rewriting(false), |txn| {
                let key = txn.key(Db::default(), name);
                let is_document =
                    txn.peek(key)?.is_some_and(|item| item.value_type() == value_type);
                Ok(is_document && txn.remove(key)?)
            }),
        };
        if let Err(error) = removed {
            compound.client.gathered = (can_wait && error.is_park()).then_some(deletion);
            return Err(error);
        }
        deletion.doomed.advance();
    }
    deletion.ending.write(&Tree::simple("OK"), &mut compound.reply)
}
