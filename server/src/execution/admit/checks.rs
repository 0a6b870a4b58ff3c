//! The checks, in the order in which Redis makes them, and then those who are shown a command.

use std::sync::atomic::Ordering::Relaxed;

use super::admission::{Admission, Scene};
use super::{CLIENT, EXEC, Origin, REPLAY, SCRIPT, Verdict, WOKEN, route};
use crate::base::clock;
use crate::base::park::ParkReason;
use crate::client::user::{Place, Reason};
use crate::execution::context::Context;
use crate::services::replication::READ_ONLY;
use crate::wire::commands::{Entry, Flag};
use crate::wire::protocol::{Error, Result};

pub(super) struct Check {
    pub origins: u8,
    /// False if it is sure to pass. A client's check that is always on must pass every
    /// [routine](Entry::is_routine) command.
    pub is_on: Option<fn(&Scene) -> bool>,
    pub run: fn(&mut Admission) -> Result,
}

const fn always(origins: u8, run: fn(&mut Admission) -> Result) -> Check {
    Check { origins, is_on: None, run }
}

const fn when(is_on: fn(&Scene) -> bool, origins: u8, run: fn(&mut Admission) -> Result) -> Check {
    Check { origins, is_on: Some(is_on), run }
}

/// Also defines a fold that is unrolled, so that each `is_on` is inlined.
macro_rules! checks {
    ($($check:expr,)*) => {
        pub(super) const CHECKS: &[Check] = &[$($check,)*];

        /// Folds over the number of each check, and whether it has been turned on for this origin.
        #[inline(always)]
        pub(super) fn fold_active<T>(origin: u8, scene: &Scene, mut all: T, add: impl Fn(T, usize, bool) -> T) -> T {
            let mut numbers = 0..;
            $({
                const CHECK: Check = $check;
                let is_on = CHECK.origins & origin != 0 && CHECK.is_on.is_some_and(|is_on| is_on(scene));
                all = add(all, numbers.next().unwrap_or_default(), is_on);
            })*
            all
        }
    };
}

checks! {
    when(|it| it.context.services.pause.may_be_on(), CLIENT, pause),
    when(|it| it.client.is_replica, CLIENT, replica_link),
    always(CLIENT | EXEC | SCRIPT | REPLAY, arity),
    when(|it| it.client.queue.is_some(), CLIENT, no_multi),
    always(SCRIPT, no_script),
    always(REPLAY, |it| check_replayable(it.entry)),
    when(|it| it.client.login.is_restricted(), CLIENT | EXEC | SCRIPT | WOKEN, acl),
    always(CLIENT, protected),
    always(CLIENT | REPLAY, size),
    when(|it| it.context.settings.has_no_memory(), CLIENT | SCRIPT, memory),
    always(SCRIPT, read_only_script),
    when(route::is_on, CLIENT | SCRIPT | WOKEN, route::check),
    when(|it| it.context.services.replication.is_replica(), CLIENT, redirect),
    when(may_refuse_writes, CLIENT | SCRIPT, writes),
    when(|it| !it.client.subscriptions.is_empty(), CLIENT, subscriber),
    when(|it| it.context.services.diagnostics.monitors.any(), CLIENT, monitor),
    when(|it| it.is_busy | it.context.services.replication.is_replica(), CLIENT, loading),
    when(|it| it.context.services.replication.is_replica(), CLIENT | SCRIPT, stale_data),
    when(|it| it.is_busy, CLIENT, busy),
    when(|it| it.client.queue.is_some(), CLIENT, queue),
    always(CLIENT | EXEC | SCRIPT, audit),
    when(|it| it.client.tracking.is_some(), CLIENT | EXEC | SCRIPT, track_keys),
    when(|it| it.context.services.diagnostics.monitors.any(), CLIENT | EXEC | SCRIPT | REPLAY, show_to_monitors),
    when(|it| it.context.services.diagnostics.hot_keys.is_on(), CLIENT, start_meter),
}

/// The bits of the checks of a cluster and of the user's rules. No other has their origins.
pub(super) const ROUTE: u32 = bit_for(CLIENT | SCRIPT | WOKEN);
pub(super) const ACL: u32 = bit_for(CLIENT | EXEC | SCRIPT | WOKEN);

const fn bit_for(origins: u8) -> u32 {
    let mut nth = 0;
    while CHECKS[nth].origins != origins {
        nth += 1;
    }
    1 << nth
}

/// A client's checks that are always on.
pub(super) const PASSED_BY_ROUTINE: u32 = super::always_on(CLIENT);

fn require(holds: bool, otherwise: impl FnOnce() -> Error) -> Result {
    if holds { Ok(()) } else { Err(otherwise()) }
}

