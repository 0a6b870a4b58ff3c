//! The subcommands that each ask for a change to the topology.

use gyre_control::{Change, Id, Refusal, Slots};
use gyre_storage::{Intent, Session};

use super::slot_keys::has_keys_in;
use super::{cluster, members_view, node, slot, slots, view};
use crate::client::{Client, Nesting, Queue};
use crate::execution::{Compound, Context};
use crate::features::cluster::handle::{Request, Results, View};
use crate::services::replication::LinkState;
use crate::wire::commands::{Args, Entry};
use crate::wire::protocol::{self, Error, Reply, Result, parse_integer};

/// The results of the changes that `make` gives. The first call parks the command, as a job does.
pub fn propose(
    client: &mut Client,
    context: &Context,
    make: impl FnOnce() -> Result<Vec<Change>>,
) -> Result<Results> {
    match client.take_answer() {
        Some(results) => Ok(results),
        None if client.nesting != Nesting::None => Err(Error::new(
            "a change to the cluster cannot be in a script, or in a transaction with WATCH or other commands",
        )),
        None => {
            let changes = make()?;
            Err(client.await_answer(|answer| {
                cluster(context).requests.send(Request::Propose(changes, answer))
            }))
        }
    }
}

/// The first refusal.
pub fn finish(results: Results) -> Result {
    results.into_iter().collect::<std::result::Result<(), Refusal>>().map_err(Error::new)
}

pub fn alone(Compound { entry, args, reply, client, context, session }: &mut Compound) -> Result {
    let make = || parse(entry, *args, context, session).map(|change| vec![change]);
    finish(propose(client, context, make)?)?;
    confirm(entry, context, reply)
}

/// One whose arguments are wrong fails them all, since a tool that sends such a MULTI needs each.
pub fn together(
    Compound { reply, client, context, session, .. }: &mut Compound,
    queue: &Queue,
) -> Result {
    let parse = |(entry, request): (&Entry, protocol::Request)| {
        parse(entry, entry.args(request), context, session)
    };
    let results = propose(client, context, || queue.iter().map(parse).collect())?;
    reply.array(queue.len())?;
    for ((entry, _), result) in queue.iter().zip(results.into_iter().cycle()) {
        context.stats.count_call(entry.id, result.is_err());
        match result {
            Ok(()) => confirm(entry, context, reply)?,
            Err(refusal) => reply.error(&context.count_error(Error::new(refusal))),
        }
    }
    Ok(())
}

fn confirm(entry: &Entry, context: &Context, reply: &mut Reply) -> Result {
    if entry.spec.name != "bumpepoch" {
        return reply.ok();
    }
    let view = view(context)?;
    reply.simple(format!(
        "BUMPED {}",
        view.topology.shard_of(view.id).map_or(0, |shard| shard.epoch)
    ))
}

