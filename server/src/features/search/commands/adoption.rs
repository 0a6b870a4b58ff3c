//! Taking an index's definition from another node.

use std::sync::Arc;

use gyre_search::encoding::read_list;
use gyre_storage::Plan;

use super::define;
use super::shards::{Ending, MALFORMED, read_words};
use crate::execution::Compound;
use crate::features::search::catalog::{Search, Words};
use crate::features::search::change::{Change, Verb};
use crate::services::fan_out::Parts;
use crate::wire::protocol::{Error, Result};

/// Takes the first definition that a shard has sent.
pub fn adopt_from(compound: &mut Compound, parts: &Parts) -> Result {
    let definitions = parts.iter().filter_map(|part| read_list(&mut &part[..], read_words));
    definitions.into_iter().find(|it| !it.is_empty()).map_or(Ok(()), |it| adopt(compound, &it))
}

pub fn take_offer(compound: &mut Compound) -> Result {
    let ending = Ending::shard(compound)?;
    let definition = read_list(&mut compound.args.bytes()?, read_words).ok_or(MALFORMED)?;
    adopt(compound, &definition)?;
    ending.write_part(&[], &mut compound.reply)
}

pub fn adopt(compound: &mut Compound, definition: &[Words]) -> Result {
    let services = compound.context.services;
    let Some(name) = definition.first().and_then(|create| create.get(1)) else { return Ok(()) };
    let catalog = Search::of(services).read();
    let is_dictionary = definition[0][0] == b"FT.DICTADD";
    let is_known = match is_dictionary {
        true => catalog.dictionaries.contains_key(name),
        false => catalog.find(name).is_ok() || catalog.is_buried(name),
    };
    if is_known || services.keyspace.is_in_replica_mode() {
        return Ok(());
    }
    drop(catalog);
    // A rerun after only a part would find the index, and leave out the rest.
    compound.transaction(Plan::with_undeclared_keys(), |compound| {
        if !is_dictionary && Search::of(services).read().is_buried(name) {
            return Ok(());
        }
        for words in definition {
            let words: Vec<_> = words.iter().map(Vec::as_slice).collect();
            let mut change = Change::parse(&words)?;
            change.is_replayed = true;
            let is_definition = matches!(
                change.verb,
                Verb::Create | Verb::UpdateSynonyms | Verb::AddAlias | Verb::AddWords
            );
            is_definition.then_some(()).ok_or(MALFORMED)?;
            define::apply(compound, &change)?;
        }
        Ok(())
    })
}

/// A node that has missed a drop may have another index by the same name. One that only has other
/// attributes at the end may be in the middle of an FT.ALTER.
pub fn check_agreement(compound: &Compound, definition: &[Words]) -> Result {
    let Some(asked @ [name, ..]) = definition.first().and_then(|create| create.get(1..)) else {
        return Ok(());
    };
    let handle = Arc::clone(Search::of(compound.context.services).read().find(name)?);
    let own = Arc::clone(&handle.read().index.view().schema).to_args();
    match own.starts_with(asked) || asked.starts_with(&own) {
        true => Ok(()),
        false => Err(Error::fixed(
            "SEARCH_INDEX_EXISTS It has another index by that name; drop it, and create it again",
        )),
    }
}
