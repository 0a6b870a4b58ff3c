//! Commands on snapshots and the append-only file.

use crate::client::Nesting;
use crate::execution::{Call, Command, Family};
use crate::services::persistence::{Outcome, Request};
use crate::wire::commands::Category;
use crate::wire::commands::Flag::{Admin, Fast, Loading, NoAsyncLoading, NoMulti, NoScript, Stale};
use crate::wire::commands::Tip::VaryingOutput;
use crate::wire::protocol::{Error, Result};

pub const FAMILY: Family = Family::new("server", &[], COMMANDS);

const COMMANDS: &[Command] = &[
    Command::new("save", 1, save)
        .doc("", "Writes a snapshot. Only this client waits for it.")
        .flags(&[Admin, NoScript, NoAsyncLoading, NoMulti]),
    Command::new("bgsave", -1, bgsave)
        .doc("[SCHEDULE]", "Writes a snapshot of this moment in the background.")
        .flags(&[Admin, NoScript, NoAsyncLoading]),
    Command::new("bgrewriteaof", 1, bgrewriteaof)
        .doc("", "Rewrites the append-only file in the background.")
        .flags(&[Admin, NoScript, NoAsyncLoading]),
    Command::new("lastsave", 1, lastsave)
        .doc("", "Returns the Unix time of the last snapshot, or of the start.")
        .flags(&[Loading, Stale, Fast])
        .categories(&[Category::Admin, Category::Dangerous])
        .tips(&[VaryingOutput]),
];

const SAVING: Error = Error::fixed("ERR Background save already in progress");

fn save(call: &mut Call) -> Result {
    if let Some(outcome) = call.client.take_answer::<Outcome>() {
        return outcome.map_err(Error::new).and_then(|()| call.reply.ok());
    }
    let persistence = &call.context.services.persistence;
    let task = &mut persistence.status().save;
    if task.is_under_way() {
        return Err(SAVING);
    }
    Err(call.client.await_answer(|answer| persistence.ask(task, Request::Foreground(answer))))
}

fn bgsave(call: &mut Call) -> Result {
    if let Some(outcome) = call.client.take_answer::<Outcome>() {
        return outcome
            .map_err(Error::new)
            .and_then(|()| call.reply.simple("Background saving started"));
    }
    let may_wait = match call.keyword() {
        Some(word) if word.get() != b"schedule" || call.has_args() => return Err(Error::SYNTAX),
        word => word.is_some(),
    };
    let (persistence, is_nested) =
        (&call.context.services.persistence, call.client.nesting != Nesting::None);
    let status = &mut *persistence.status();
    if status.save.is_under_way() {
        Err(SAVING)
    } else if is_nested || (may_wait && status.rewrite.is_under_way()) {
        persistence.ask(&mut status.save, Request::Scheduled);
        call.reply.simple("Background saving scheduled")
    } else if status.rewrite.is_under_way() {
        Err(Error::new(
            "Another child process is active (AOF?): can't BGSAVE right now. Use BGSAVE SCHEDULE in \
             order to schedule a BGSAVE whenever possible.",
        ))
    } else {
        Err(call
            .client
            .await_answer(|answer| persistence.ask(&mut status.save, Request::Background(answer))))
    }
}

fn bgrewriteaof(call: &mut Call) -> Result {
    if let Some(outcome) = call.client.take_answer::<Outcome>() {
        outcome.map_err(Error::new)?;
        return call.reply.simple("Background append only file rewriting started");
    }
    let persistence = &call.context.services.persistence;
    let status = &mut *persistence.status();
    if status.rewrite.is_under_way() {
        Err(Error::new("Background append only file rewriting already in progress"))
    } else if status.save.is_under_way() || call.client.nesting != Nesting::None {
        persistence.ask(&mut status.rewrite, Request::Scheduled);
        call.reply.simple("Background append only file rewriting scheduled")
    } else {
        Err(call.client.await_answer(|answer| {
            persistence.ask(&mut status.rewrite, Request::Background(answer))
        }))
    }
}

fn lastsave(call: &mut Call) -> Result {
    call.reply.integer(call.context.services.persistence.status().saved_at.as_secs())
}