fn parse(
    entry: &Entry,
    mut args: Args,
    context: &Context,
    session: &mut Session,
) -> Result<Change> {
    let name = entry.spec.name;
    let view = &*if matches!(name, "forget" | "failover") {
        members_view(context)
    } else {
        view(context)
    }?;
    let own = view.topology.led_by(view.id);
    let is_empty = || context.services.keyspace.stats(0).keys() == 0;
    Ok(match name {
        "addslotsrange" | "delslotsrange" if args.len() % 2 == 1 => return Err(entry.wrong_arity()),
        "addslots" | "addslotsrange" => Change::AddSlots(slots(args, name.ends_with("range"))?),
        "delslots" | "delslotsrange" => Change::DeleteSlots(slots(args, name.ends_with("range"))?),
        "flushslots" if is_empty() => {
            Change::DeleteSlots(own.map(|it| it.slots.clone()).unwrap_or_default())
        }
        "flushslots" => return Err(Error::new("DB must be empty to perform CLUSTER FLUSHSLOTS.")),
        "bumpepoch" => Change::BumpEpoch,
        "set-config-epoch" => match args.integer()? {
            epoch @ 0..0x100_0000_0000_0000 => Change::SetEpoch(epoch.cast_unsigned()),
            epoch => {
                return Err(Error::new(format_args!("Invalid config epoch specified: {epoch}")));
            }
        },
        "forget" => Change::Forget(forgettable(args.bytes()?, view)?),
        "replicate" => {
            let primary = node(args.bytes()?, view, "Unknown node ")?;
            if own.is_some()
                && primary != view.id
                && view.topology.led_by(primary).is_some()
                && !is_empty()
            {
                return Err(Error::new(
                    "To set a master the node must be empty and without assigned slots.",
                ));
            }
            Change::Replicate { node: view.id, primary }
        }
        "failover" if args.len() > 1 => return Err(args.subcommand_misused()),
        "failover" => {
            let is_forced = match args.keyword().as_ref().map(|word| word.get()) {
                None => false,
                Some(b"force" | b"takeover") => true,
                _ => return Err(Error::SYNTAX),
            };
            if !is_forced
                && own.is_none()
                && context.services.replication.status().link != LinkState::Up
            {
                return Err(Error::new(
                    "Master is down or failed, please use CLUSTER FAILOVER FORCE",
                ));
            }
            Change::TakeOver { node: view.id, is_forced }
        }
        _ => {
            let mut has_keys = |slot| {
                let mut access = session.enter(context.state.now.get(), context);
                access.run(Intent::reading(false), |txn| has_keys_in(txn, slot))
            };
            set_slot(args, view, own.map(|shard| &shard.slots), &mut has_keys)?
        }
    })
}

fn forgettable(name: &[u8], view: &View) -> Result<Id> {
    let id = Id::parse(name).ok_or_else(|| Error::quoting("Unknown node ", name, ""))?;
    match view.topology.shard_of(view.id) {
        _ if id == view.id => Err(Error::new("I tried hard but I can't forget myself...")),
        Some(shard) if shard.primary == id => Err(Error::new("Can't forget my master!")),
        _ => Ok(id),
    }
}

fn set_slot(
    mut args: Args,
    view: &View,
    owned: Option<&Slots>,
    has_keys: &mut dyn FnMut(u16) -> Result<bool>,
) -> Result<Change> {
    let owned = owned.ok_or_else(|| Error::new(Refusal::SetSlotOnReplica))?;
    let (slot, action) = (slot(args.bytes()?)?, args.keyword().ok_or(Error::SYNTAX)?);
    let mut words: Vec<_> = args.collect();
    // Valkey's limit on the wait for its replicas, which here get the change from the log.
    if let [.., word, millis] = words[..]
        && word.eq_ignore_ascii_case(b"timeout")
        && parse_integer(millis).is_some_and(|millis| millis >= 0)
    {
        words.truncate(words.len() - 2);
    }
    let other = |name| node(name, view, "I don't know about node ");
    match (action.get(), &words[..]) {
        (b"migrating", _) if !owned.contains(slot) => Err(Error::new(Refusal::NotOwner(slot))),
        (b"migrating", [to]) => Ok(Change::SetMigrating(slot, other(to)?)),
        (b"importing", _) if owned.contains(slot) => Err(Error::new(Refusal::AlreadyOwner(slot))),
        (b"importing", [from]) => Ok(Change::SetImporting(slot, other(from)?)),
        (b"stable", []) => Ok(Change::SetStable(slot)),
        (b"node", [owner]) => match node(owner, view, "Unknown node ")? {
            owner if owner != view.id && owned.contains(slot) && has_keys(slot)? => {
                Err(Error::new(format_args!(
                    "Can't assign hashslot {slot} to a different node while I still hold keys for this hash slot."
                )))
            }
            owner => Ok(Change::SetOwner(slot, owner)),
        },
        _ => Err(Error::new(
            "Invalid CLUSTER SETSLOT action or number of arguments. Try CLUSTER HELP",
        )),
    }
}
