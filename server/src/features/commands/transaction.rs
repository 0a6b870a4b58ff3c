//! MULTI, EXEC and WATCH.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use gyre_storage::Plan;

use crate::client::{Client, Nesting};
use crate::execution::{Call, Compound, Context};
use crate::services::acl::{Place, Reason};
use crate::services::stats::{Event, Stat};
use crate::wire::commands::Flag::{
    self, AllowBusy, DenyOom, Fast, Loading, NoScript, SkipSlowlog, Stale,
};
use crate::wire::commands::KeyFlag::ReadOnly;
use crate::wire::commands::spec::{Command, Family};
use crate::wire::commands::{Category, Entry, KeySpec};
use crate::wire::protocol::{Error, Reply, Request, RequestBuf, Result};

pub const FAMILY: Family =
    Family { group: "transactions", categories: &[Category::Transaction], commands: COMMANDS };

const STEERS: &[Flag] = &[NoScript, Loading, Stale, Fast, AllowBusy];

const COMMANDS: &[Command] = &[
    Command::new("multi", 1, multi)
        .doc("", "Queues the commands that follow.")
        .flags(STEERS)
        .never_queued(),
    Command::compound("exec", 1, exec)
        .doc("", "Runs the queued commands as one, unless a watched key has changed.")
        .flags(&[NoScript, Loading, Stale, SkipSlowlog])
        .never_queued(),
    Command::new("discard", 1, discard)
        .doc("", "Drops the queued commands, and watches no key any longer.")
        .flags(STEERS)
        .never_queued(),
    Command::compound("watch", -2, watch)
        .doc("key [key ...]", "Has the next EXEC fail if any of the keys changes first.")
        .flags(STEERS)
        .keys(&[KeySpec::all(&[ReadOnly])])
        .never_queued(),
    Command::new("unwatch", 1, unwatch).doc("", "Watches no key any longer.").flags(STEERS),
];

/// The commands that wait for EXEC.
#[derive(Default)]
pub struct Queue {
    commands: Vec<(&'static Entry, Range<usize>)>,
    arguments: RequestBuf,
    /// The size of those that add data, if there are any.
    growth: Option<usize>,
    has_undeclared_keys: bool,
    pub writes: bool,
    pub runs_scripts: bool,
    /// One was refused, which dooms them all.
    pub refused: bool,
}

impl Queue {
    pub fn len(&self) -> usize {
        self.commands.len()
    }

