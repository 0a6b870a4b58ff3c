//! Showing users, and what they may do.

use super::optional_argument;
use crate::base::sync::lock;
use crate::client::user::{Selector, categories, category_members};
use crate::execution::Call;
use crate::wire::commands::table;
use crate::wire::protocol::{Error, Reply, Result, parse_integer};

const ENTRIES_SHOWN: i64 = 10;

pub fn whoami(call: &mut Call) -> Result {
    call.reply.bulk(call.client.login.name())
}

pub fn users(call: &mut Call) -> Result {
    call.reply.bulks(call.context.services.acl.users().iter().map(|user| &user.name))
}

pub fn list(call: &mut Call) -> Result {
    call.reply.bulks(call.context.services.acl.users().iter().map(|user| user.line()))
}

pub fn getuser(call: &mut Call) -> Result {
    let Some(user) = call.context.services.acl.user(call.bytes()?) else {
        return call.reply.null();
    };
    let (reply, flags) = (&mut call.reply, user.flags());
    // Redis has no such field, so only a user who needs it has it.
    let has_databases = !user.has_all_databases();
    reply.map(6 + usize::from(has_databases))?;
    reply.field("flags")?.set(flags.len())?;
    flags.iter().try_for_each(|flag| reply.bulk(flag))?;
    reply.field("passwords")?.bulks(user.passwords.iter().map(ToString::to_string))?;
    selector_fields(reply, &user.root, has_databases)?;
    reply.field("selectors")?.array(user.selectors.len())?;
    user.selectors.iter().try_for_each(|selector| {
        reply.map(3 + usize::from(has_databases))?;
        selector_fields(reply, selector, has_databases)
    })
}

fn selector_fields(reply: &mut Reply, selector: &Selector, has_databases: bool) -> Result {
    reply.field("commands")?.bulk(selector.command_rules())?;
    reply.field("keys")?.bulk(selector.key_rules())?;
    reply.field("channels")?.bulk(selector.channel_rules())?;
    if has_databases {
        reply.field("databases")?.bulk(selector.databases.shown())?;
    }
    Ok(())
}

pub fn cat(call: &mut Call) -> Result {
    let names: Vec<_> = match optional_argument(call)? {
        None => categories(),
        Some(name) => {
            let unknown = || Error::quoting("Unknown category '", Error::excerpt(name, 128), "'");
            let members = Some(category_members(name)).filter(|members| !members.is_empty());
            members.ok_or_else(unknown)?.iter().map(|entry| entry.full_name.as_str()).collect()
        }
    };
    call.reply.bulks(names)
}

pub fn dryrun(call: &mut Call) -> Result {
    let name = call.bytes()?;
    let user = call.context.services.acl.user(name);
    let user = user.ok_or_else(|| Error::quoting("User '", name, "' not found"))?;
    let (request, command) = (call.args.request.skip(call.args.next), call.bytes()?);
    let entry = table().lookup(&request).entry();
    let entry = entry.ok_or_else(|| Error::quoting("Command '", command, "' not found"))?;
    if !entry.accepts(request.len()) {
        return Err(entry.wrong_arity());
    }
    match user.denial(entry, request, call.client.db) {
        Some(denial) => call.reply.bulk(denial.explain(name)),
        None => call.reply.ok(),
    }
}

pub fn log(call: &mut Call) -> Result {
    let (log, now) = (&call.context.services.acl.log, call.now());
    let wanted = match optional_argument(call)? {
        None => ENTRIES_SHOWN,
        Some(word) if word.eq_ignore_ascii_case(b"reset") => {
            lock(log).entries.clear();
            return call.reply.ok();
        }
        Some(count) => parse_integer(count).ok_or(Error::NOT_INTEGER)?,
    };
    let (log, reply) = (lock(log), &mut call.reply);
    let mut entries = log.entries.iter().take(wanted.try_into().unwrap_or(0));
    reply.array(entries.len())?;
    entries.try_for_each(|entry| {
        reply.map(10)?;
        reply.field("count")?.integer(entry.count)?;
        reply.field("reason")?.bulk(entry.incident.reason.name())?;
        reply.field("context")?.bulk(entry.incident.place.name())?;
        reply.field("object")?.bulk(&entry.incident.object)?;
        reply.field("username")?.bulk(&entry.incident.user)?;
        reply.field("age-seconds")?.double(now.saturating_sub(entry.last_at) as f64 / 1000.0)?;
        reply.field("client-info")?.bulk(&entry.client)?;
        reply.field("entry-id")?.integer(entry.id)?;
        reply.field("timestamp-created")?.integer(entry.first_at)?;
        reply.field("timestamp-last-updated")?.integer(entry.last_at)
    })
}
