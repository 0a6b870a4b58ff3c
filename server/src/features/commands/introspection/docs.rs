//! COMMAND DOCS, from which redis-cli makes its hints and its help.

use crate::wire::commands::Entry;
use crate::wire::commands::syntax::{self, Argument, Form};
use crate::wire::protocol::{Reply, Result};

pub fn write(reply: &mut Reply, entries: &[&Entry]) -> Result {
    reply.map(entries.len())?;
    for entry in entries {
        let subcommands: Vec<_> = entry.subcommands().iter().collect();
        let all = syntax::parse(entry.spec.syntax).unwrap_or_default();
        let optional = [entry.module.is_some(), !all.is_empty(), !subcommands.is_empty()];
        reply.field(&entry.full_name)?.map(2 + count(&optional))?;
        reply.field("summary")?.bulk(entry.spec.summary)?;
        reply.field("group")?.bulk(entry.group)?;
        entry.module.map_or(Ok(()), |module| reply.field("module")?.bulk(module.name))?;
        if !all.is_empty() {
            let mut keys = Keys { specs: entry.spec.keys.len(), met: 0 };
            arguments(reply, &all, &mut keys)?;
        }
        if !subcommands.is_empty() {
            write(reply.field("subcommands")?, &subcommands)?;
        }
    }
    Ok(())
}

fn count(facts: &[bool]) -> usize {
    facts.iter().filter(|&&holds| holds).count()
}

/// A row names its keys in the order of their specs.
struct Keys {
    specs: usize,
    met: usize,
}

impl Keys {
    fn spec_of(&mut self, name: &str) -> Option<usize> {
        let is_key = matches!(name, "key" | "newkey" | "source" | "destination");
        let last = self.specs.checked_sub(1).filter(|_| is_key)?;
        self.met += 1;
        Some(last.min(self.met - 1))
    }
}

fn arguments(reply: &mut Reply, all: &[Argument], keys: &mut Keys) -> Result {
    reply.field("arguments")?.array(all.len())?;
    all.iter().try_for_each(|it| argument(reply, it, keys))
}

fn argument(reply: &mut Reply, argument: &Argument, keys: &mut Keys) -> Result {
    let Argument { form, token, is_optional, is_multiple, repeats_token } = argument;
    let key_spec = if let Form::Value(name) = form { keys.spec_of(name) } else { None };
    let flags =
        [("optional", is_optional), ("multiple", is_multiple), ("multiple_token", repeats_token)];
    let flags: Vec<_> =
        flags.into_iter().filter_map(|(name, is_set)| is_set.then_some(name)).collect();
    reply.map(3 + count(&[key_spec.is_some(), token.is_some(), !flags.is_empty()]))?;
    reply.field("name")?.bulk(argument.name())?;
    reply.field("type")?.bulk(match form {
        Form::Value(_) if key_spec.is_some() => "key",
        Form::Value(name) => type_of(name),
        Form::Token => "pure-token",
        Form::OneOf(_) => "oneof",
        Form::Block(_) => "block",
    })?;
    key_spec.map_or(Ok(()), |index| reply.field("key_spec_index")?.integer(index))?;
    token.map_or(Ok(()), |token| reply.field("token")?.bulk(token))?;
    if !flags.is_empty() {
        reply.field("flags")?.set(flags.len())?;
        flags.iter().try_for_each(|flag| reply.simple(flag))?;
    }
    match form {
        Form::Value(name) => reply.field("display_text")?.bulk(name),
        Form::Token => reply.field("display_text")?.bulk(argument.name()),
        Form::OneOf(parts) | Form::Block(parts) => arguments(reply, parts, keys),
    }
}

/// redis-cli tells by it which argument a word is. Any word passes for a string.
fn type_of(name: &str) -> &'static str {
    match name {
        "s" | "ms" | "seconds" | "milliseconds" | "count" | "numkeys" | "numfields" | "cursor"
        | "db" | "index" | "limit" | "length" | "port" | "rank" | "slot" | "first" | "last" => {
            "integer"
        }
        "score" | "longitude" | "latitude" | "radius" | "width" | "height" | "weight" => "double",
        "pattern" => "pattern",
        _ if name.starts_with("unix-") => "unix-time",
        _ => "string",
    }
}
