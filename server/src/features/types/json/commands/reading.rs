//! Running a read: on the worker if it is short, and else again on the query pool.

use std::collections::HashMap;

use gyre_storage::types::ModuleValue;

use super::{Json, of_json};
use crate::execution::Call;
use crate::features::types::json::budget::Budget;
use crate::features::types::json::path::Path;
use crate::features::types::json::value::text::{Layout, Writer};
use crate::features::types::json::value::{Document, Value};
use crate::wire::commands::Entry;
use crate::wire::protocol::{Error, Reply, Result};

/// What a read works with, on either thread.
pub struct Read<'a, 'r> {
    /// `None` if the key does not exist.
    pub root: Option<Value<'a>>,
    /// Those after the key.
    pub args: &'a mut dyn Iterator<Item = &'a [u8]>,
    pub reply: &'a mut Reply<'r>,
    pub budget: &'a Budget,
    pub entry: &'static Entry,
}

/// For the document at the next argument.
#[inline]
pub fn read(call: &mut Call, answer: fn(Read) -> Result) -> Result {
    if let Some(outcome) = call.finished_query() {
        return outcome;
    }
    let key = call.key()?;
    let (document, entry) = (of_json(call.open::<Json>(key))?, call.entry);
    let (budget, start) = (&Budget::of_a_turn(), call.reply.mark());
    let (root, args) = (document.as_ref().and_then(|it| it.root()), &mut { call.args });
    let outcome = answer(Read { root, args, reply: &mut call.reply, budget, entry });
    let Some(document) = document.filter(|_| budget.is_spent()) else { return outcome };
    call.reply.take_back(start);
    let (document, args) =
        (Document::clone(&document), call.args.map(<[u8]>::to_vec).collect::<Vec<_>>());
    let size = document.memory() + call.args.request.size();
    call.query(size, move |reply| {
        let (budget, args) = (&Budget::for_size(size), &mut args.iter().map(Vec::as_slice));
        answer(Read { root: document.root(), args, reply, budget, entry })
    })
}

/// Answers for the path at the last argument in each of the documents before it. A key of another type counts as absent.
pub fn read_many(
    call: &mut Call,
    answer: fn(Option<Value>, &[u8], &mut Reply, &Budget) -> Result,
) -> Result {
    if let Some(outcome) = call.finished_query() {
        return outcome;
    }
    let (names, path) = (call.args.take(call.args.len() - 1), call.args.last().unwrap_or_default());
    let (budget, start) = (Budget::of_a_turn(), call.reply.mark());
    let mut items = Vec::with_capacity(names.len());
    for name in names.clone() {
        let item = call.read(call.txn.key(call.client.db, name))?;
        items.push(item.filter(|item| item.value_type() == Document::TYPE));
    }
    call.reply.array(items.len())?;
    let outcome = items.iter().try_for_each(|item| {
        let document = item.as_ref().map(|item| call.txn.open::<Json>(item)).transpose()?;
        answer(document.as_ref().and_then(|it| it.root()), path, &mut call.reply, &budget)
    });
    if !budget.is_spent() {
        return outcome;
    }
    call.reply.take_back(start);
    let (mut places, mut documents, mut copied) = (HashMap::new(), Vec::new(), 0);
    let mut order = Vec::with_capacity(items.len());
    for (name, item) in names.zip(&items) {
        if *order.push_mut(*places.entry(name).or_insert(documents.len())) == documents.len() {
            let document = item.as_ref().map(|item| call.txn.open::<Json>(item)).transpose()?;
            let copy =
                documents.push_mut(document.map(|it| Document::clone(&it)).unwrap_or_default());
            copied += copy.as_bytes().map_or(0, <[u8]>::len);
            call.reply.check_room(copied).map_err(|_| TOO_MANY)?;
        }
    }
    let (path, held) = (path.to_vec(), documents.iter().map(Document::memory).sum::<usize>());
    call.query(held, move |reply| {
        let budget = Budget::for_size(held + order.len() * KEY_BYTES);
        reply.array(order.len())?;
        order.iter().try_for_each(|&nth| answer(documents[nth].root(), &path, reply, &budget))
    })
}

/// What a key counts for beside its document, so that many tiny ones have steps enough.
const KEY_BYTES: usize = 64;
const TOO_MANY: Error =
    Error::fixed("ERR the documents together are larger than client-reply-limit");

/// Replies with an array that has an element for each match. Counting them first takes no memory.
pub fn each_match<'v>(
    (path, root): (&Path, Value<'v>),
    reply: &mut Reply,
    budget: &Budget,
    mut answer: impl FnMut(Value<'v>, &mut Reply) -> Result,
) -> Result {
    let mut count = 0;
    path.select(root, budget, |_| {
        count += 1;
        Ok(true)
    })?;
    reply.array(count)?;
    path.select(root, budget, |value| {
        reply.check_room(0).and_then(|()| answer(value, reply)).map(|()| true)
    })
}

/// Replies with the text that `write` gives.
#[inline]
pub fn reply_text(
    reply: &mut Reply,
    layout: Layout,
    budget: &Budget,
    write: impl FnOnce(&mut Writer) -> Result,
) -> Result {
    let meter = |len: usize, more: &[u8]| {
        budget.spend_on(more).and_then(|()| reply.check_room(len + more.len()))
    };
    let mut writer = Writer::new(layout, &meter);
    write(&mut writer)?;
    let text = writer.text;
    reply.bulk(text)
}
