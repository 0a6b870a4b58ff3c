//! Atomic migration, as Redis steers it from the target and Valkey from the source.

use std::time::Duration;

use gyre_control::{Change, Id, Migration, Slots};

use super::{finish, is_word, node, propose, slots, view};
use crate::base::clock;
use crate::base::random::random_id;
use crate::execution::Call;
use crate::features::cluster::handle::{Times, View};
use crate::wire::protocol::{Error, Result};

/// One that this node has a part in.
struct Task<'a> {
    migration: &'a Migration,
    /// With none it is under way, and then there is its error, if any.
    ending: Option<Option<&'a str>>,
    times: Times,
}

/// The newest first.
fn tasks(view: &View) -> Vec<Task<'_>> {
    let running = view.topology.migrations.iter().map(|migration| (migration, None));
    let ended = view.topology.ended.iter().map(|it| (&it.migration, Some(it.error.as_deref())));
    let own =
        ended.chain(running).rev().filter(|(it, _)| it.source == view.id || it.target == view.id);
    let times = |id| view.times.get(id).copied().unwrap_or_default();
    own.map(|(migration, ending)| Task { migration, ending, times: times(&migration.id) }).collect()
}

fn begin(slots: Slots, source: Id, target: Id) -> Change {
    let id = Id::parse(random_id().as_bytes()).expect("it has 40 hex digits");
    Change::BeginMigration(Migration {
        id,
        slots,
        source,
        target,
        created_at: clock::millis(clock::wall()),
    })
}

fn ranges(slots: &Slots) -> String {
    slots.ranges().map(|it| format!("{}-{}", it.start(), it.end())).collect::<Vec<_>>().join(" ")
}

pub fn steer(call: &mut Call) -> Result {
    let (view, action) = (view(call.context)?, call.keyword().ok_or(Error::SYNTAX)?);
    if action.get() == b"import" {
        return import(call, &view);
    } else if !matches!(action.get(), b"status" | b"cancel") {
        return Err(Error::new("unknown argument"));
    }
    let mut tasks = tasks(&view);
    match (call.keyword().ok_or(Error::SYNTAX)?.get(), call.args.len()) {
        (b"all", 0) => {}
        (b"id", 1) => {
            let id = Id::parse(call.bytes()?);
            tasks.retain(|task| Some(task.migration.id) == id);
        }
        (b"all" | b"id", _) => return Err(call.wrong_arity()),
        _ => return Err(Error::new("unknown argument")),
    }
    if action.get() == b"cancel" {
        return cancel(call, &tasks).and_then(|count| call.reply.integer(count));
    }
    call.reply.array(tasks.len())?;
    tasks.iter().try_for_each(|task| status(call, &view, task))
}

fn import(call: &mut Call, view: &View) -> Result {
    if call.args.len() % 2 == 1 {
        return Err(call.wrong_arity());
    }
    let slots = slots(call.args, true)?;
    let make = || match slots.without(&view.topology.assigned()).first() {
        Some(slot) => Err(Error::new(format_args!("slot has no owner: {slot}"))),
        None => {
            let source = slots.first().and_then(|slot| view.topology.owner_of(slot));
            Ok(vec![begin(slots.clone(), source.map_or(view.id, |it| it.primary), view.id)])
        }
    };
    finish(propose(call.client, call.context, make)?)?;
    let task = tasks(view).into_iter().find(|task| task.migration.slots == slots);
    call.reply.bulk(
        task.ok_or(Error::fixed("ERR the migration has ended already"))?.migration.id.to_string(),
    )
}

/// Returns how many it has cancelled.
fn cancel(call: &mut Call, tasks: &[Task]) -> Result<usize> {
    let running = tasks.iter().filter(|task| task.ending.is_none());
    let changes: Vec<_> =
        running.map(|task| Change::FailMigration(task.migration.id, String::new())).collect();
    if changes.is_empty() && call.client.job.is_none() {
        return Ok(0);
    }
    let results = propose(call.client, call.context, || Ok(changes))?;
    match results.iter().find(|result| **result == Err(gyre_control::Refusal::TimedOut)) {
        Some(result) => finish(vec![result.clone()]).map(|()| 0),
        None => Ok(results.iter().filter(|result| result.is_ok()).count()),
    }
}

