//! Reading values as text.

use std::collections::HashSet;

use smallvec::SmallVec;

use super::NO_PATH;
use super::arguments::{ONLY_IN_RESP3, ReplyFormat, utf8};
use super::reading::{Read, each_match, read, read_many, reply_text};
use super::resp::reply_as;
use crate::execution::Call;
use crate::features::types::json::budget::Budget;
use crate::features::types::json::path::{Path, is_legacy};
use crate::features::types::json::value::Value;
use crate::features::types::json::value::text::{Layout, Writer};
use crate::wire::protocol::{Reply, Result};

pub fn get(call: &mut Call) -> Result {
    read(call, answer_get)
}

fn answer_get(Read { root, args, reply, budget, entry }: Read) -> Result {
    let mut paths = SmallVec::<[&[u8]; 2]>::new();
    let (mut layout, mut format) = (Layout::default(), ReplyFormat::Text);
    while let Some(word) = args.next() {
        let is = |option: &str| word.eq_ignore_ascii_case(option.as_bytes());
        let mut value = || utf8(args.next().ok_or_else(|| entry.wrong_arity())?);
        match () {
            _ if is("INDENT") => layout.indent = value()?,
            _ if is("NEWLINE") => layout.newline = value()?,
            _ if is("SPACE") => layout.space = value()?,
            _ if is("FORMAT") && !reply.resp3 && paths.is_empty() => return Err(ONLY_IN_RESP3),
            _ if is("FORMAT") => format = ReplyFormat::parse(value()?, b"STRING")?,
            // Nothing is escaped that need not be.
            _ if is("NOESCAPE") => {}
            _ => paths.push(utf8(word)?),
        }
    }
    let Some(root) = root else { return reply.null() };
    match &paths[..] {
        [] if format != ReplyFormat::Text && reply.resp3 => {
            expand(&[b"."], root, (format, layout), reply, budget)
        }
        all if format != ReplyFormat::Text && reply.resp3 => {
            expand(all, root, (format, layout), reply, budget)
        }
        [] => reply_text(reply, layout, budget, |writer| writer.value(root)),
        [text] => {
            let path = Path::parse(text)?;
            reply_text(reply, layout, budget, |writer| {
                write_matches(&path, path.is_legacy, root, budget, writer)
            })
        }
        all => reply_text(reply, layout, budget, |writer| write_by_path(all, root, budget, writer)),
    }
}

/// As an array, or the first alone.
#[inline]
fn write_matches(
    path: &Path,
    is_single: bool,
    root: Value,
    budget: &Budget,
    writer: &mut Writer,
) -> Result {
    if is_single {
        return writer.value(path.first(root, budget)?.ok_or(NO_PATH)?);
    }
    writer.open(false)?;
    path.select(root, budget, |value| {
        writer.entry(None).and_then(|()| writer.value(value)).map(|()| true)
    })?;
    writer.close(false)
}

/// As in Redis, a path that is not valid is left out.
fn write_by_path(paths: &[&[u8]], root: Value, budget: &Budget, writer: &mut Writer) -> Result {
    let (are_single, mut seen) = (paths.iter().all(|text| is_legacy(text)), HashSet::new());
    writer.open(true)?;
    for text in paths.iter().filter(|text| seen.insert(**text)) {
        if let Ok(path) = Path::parse(text) {
            writer.entry(Some(text))?;
            write_matches(&path, are_single, root, budget, writer)?;
        }
    }
    writer.close(true)
}

fn expand(
    paths: &[&[u8]],
    root: Value,
    style: (ReplyFormat, Layout),
    reply: &mut Reply,
    budget: &Budget,
) -> Result {
    reply.array(paths.len())?;
    paths.iter().try_for_each(|text| match Path::parse(text) {
        Ok(path) => each_match((&path, root), reply, budget, |value, reply| {
            reply_as(style, value, reply, budget)
        }),
        Err(_) => reply.array(0),
    })
}

pub fn mget(call: &mut Call) -> Result {
    utf8(call.args.last().unwrap_or_default())?;
    read_many(call, |root, text, reply, budget| {
        let Some(root) = root else { return reply.null() };
        budget.spend(text.len() / 4)?;
        let Ok(path) = Path::parse(text) else { return reply.null() };
        let write =
            |writer: &mut Writer| write_matches(&path, path.is_legacy, root, budget, writer);
        match reply_text(reply, Layout::default(), budget, write) {
            Err(error) if error == NO_PATH => reply.null(),
            outcome => outcome,
        }
    })
}
