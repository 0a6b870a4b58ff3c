//! The commands that read only definitions.

use std::sync::Arc;
use std::time::Instant;

use gyre_search::reply::Reply as Tree;
use gyre_search::request::Verb;

use super::asker::Asker;
use super::lookup::union;
use super::progress::{self, Progress, Resumed};
use super::rows::parse_request;
use super::{shards, write};
use crate::client::Nesting;
use crate::execution::Compound;
use crate::features::search::catalog::Search;
use crate::features::search::handle::Handle;
use crate::wire::protocol::{Reply, Result};

/// `None` for a command that needs the documents.
pub fn of_definition(
    compound: &mut Compound,
    handle: &Handle,
    words: &[&[u8]],
    asker: &Asker,
) -> Option<Result> {
    let tree = match words[0] {
        b"ft.explain" => explain(compound, handle, &words[2..], asker).map(Tree::bulk),
        b"ft.explaincli" => explain(compound, handle, &words[2..], asker)
            .map(|text| Tree::Array(text.split('\n').map(Tree::simple).collect())),
        b"ft.syndump" => {
            let synonyms = Arc::clone(&handle.read().synonyms);
            let entry = |(term, groups): (_, &[Vec<u8>])| {
                (Tree::bulk(term), Tree::Array(groups.iter().map(Tree::bulk).collect()))
            };
            Ok(Tree::Map(synonyms.dump().map(entry).collect()))
        }
        _ => return None,
    };
    Some(tree.and_then(|tree| write(&tree, &mut compound.reply)))
}

fn explain(compound: &Compound, handle: &Handle, args: &[&[u8]], asker: &Asker) -> Result<String> {
    let parse = |verb| parse_request(compound, handle, asker, verb, args);
    let request = parse(Verb::Search).or_else(|error| parse(Verb::Aggregate).map_err(|_| error))?;
    let state = handle.read();
    let (schema, synonyms) = (Arc::clone(&state.index.view().schema), Arc::clone(&state.synonyms));
    drop(state);
    Ok(request.selections()[0].query.explain(&schema, &synonyms))
}

pub fn dump_dictionary(compound: &mut Compound) -> Result {
    let name = compound.args.bytes()?;
    let words = Search::of(compound.context.services).read().dictionaries.get(name).cloned();
    let words = words.unwrap_or_default();
    compound.reply.set(words.len())?;
    words.iter().try_for_each(|word| compound.reply.bulk(word))
}

pub fn list(compound: &mut Compound) -> Result {
    if let Resumed::Ended(outcome) = progress::resume(compound) {
        return outcome;
    }
    let (context, asker, began) = (compound.context, Asker::of(compound), Instant::now());
    let answer = |names: &mut dyn Iterator<Item = &Vec<u8>>, reply: &mut Reply| {
        let name = |name: &Vec<u8>| {
            String::from_utf8(name.clone()).map_or_else(|_| Tree::bulk(name), Tree::Simple)
        };
        write(&Tree::Set(names.map(name).collect()), reply)
    };
    if !context.has_other_shards() || compound.client.nesting != Nesting::None {
        return answer(
            &mut Search::of(context.services).read().indexes.keys(),
            &mut compound.reply,
        );
    }
    let (command, limit) =
        (shards::command(&asker, &[], &[shards::NAMES]), context.settings.client_reply_limit);
    Err(context.ask_shards(compound.client, command, move |parts| {
        let write = |reply: &mut Reply| answer(&mut union(shards::trees(&parts?)?).iter(), reply);
        Progress::Written(Reply::apart(asker.is_resp3, limit, write), began)
    }))
}