fn status(call: &mut Call, view: &View, Task { migration, ending, times }: &Task) -> Result {
    let (reply, millis) =
        (&mut call.reply, |time: Option<Duration>| time.map_or(-1, |it| it.as_millis() as i64));
    reply.map(12)?;
    reply.field("id")?.bulk(migration.id.to_string())?;
    reply.field("slots")?.bulk(ranges(&migration.slots))?;
    reply.field("source")?.bulk(migration.source.to_string())?;
    reply.field("dest")?.bulk(migration.target.to_string())?;
    reply.field("operation")?.bulk(if migration.target == view.id {
        "import"
    } else {
        "migrate"
    })?;
    reply.field("state")?.bulk(match ending {
        None if times.paused.is_some() => "handoff",
        None => "send-stream",
        Some(None) => "completed",
        Some(Some("")) => "canceled",
        Some(Some(_)) => "failed",
    })?;
    reply.field("last_error")?.bulk(ending.flatten().unwrap_or_default())?;
    reply.field("retries")?.integer(0)?;
    reply.field("create_time")?.integer(migration.created_at)?;
    reply.field("start_time")?.integer(millis(Some(times.started).filter(|it| !it.is_zero())))?;
    reply.field("end_time")?.integer(millis(times.ended))?;
    let pause = times.paused.zip(times.ended).map(|(paused, ended)| ended.saturating_sub(paused));
    reply.field("write_pause_ms")?.integer(millis(pause).max(0))
}

pub fn export(call: &mut Call) -> Result {
    let (view, mut args) = (view(call.context)?, call.args);
    let make = || {
        let owned = view.topology.led_by(view.id).map(|shard| &shard.slots);
        let mut owned = owned
            .ok_or(Error::fixed("ERR Slot migration can only be used on primary nodes."))?
            .clone();
        let mut changes = Vec::new();
        while args.len() > 0 {
            is_word(&mut args, "slotsrange").then_some(()).ok_or(Error::SYNTAX)?;
            let words: Vec<_> =
                args.by_ref().take_while(|word| !word.eq_ignore_ascii_case(b"node")).collect();
            if words.is_empty() || words.len() % 2 == 1 {
                return Err(Error::new("No end slot for final slot range"));
            }
            let (slots, target) = (
                slots(words.into_iter(), true)?,
                node(args.bytes()?, &view, "Unknown node name: ")?,
            );
            if !slots.without(&owned).is_empty() {
                return Err(Error::new("Slots are not served by this node."));
            } else if target == view.id {
                return Err(Error::new("Target node can not be this node."));
            }
            owned = owned.without(&slots);
            changes.push(begin(slots, view.id, target));
        }
        Ok(changes)
    };
    finish(propose(call.client, call.context, make)?).and_then(|()| call.reply.ok())
}

pub fn cancel_exports(call: &mut Call) -> Result {
    let view = view(call.context)?;
    let mut tasks = tasks(&view);
    tasks.retain(|task| task.migration.source == view.id);
    match cancel(call, &tasks)? {
        0 => Err(Error::new("No migrations ongoing")),
        _ => call.reply.ok(),
    }
}

pub fn list(call: &mut Call) -> Result {
    let view = view(call.context)?;
    let (tasks, reply) = (tasks(&view), &mut call.reply);
    reply.array(tasks.len())?;
    tasks.iter().try_for_each(|Task { migration, ending, times }| {
        let updated_at = times.ended.or(times.paused).unwrap_or(times.started).as_secs();
        reply.map(10)?;
        reply.field("name")?.bulk(migration.id.to_string())?;
        reply.field("operation")?.bulk(if migration.target == view.id {
            "IMPORT"
        } else {
            "EXPORT"
        })?;
        reply.field("slot_ranges")?.bulk(ranges(&migration.slots))?;
        reply.field("target_node")?.bulk(migration.target.to_string())?;
        reply.field("source_node")?.bulk(migration.source.to_string())?;
        reply.field("create_time")?.integer(migration.created_at / 1000)?;
        reply.field("last_update_time")?.integer(updated_at)?;
        reply.field("last_ack_time")?.integer(updated_at)?;
        reply.field("state")?.bulk(match ending {
            None if times.paused.is_some() => "waiting-to-pause",
            None => "replicating",
            Some(None) => "success",
            Some(Some("")) => "cancelled",
            Some(Some(_)) => "failed",
        })?;
        reply.field("message")?.bulk(ending.flatten().unwrap_or_default())
    })
}