impl Admission<'_> {
    fn is_retry(&self) -> bool {
        matches!(self.origin, Origin::Client { is_retry: true, .. })
    }

    /// Whether the command lacks a flag, or for EXEC one in its queue does.
    fn lacks(&self, flag: Flag) -> bool {
        let mut queued = self.client.queue_run_by(self.entry).into_iter().flat_map(|it| it.iter());
        !self.entry.flags.has(flag) || queued.any(|(entry, _)| !entry.flags.has(flag))
    }
}

fn pause(Admission { entry, client, context, .. }: &mut Admission) -> Result {
    let is_held = context.services.pause.holds_back(|| client.may_write(entry), context.uptime);
    require(!is_held || client.is_replica, || Error::Park(ParkReason::Pause))
}

/// Its connection has no room for replies, and no limit that would stop them.
fn replica_link(Admission { entry, client, .. }: &mut Admission) -> Result {
    require(matches!(&*entry.full_name, "replconf" | "ping" | "psync" | "sync"), || {
        tracing::warn!(command = &*entry.full_name, "closing a replica that sent a command");
        client.closing = true;
        client.handle.kill();
        Error::new("Replica can't interact with the keyspace")
    })
}

fn arity(Admission { entry, request, .. }: &mut Admission) -> Result {
    require(entry.fits(request), || entry.wrong_arity())
}

fn protected(Admission { entry, client, context, .. }: &mut Admission) -> Result {
    require(
        entry.full_name != "debug" || client.handle.is_among(context.settings.enable_debug_command),
        || {
            Error::new(
                "DEBUG command not allowed. If the enable-debug-command option is set to \"local\", you \
             can run it from a local connection, otherwise you need to set this option in the \
             configuration file, and then restart the server.",
            )
        },
    )
}

fn no_multi(it: &mut Admission) -> Result {
    require(!it.entry.flags.has(Flag::NoMulti), || {
        Error::new("Command not allowed inside a transaction")
    })
}

fn no_script(it: &mut Admission) -> Result {
    require(!it.entry.flags.has(Flag::NoScript), || {
        Error::new("This Redis command is not allowed from script")
    })
}

/// A file or a primary has no business changing settings or users, or reaching other servers.
pub fn check_replayable(entry: &Entry) -> Result {
    let is_about_data = match &*entry.full_name {
        "select" | "ping" | "script|load" | "script|flush" => true,
        "migrate" => false,
        _ => entry.may_write(),
    };
    require(is_about_data, || Error::new("the command is not allowed here"))
}

fn acl(
    &mut Admission { origin, entry, request, ref client, context, .. }: &mut Admission,
) -> Result {
    if client.login.is_stranger() && matches!(origin, Origin::Client { .. } | Origin::Woken) {
        return require(entry.flags.has(Flag::NoAuth), || {
            Error::fixed("NOAUTH Authentication required.")
        });
    }
    let db = client.queue.as_ref().and_then(|queue| queue.db).unwrap_or(client.db);
    let Some(denial) = client.login.denial(entry, request, db) else { return Ok(()) };
    let (place, running) = match origin {
        Origin::Exec { running } => (Place::Transaction, running),
        Origin::Script { running, .. } => (Place::Script, running),
        _ if client.queue.is_some() => (Place::Transaction, entry),
        _ => (Place::TopLevel, entry),
    };
    context.record_denial(&denial, place, running, client);
    Err(match origin {
        Origin::Exec { .. } => rules_have_changed(denial.reason),
        Origin::Script { .. } => denial.error("ERR ACL failure in script: ", client.login.name()),
        _ => denial.error("NOPERM ", client.login.name()),
    })
}

fn rules_have_changed(reason: Reason) -> Error {
    let what = match reason {
        Reason::Database => "access the database",
        Reason::Key => "touch the specified keys",
        Reason::Channel => "access one of the channels used as arguments",
        Reason::Command | Reason::Login => "execute the command or subcommand",
    };
    Error::from_parts(&[
        b"NOPERM ACLs rules changed between the moment the transaction was accumulated and the \
          EXEC call. This command is no longer allowed for the following reason: no permission to ",
        what.as_bytes(),
    ])
}

fn size(it: &mut Admission) -> Result {
    require(!it.request.is_oversized(), || Error::OUT_OF_MEMORY)
}

fn memory(it: &mut Admission) -> Result {
    let has_written = matches!(it.origin, Origin::Script { is_committed: true, .. });
    let mut queued = it.client.queue_run_by(it.entry).into_iter().flat_map(|it| it.iter());
    let grows = |entry: &Entry| entry.flags.has(Flag::DenyOom);
    let is_refused = !has_written && (grows(it.entry) || queued.any(|(entry, _)| grows(entry)));
    require(!is_refused, || Error::OUT_OF_MEMORY)
}

fn read_only_script(it: &mut Admission) -> Result {
    let is_read_only = matches!(it.origin, Origin::Script { is_read_only: true, .. });
    require(!(is_read_only && it.entry.may_write()), || {
        Error::new("Write commands are not allowed from read-only scripts.")
    })
}

