//! MULTI, EXEC and WATCH.

use std::sync::atomic::Ordering::Relaxed;

use gyre_storage::Plan;

use crate::client::{Nesting, Queue};
use crate::execution::admit::admit;
use crate::execution::{Call, Command, Compound, Family, Origin, abort_transaction, together};
use crate::wire::commands::Flag::{self, AllowBusy, Fast, Loading, NoScript, SkipSlowlog, Stale};
use crate::wire::commands::KeyFlag::ReadOnly;
use crate::wire::commands::{Category, KeySpec};
use crate::wire::protocol::{Error, Result};

pub const FAMILY: Family =
    Family::new("transactions", &[Category::Transaction], COMMANDS).title("Transactions");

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
    call.context.services.end_transaction(call.client);
    call.reply.ok()
}

fn exec(compound: &mut Compound) -> Result {
    let queue = compound.client.queue.take().ok_or(Error::fixed("ERR EXEC without MULTI"))?;
    let (db, services) = (compound.client.db, compound.context.services);
    if queue.refused {
        services.end_transaction(compound.client);
        return Err(Error::fixed("EXECABORT Transaction discarded because of previous errors."));
    }
    if let Some(run) = together(&queue).filter(|_| compound.client.watched.len() == 0) {
        let result = run(compound, &queue);
        compound.client.queue = result.as_ref().is_err_and(Error::is_park).then_some(queue);
        return result;
    }
    let watched = std::mem::take(&mut compound.client.watched);
    let queued = queue.iter().flat_map(|(entry, request)| entry.keys(request)).map(|key| (db, key));
    let keys: Vec<_> = watched.iter().chain(queued).collect();
    let plan = Plan::new(&keys, queue.has_undeclared_keys)
        .editing(queue.iter().any(|(entry, _)| entry.may_write()));
    let result =
        compound.transaction(queue.growth.map_or(plan, |bytes| plan.growing(bytes)), |compound| {
            // With the watched keys locked, every change to them has been heard of.
            let broken = compound.client.handle.watch_broken.load(Relaxed);
            if broken { compound.reply.null_array() } else { run_all(compound, &queue) }
        });
    compound.client.watched = watched;
    if result.as_ref().is_err_and(Error::is_park) {
        compound.client.queue = Some(queue);
        return result;
    }
    compound.context.feed_monitors(compound.entry, compound.args.request, compound.client);
    services.end_transaction(compound.client);
    result.map_err(|error| abort_transaction(compound.client, compound.context, error))
}

fn run_all(compound: &mut Compound, queue: &Queue) -> Result {
    compound.reply.array(queue.len())?;
    compound.client.nesting = Nesting::Exec;
    for (entry, request) in queue.iter() {
        let Compound { entry: running, client, context, .. } = compound;
        let admitted = admit(Origin::Exec { running }, entry, request, client, context);
        let admitted = admitted.map_err(|error| context.count_error(error));
        if let Err(error) = admitted.and_then(|_| compound.run(entry, request, None)) {
            compound.reply.error(&error);
        }
    }
    compound.client.nesting = Nesting::None;
    Ok(())
}

fn watch(compound: &mut Compound) -> Result {
    if compound.client.queue.is_some() {
        return Err(Error::new("WATCH inside MULTI is not allowed"));
    }
    let (db, services) = (compound.client.db, compound.context.services);
    let keys: Vec<_> = compound.args.map(|key| (db, key)).collect();
    // Locking a key that is listened to waits until its earlier changes have been told, so that
    // none of them breaks this watch.
    keys.iter().for_each(|(_, key)| services.keyspace.listen(Some(key)));
    let result =
        compound.transaction(Plan::new(&keys, false), |Compound { client, reply, .. }| {
            keys.iter().for_each(|&(db, key)| services.watches.add(client, db, key));
            reply.ok()
        });
    keys.iter().for_each(|(_, key)| services.keyspace.stop_listening(Some(key)));
    result
}

fn unwatch(call: &mut Call) -> Result {
    call.context.services.watches.clear(call.client);
    call.reply.ok()
}
