//! FT.TAGVALS, FT.SPELLCHECK and FT.INFO: what each shard finds in its index, and the reply that those parts make.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use gyre_search::execution::TIMED_OUT;
use gyre_search::matching::{Flow, Meter, Scope, Stop};
use gyre_search::reply::Reply as Tree;
use gyre_search::schema::Kind;
use gyre_search::spelling::SpellCheck;

use super::asker::Asker;
use super::info;
use super::progress::Progress;
use super::reading::{self, STEPS_OF_A_TURN};
use super::shards::Ending;
use crate::client::Nesting;
use crate::execution::Compound;
use crate::features::search::catalog::Search;
use crate::features::search::handle::Handle;
use crate::wire::protocol::{Error, Reply, Result};

pub enum Lookup {
    Tags(usize),
    Spelling(SpellCheck),
    Info(Tree),
}

impl Lookup {
    pub fn parse(
        compound: &Compound,
        handle: &Arc<Handle>,
        words: &[&[u8]],
        asker: &Asker,
    ) -> Result<Self> {
        let schema = Arc::clone(&handle.read().index.view().schema);
        match (words[0], &words[2..]) {
            (b"ft.info", []) => Ok(Self::Info(info::describe(compound, handle, asker))),
            (b"ft.tagvals", [name]) => {
                let nth =
                    schema.position(name).ok_or(Error::fixed("SEARCH_ATTR_BAD No such field"))?;
                let is_tag = matches!(schema.attributes[nth].kind, Kind::Tag { .. });
                is_tag
                    .then_some(Self::Tags(nth))
                    .ok_or(Error::fixed("SEARCH_ATTR_BAD Not a tag field"))
            }
            (b"ft.spellcheck", args) => {
                let catalog = Search::of(compound.context.services).read();
                let dictionary = |name: &[u8]| catalog.dictionaries.get(name).cloned();
                Ok(Self::Spelling(SpellCheck::parse(
                    args,
                    &schema,
                    (asker.dialect, asker.is_resp3),
                    dictionary,
                )?))
            }
            _ => Err(Error::SYNTAX),
        }
    }

    fn find(&self, scope: &Scope) -> Flow<Tree> {
        match self {
            Self::Tags(attribute) => {
                Ok(Tree::Set(scope.tags(*attribute)?.into_iter().map(Tree::bulk).collect()))
            }
            Self::Spelling(check) => check.find(scope),
            Self::Info(own) => Ok(own.clone()),
        }
    }

    pub fn finish(self, parts: Vec<Tree>) -> Tree {
        match self {
            Self::Tags(_) => Tree::Set(union(parts).into_iter().map(Tree::Bulk).collect()),
            Self::Spelling(check) => check.finish(&parts),
            Self::Info(own) => info::sum(own, &parts),
        }
    }

    pub fn run(
        self,
        compound: &mut Compound,
        handle: &Handle,
        asker: &Asker,
        ending: Ending,
    ) -> Result {
        let (terms, began) =
            (reading::terms(compound, &handle.read(), asker, &ending, None), Instant::now());
        let found = reading::with_settled(compound, handle, |state| {
            let (view, meter) = (state.index.view(), Meter::of_steps(STEPS_OF_A_TURN));
            Ok(self.find(&terms.scope(view, &meter)).map_err(|_| view.clone()))
        })?;
        let is_short = found.is_ok() || compound.client.nesting != Nesting::None;
        let finish = move |reply: &mut Reply| {
            let found = found.or_else(|view| self.find(&terms.scope(&view, &terms.meter())));
            let part = found.map_err(|stop| match stop {
                Stop::Failed(error) => error.into(),
                _ => Error::from_parts(&[b"SEARCH_TIMEOUT ", TIMED_OUT.as_bytes()]),
            })?;
            ending.write(
                &if let Ending::Client = ending { self.finish(vec![part]) } else { part },
                reply,
            )
        };
        if is_short {
            return finish(&mut compound.reply);
        }
        let (resp3, limit) = (compound.client.resp3, compound.context.settings.client_reply_limit);
        Err(compound.on_pool(move || Progress::Written(Reply::apart(resp3, limit, finish), began)))
    }
}

/// Of lists of strings.
pub fn union(parts: Vec<Tree>) -> BTreeSet<Vec<u8>> {
    let items = parts.into_iter().flat_map(|part| match part {
        Tree::Set(items) | Tree::Array(items) => items,
        _ => Vec::new(),
    });
    items.filter_map(|item| if let Tree::Bulk(bytes) = item { Some(bytes) } else { None }).collect()
}
