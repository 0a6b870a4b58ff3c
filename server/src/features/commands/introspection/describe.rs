//! Rows of the table, in the shapes of Redis 7 and later.

use crate::wire::commands::{Entry, Extent, Flag, KeyFlag, KeyFlags, KeySpec};
use crate::wire::protocol::{Reply, Result};

pub fn info(reply: &mut Reply, entry: &Entry) -> Result {
    let (command, (first, last, step)) = (&entry.spec, entry.key_span);
    reply.array(10)?;
    reply.bulk(&entry.full_name)?;
    reply.integer(command.arity)?;
    statuses(reply, entry.flags.iter().map(Flag::name))?;
    reply.integer(first)?;
    reply.integer(last)?;
    reply.integer(step)?;
    statuses(reply, entry.category_names().map(|name| format!("@{name}")))?;
    reply.set(command.tips.iter().count())?;
    command.tips.iter().try_for_each(|tip| reply.bulk(tip.name()))?;
    reply.set(command.keys.len())?;
    command.keys.iter().try_for_each(|spec| key_spec(reply, spec))?;
    match entry.subcommands().len() {
        0 => reply.set(0)?,
        len => reply.array(len)?,
    }
    entry.subcommands().iter().try_for_each(|subcommand| info(reply, subcommand))
}

fn key_spec(reply: &mut Reply, spec: &KeySpec) -> Result {
    let step = ("keystep", spec.step as i64);
    reply.map(3)?;
    key_flags(reply.field("flags")?, spec.flags)?;
    let index = spec.index as i64;
    match (spec.extent, spec.keyword.map(|(word, _)| word)) {
        (Extent::Unknown(_), _) => search(reply.field("begin_search")?, "unknown", None, &[])?,
        (_, None) => search(reply.field("begin_search")?, "index", None, &[("index", index)])?,
        (_, word) => {
            search(reply.field("begin_search")?, "keyword", word, &[("startfrom", index)])?
        }
    }
    let range = |last, limit| ("range", vec![("lastkey", last), step, ("limit", limit)]);
    let (kind, numbers) = match spec.extent {
        Extent::Fixed(keys) => range(keys as i64 - 1, 0),
        Extent::Optional(_) => range(0, 0),
        Extent::ToEnd => range(-1, 0),
        Extent::AllButLast => range(-2, 0),
        Extent::Half => range(-1, 2),
        Extent::Counted => ("keynum", vec![("keynumidx", 0), ("firstkey", 1), step]),
        Extent::Unknown(_) => ("unknown", Vec::new()),
    };
    search(reply.field("find_keys")?, kind, None, &numbers)
}

fn search(reply: &mut Reply, kind: &str, keyword: Option<&str>, numbers: &[(&str, i64)]) -> Result {
    reply.map(2)?;
    reply.field("type")?.bulk(kind)?;
    reply.field("spec")?.map(usize::from(keyword.is_some()) + numbers.len())?;
    keyword.map_or(Ok(()), |keyword| reply.field("keyword")?.bulk(keyword))?;
    numbers.iter().try_for_each(|(name, number)| reply.field(name)?.integer(*number))
}

pub fn key_flags(reply: &mut Reply, flags: KeyFlags) -> Result {
    statuses(reply, flags.iter().map(KeyFlag::name))
}

fn statuses(reply: &mut Reply, mut names: impl Iterator<Item: AsRef<str>> + Clone) -> Result {
    reply.set(names.clone().count())?;
    names.try_for_each(|name| reply.simple(name.as_ref()))
}