/// Outside of a cluster, sends a client that has asked for it to the primary.
fn redirect(Admission { entry, client, context, .. }: &mut Admission) -> Result {
    let applies = client.handle.takes_redirects.load(Relaxed) && !context.settings.cluster_enabled;
    let Some(primary) = context.settings.replicaof.as_ref().filter(|_| applies) else {
        return Ok(());
    };
    let needs_primary = |entry: &Entry| {
        entry.writes_keys() || (entry.flags.has(Flag::Readonly) && !client.routing.reads_replicas)
    };
    let mut queued = client.queue_run_by(entry).into_iter().flat_map(|it| it.iter());
    require(!needs_primary(entry) && !queued.any(|(entry, _)| needs_primary(entry)), || {
        Error::from_parts(&[format!("REDIRECT {}:{}", primary.host, primary.port).as_bytes()])
    })
}

#[inline(always)]
fn may_refuse_writes(Scene { context, .. }: &Scene) -> bool {
    let Context { services, settings, .. } = context;
    // During a failover the data follows a replica before the role has changed.
    let is_replica = services.replication.is_replica() | services.keyspace.is_in_replica_mode();
    is_replica | services.persistence.is_troubled() | (settings.min_replicas_to_write > 0)
}

/// Refuses a write that could not be kept. As in Redis, PING tells of a failing disk too.
fn writes(&mut Admission { origin, entry, ref client, context, .. }: &mut Admission) -> Result {
    let is_concerned = match (origin, client.queue_run_by(entry)) {
        (Origin::Script { .. }, _) if entry.writes_keys() && context.is_on_read_only_replica() => {
            return Err(READ_ONLY);
        }
        (Origin::Script { is_committed, .. }, _) => entry.writes_keys() && !is_committed,
        _ if entry.full_name == "ping" => {
            return context.services.persistence.refusal(context.settings).map_or(Ok(()), Err);
        }
        // Once it has begun, its scripts are refused nothing, except on a replica.
        (_, Some(queue)) => queue.iter().any(|(entry, _)| {
            let may_write = entry.spec.runs_scripts && entry.may_write();
            entry.writes_keys() || (may_write && !context.services.keyspace.is_in_replica_mode())
        }),
        (_, None) => entry.writes_keys(),
    };
    if is_concerned { context.allow_writes() } else { Ok(()) }
}

fn subscriber(Admission { entry, client, .. }: &mut Admission) -> Result {
    let name = &*entry.full_name;
    let is_allowed = name.ends_with("subscribe") || matches!(name, "ping" | "quit" | "reset");
    require(is_allowed || !client.only_listens(), || {
        Error::new(format_args!(
            "Can't execute '{name}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET \
             are allowed in this context"
        ))
    })
}

fn monitor(Admission { entry, client, .. }: &mut Admission) -> Result {
    let touches_keys = entry.may_write() || entry.flags.has(Flag::Readonly);
    require(!(touches_keys && client.handle.is_monitor.load(Relaxed)), || {
        Error::new("Replica can't interact with the keyspace")
    })
}

fn loading(it: &mut Admission) -> Result {
    require(!(it.context.services.persistence.is_loading() && it.lacks(Flag::Loading)), || {
        Error::Busy
    })
}

fn stale_data(it: &mut Admission) -> Result {
    let Context { services, settings, .. } = it.context;
    match (services.replication.read_refusal(settings).filter(|_| it.lacks(Flag::Stale)), it.origin)
    {
        (Some(_), Origin::Script { .. }) if it.context.is_on_replica() => {
            Err(Error::new("Can not execute the command on a stale replica"))
        }
        (Some(error), Origin::Client { .. }) if !services.persistence.is_loading() => Err(error),
        _ => Ok(()),
    }
}

fn busy(Admission { entry, context, .. }: &mut Admission) -> Result {
    require(entry.flags.has(Flag::AllowBusy) || context.services.persistence.is_loading(), || {
        Error::Busy
    })
}

fn queue(it: &mut Admission) -> Result {
    it.verdict = if it.client.queues(it.entry) { Verdict::Queue } else { Verdict::Run };
    Ok(())
}

fn audit(it: &mut Admission) -> Result {
    if it.entry.flags.has(Flag::Admin) && !it.is_retry() {
        it.context.services.acl.audit(it.entry, it.request, it.client);
    }
    Ok(())
}

fn track_keys(Admission { entry, request, client, context, .. }: &mut Admission) -> Result {
    if client.tracking.as_ref().is_some_and(|tracking| tracking.covers(entry)) {
        context.services.trackers.remember(client.id, entry.keys(*request), context.pusher());
    }
    Ok(())
}

fn show_to_monitors(it: &mut Admission) -> Result {
    // EXEC shows after its commands.
    if !it.is_retry() && it.entry.full_name != "exec" {
        it.context.feed_monitors(it.entry, it.request, it.client);
    }
    Ok(())
}

fn start_meter(it: &mut Admission) -> Result {
    it.client.metered_since = Some(clock::uptime());
    Ok(())
}