    pub fn memory(&self) -> usize {
        self.arguments.memory() + self.commands.capacity() * size_of::<(&Entry, Range<usize>)>()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'static Entry, Request<'_>)> {
        self.commands.iter().map(|(entry, part)| (*entry, self.arguments.part(part.clone())))
    }
}

pub fn enqueue(
    entry: &'static Entry,
    request: Request,
    client: &mut Client,
    context: &Context,
    reply: &mut Reply,
) -> Result {
    if let Some(queue) = client.queue.as_deref_mut().filter(|queue| !queue.refused) {
        if queue.arguments.size() + request.size() > context.settings.client_query_buffer_limit {
            *queue = Queue { refused: true, ..Queue::default() };
            context.stats.add(Event::QueryLimitDisconnections, 1);
            client.closing = true;
            return Err(Error::new("the transaction is larger than client-query-buffer-limit"));
        }
        queue.commands.push((entry, queue.arguments.append(request)));
        if entry.flags.has(DenyOom) {
            *queue.growth.get_or_insert(0) += request.size();
        }
        queue.has_undeclared_keys |= entry.command.has_undeclared_keys;
        queue.writes |= entry.may_write();
        queue.runs_scripts |= entry.command.runs_scripts;
    }
    reply.simple("QUEUED")
}

/// Ends the client's transaction for a reason that EXEC cannot get past.
pub fn abort(client: &mut Client, context: &Context, reason: &Error) -> Error {
    client.end_transaction(context.services);
    let reason = reason.text().strip_prefix(b"ERR ").unwrap_or(reason.text());
    Error::from_parts(&[b"EXECABORT Transaction discarded because of: ", reason])
}

fn multi(call: &mut Call) -> Result {
    if call.client.queue.is_some() {
        return Err(Error::new("MULTI calls can not be nested"));
    }
    call.client.queue = Some(Box::default());
    call.reply.ok()
}

fn discard(call: &mut Call) -> Result {
    if call.client.queue.is_none() {
        return Err(Error::new("DISCARD without MULTI"));
    }
    call.client.end_transaction(call.context.services);
    call.reply.ok()
}

fn exec(compound: &mut Compound) -> Result {
    let queue = compound.client.queue.take().ok_or(Error::fixed("ERR EXEC without MULTI"))?;
    let (db, services) = (compound.client.db, compound.context.services);
    if queue.refused {
        compound.client.end_transaction(services);
        return Err(Error::fixed("EXECABORT Transaction discarded because of previous errors."));
    }
    let watched = std::mem::take(&mut compound.client.watched);
    let queued = queue.iter().flat_map(|(entry, request)| entry.keys(request)).map(|key| (db, key));
    let keys: Vec<_> = watched.iter().chain(queued).collect();
    let plan = Plan::new(&keys, queue.has_undeclared_keys)
        .editing(queue.iter().any(|(entry, _)| entry.may_write()));
    let result =
        compound.transaction(queue.growth.map_or(plan, |bytes| plan.growing(bytes)), |compound| {
            // With the watched keys claimed, every change to them has been heard of.
            let broken = compound.client.handle.watch_broken.load(Relaxed);
            if broken { compound.reply.null_array() } else { run_all(compound, &queue) }
        });
    compound.client.watched = watched;
    if compound.client.repeating {
        compound.client.queue = Some(queue);
        return result;
    }
    services.diagnostics.monitors.feed(
        compound.entry,
        compound.args.request,
        compound.client,
        compound.context,
    );
    compound.client.end_transaction(services);
    result.map_err(|error| {
        let error = if error == Error::BUSY { services.busy_error() } else { error };
        abort(compound.client, compound.context, &error)
    })
}

fn run_all(compound: &mut Compound, queue: &Queue) -> Result {
    compound.reply.array(queue.len())?;
    compound.client.nesting = Nesting::Exec;
    for (entry, request) in queue.iter() {
        let allowed = check_again(compound, entry, request);
        if let Err(error) = allowed.and_then(|()| compound.run(entry, request, None)) {
            compound.reply.error(&error);
        }
    }
    compound.client.nesting = Nesting::None;
    Ok(())
}

/// The client's user may have changed since the command was queued.
fn check_again(compound: &Compound, entry: &'static Entry, request: Request) -> Result {
    let Some(denial) = compound.client.login.denial(entry, request) else { return Ok(()) };
    denial.record(Place::Transaction, compound.entry, compound.client, compound.context);
    let what = match denial.reason {
        Reason::Key => "touch the specified keys",
        Reason::Channel => "access one of the channels used as arguments",
        Reason::Command | Reason::Login => "execute the command or subcommand",
    };
    let error = Error::from_parts(&[
        b"NOPERM ACLs rules changed between the moment the transaction was accumulated and the \
          EXEC call. This command is no longer allowed for the following reason: no permission to ",
        what.as_bytes(),
    ]);
    compound.context.stats.add(Stat::Errors(error.code()), 1);
    Err(error)
}

fn watch(compound: &mut Compound) -> Result {
    if compound.client.queue.is_some() {
        return Err(Error::new("WATCH inside MULTI is not allowed"));
    }
    let (db, services) = (compound.client.db, compound.context.services);
    let keys: Vec<_> = compound.args.map(|key| (db, key)).collect();
    // Claiming a key that is listened to waits until its earlier changes have been told, so that
    // none of them breaks this watch.
    keys.iter().for_each(|(_, key)| services.keyspace.listen(Some(key)));
    let result =
        compound.transaction(Plan::new(&keys, false), |Compound { client, reply, .. }| {
            keys.iter()
                .for_each(|&(db, key)| client.watched.add(db, key, &client.handle, services));
            reply.ok()
        });
    keys.iter().for_each(|(_, key)| services.keyspace.stop_listening(Some(key)));
    result
}

fn unwatch(call: &mut Call) -> Result {
    call.client.watched.clear(&call.client.handle, call.context.services);
    call.reply.ok()
}
