//! Running one request: the checks before its handler, and the counting after.

use gyre_storage::{Access, Intent};

use super::call::{Args, Call, Context, Keyword};
use super::spec::Flag;
use super::table::{Entry, Lookup};
use crate::connection::{Client, ReplyMode};
use crate::protocol::{Error, Output, Reply, Request, Result};
use crate::stats::{Event, PerCommand, Stat};

/// How much of a request Redis quotes when it does not know the command.
const QUOTED: usize = 128;

#[inline]
pub fn execute(
    lookup: Lookup,
    request: Request,
    client: &mut Client,
    context: &Context,
    access: &mut Access,
    output: &mut Output,
) {
    let start = output.len();
    let result = match lookup {
        Lookup::Found(entry) => run(entry, request, client, context, access, output),
        Lookup::Blank => Ok(()),
        Lookup::UnknownCommand if is_http(&request) => {
            tracing::debug!(client = client.profile.id, "closing a client that sent HTTP");
            client.closing = true;
            Ok(())
        }
        Lookup::UnknownCommand => Err(unknown_command(&request)),
        Lookup::UnknownSubcommand => Err(unknown_subcommand(&request)),
    };
    if let Err(error) = result {
        context.stats.add(Stat::Errors(error.code()), 1);
        output.truncate(start);
        Reply::new(output, client.resp3, 0).error(&error);
    }
    if client.reply_mode != ReplyMode::On {
        output.truncate(start);
        client.reply_mode = match client.reply_mode {
            ReplyMode::SkipNext => ReplyMode::Skip,
            ReplyMode::Skip => ReplyMode::On,
            other => other,
        };
    }
}

#[inline]
fn run(
    entry: &'static Entry,
    request: Request,
    client: &mut Client,
    context: &Context,
    access: &mut Access,
    output: &mut Output,
) -> Result {
    let count = |what| context.stats.add(Stat::Command(entry.id, what), 1);
    let handler = entry.command.handler.filter(|_| entry.accepts(request.len()));
    let Some(handler) = handler.filter(|_| !request.is_oversized()) else {
        count(PerCommand::Rejected);
        return Err(if handler.is_some() { Error::OUT_OF_MEMORY } else { entry.wrong_arity() });
    };

    let intent = Intent::new(entry.has_many_keys(request.len()), entry.flags.has(Flag::DenyOom));
    let args = Args { request, next: 1 + usize::from(entry.is_subcommand) };
    let (start, mut lookups) = (output.len(), (0, 0));
    let result = access.run(intent, |txn| {
        if output.len() != start {
            output.truncate(start);
        }
        let reply = Reply::new(output, client.resp3, context.settings.client_reply_limit);
        let mut call = Call { entry, args, reply, txn, client, context, hits: 0, misses: 0 };
        let result = handler(&mut call);
        lookups = (call.hits, call.misses);
        result
    });
    count(PerCommand::Calls);
    context.stats.add(Event::Hits, lookups.0);
    context.stats.add(Event::Misses, lookups.1);
    result.inspect_err(|_| count(PerCommand::Failed))
}

/// A web page can make a browser send these lines to any port, with commands in the body after them.
fn is_http(request: &Request) -> bool {
    matches!(Keyword::new(request.get(0).unwrap_or_default()).get(), b"post" | b"host:")
}

#[cold]
fn unknown_command(request: &Request) -> Error {
    let mut quoted = Vec::new();
    for argument in (Args { request: *request, next: 1 }) {
        let Some(room @ 1..) = QUOTED.checked_sub(quoted.len()) else { break };
        quoted.extend([b"'", Error::excerpt(argument, room), b"' "].concat());
    }
    let name = Error::excerpt(request.get(0).unwrap_or_default(), QUOTED);
    Error::from_parts(&[b"ERR unknown command '", name, b"', with args beginning with: ", &quoted])
}

#[cold]
fn unknown_subcommand(request: &Request) -> Error {
    let [command, word] =
        [0, 1].map(|nth| Error::excerpt(request.get(nth).unwrap_or_default(), QUOTED));
    let command = command.to_ascii_uppercase();
    Error::from_parts(&[b"ERR unknown subcommand '", word, b"'. Try ", &command, b" HELP."])
}
