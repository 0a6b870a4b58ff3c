//! One run of a script: the commands that it calls, and the watch on its time.

use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::fault;
use super::flags::Flags;
use super::host::{Host, Locals, Refusal};
use crate::client::Nesting;
use crate::execution::admit::admit;
use crate::execution::{Compound, Origin};
use crate::services::lifecycle::Phase;
use crate::services::scripts::{Kind, Overdue};
use crate::services::stats::{PerCommand, Stat};
use crate::wire::commands::{Entry, Lookup, table};
use crate::wire::protocol::{Error, Output, Request, Result};

/// How often a long script looks at the rest of the server.
const LOOK_EVERY: Duration = Duration::from_millis(1);
const LONGEST_LOAD: Duration = Duration::from_millis(500);

/// What EVAL, FCALL and their kin ask for.
pub struct Invocation<'a> {
    /// The keys, and then the others.
    pub arguments: Request<'a>,
    pub key_count: usize,
    pub read_only: bool,
}

pub struct Run<'r, 'c> {
    pub compound: &'r mut Compound<'c>,
    pub kind: Kind,
    /// The SHA-1 of the script, or the name of the function.
    pub name: &'r [u8],
    pub locals: Locals,
    /// The error that it must end with.
    pub stop: Option<&'static str>,
    /// It is proven to touch only the keys that its request declares.
    pub is_confined: bool,
    /// The script's own choice of database, which its client does not inherit.
    db: gyre_storage::Db,
    reply_start: usize,
    read_only: bool,
    wrote: bool,
    /// The last error of one of its commands, which the statistics have already.
    counted: Option<Error>,
    overdue: Option<Arc<Overdue>>,
    started: Instant,
    /// These count from `started`.
    next_look: Duration,
    draining_since: Option<Duration>,
}

impl<'r, 'c> Run<'r, 'c> {
    pub fn new(compound: &'r mut Compound<'c>, kind: Kind, name: &'r [u8]) -> Self {
        Self {
            db: compound.client.db,
            kind,
            name,
            locals: Locals::default(),
            stop: None,
            read_only: false,
            wrote: false,
            counted: None,
            reply_start: compound.reply.mark(),
            overdue: None,
            is_confined: false,
            started: Instant::now(),
            next_look: LOOK_EVERY,
            draining_since: None,
            compound,
        }
    }

    /// Checks what a script declares, if anything, against how it is called.
    pub fn check_flags(&mut self, flags: Option<Flags>, invocation: &Invocation) -> Result {
        if invocation.read_only && flags.is_some_and(|flags| !flags.no_writes()) {
            return Err(Error::new("Can not execute a script with write flag using *_ro command."));
        }
        let context = self.compound.context;
        if context.settings.cluster_enabled && flags.is_some_and(Flags::no_cluster) {
            return Err(Error::new("Can not run script on cluster, 'no-cluster' flag is set."));
        }
        self.compound.client.routing.may_cross_slots =
            flags.is_none_or(Flags::allows_cross_slot_keys);
        if flags.is_some_and(|flags| !flags.no_writes()) {
            let client = &self.compound.client;
            if let Some(slot) = client.routing.slot.filter(|_| context.is_on_replica()) {
                return Err(context.services.slot_map.routes().redirect(
                    "MOVED",
                    slot,
                    client.handle.is_tls,
                ));
            } else if context.is_on_read_only_replica() {
                return Err(Error::fixed(
                    "READONLY Can not run script with write flag on readonly replica",
                ));
            } else if self.compound.client.nesting != Nesting::Exec {
                context.allow_writes()?;
            }
        }
        if context.is_on_replica() && !flags.is_some_and(Flags::allows_stale) {
            context.services.replication.read_refusal(context.settings).map_or(Ok(()), Err)?;
        }
        if flags.is_some_and(|flags| !flags.no_writes() && !flags.allows_oom()) {
            self.compound.require_room()?;
        }
        self.read_only = invocation.read_only || flags.is_some_and(Flags::no_writes);
        Ok(())
    }

    /// Ends with `error`, which counts only once if the script passed it on from a command.
    pub fn fail(&mut self, error: Error) -> Result {
        if !self.counted.as_ref().is_some_and(|counted| error.text().starts_with(counted.text())) {
            return Err(error);
        }
        let Compound { entry, reply, context, .. } = self.compound;
        context.stats.add(Stat::Command(entry.id, PerCommand::Failed), 1);
        reply.take_back(self.reply_start);
        reply.error(&error);
        Ok(())
    }

    /// Returns why the script must end, if it must.
    fn look_around(&mut self) -> Option<&'static str> {
        let elapsed = self.started.elapsed();
        if elapsed < self.next_look {
            return None;
        }
        if self.locals.registered.is_some() {
            return (elapsed > LONGEST_LOAD).then_some("ERR FUNCTION LOAD timeout");
        }
        let context = self.compound.context;
        let must_leave = match context.services.lifecycle.phase() {
            Phase::Starting | Phase::Serving => false,
            Phase::Draining => {
                elapsed - *self.draining_since.get_or_insert(elapsed)
                    >= context.settings.shutdown_timeout
            }
            Phase::Stopping => true,
        };
        if must_leave {
            if self.wrote || self.compound.client.nesting == Nesting::Exec {
                context.services.persistence.keep_nothing_more();
            }
            return Some("ERR Script ended because the server is shutting down");
        }
        let threshold = context.settings.busy_reply_threshold;
        if self.overdue.is_none() && !threshold.is_zero() && elapsed >= threshold {
            self.become_overdue(elapsed);
        }
        if self.overdue.is_some() {
            self.compound.serve_others();
        }
        self.next_look = self.started.elapsed() + LOOK_EVERY;
        self.killed()
    }

    fn killed(&self) -> Option<&'static str> {
        self.overdue.as_ref().filter(|it| it.is_killed()).map(|_| self.kind.killed())
    }

    #[cold]
    fn become_overdue(&mut self, elapsed: Duration) {
        let (kind, name) = (self.kind, self.name.to_vec());
        tracing::warn!(
            name = %String::from_utf8_lossy(&name),
            elapsed_ms = elapsed.as_millis(),
            "a script has passed busy-reply-threshold, so other clients get BUSY until it ends"
        );
        let words = self.compound.args.request.iter().filter(|_| kind == Kind::Function);
        let command = words.map(<[u8]>::to_vec).collect();
        let script = Arc::new(Overdue::new(kind, command, name, self.started, self.wrote));
        self.compound.context.services.overdue_scripts.add(Arc::clone(&script));
        self.overdue = Some(script);
        self.compound.declare_busy();
    }

    /// Runs a command as the client, which has been given the script's database and protocol.
    fn run(
        &mut self,
        origin: Origin,
        entry: &'static Entry,
        request: Request,
        output: &mut Output,
    ) -> std::result::Result<(), Refusal> {
        debug_assert!(!self.is_confined || self.declares(entry, request), "the proof is wrong");
        self.compound.look_for_moving_keys(entry, request);
        let Compound { client, context, .. } = self.compound;
        let refusal =
            |error| if entry.fits(&request) { Refusal::Failed(error) } else { Refusal::WrongArity };
        admit(origin, entry, request, client, context).map_err(refusal)?;
        if entry.writes_keys()
            && !mem::replace(&mut self.wrote, true)
            && let Some(overdue) = &self.overdue
        {
            overdue.note_write();
            self.stop = self.stop.or_else(|| self.killed());
        }
        self.check_stop().map_err(Refusal::Stopped)?;
        let result = self.compound.run(entry, request, Some(output));
        result.inspect_err(|error| self.counted = Some(error.clone())).map_err(Refusal::Failed)
    }

    /// Looks at the first few keys of a command.
    fn declares(&self, entry: &Entry, request: Request) -> bool {
        let declared = || self.compound.entry.keys(self.compound.args.request);
        entry.keys(request).take(8).all(|key| declared().any(|it| it == key))
    }

    fn check_stop(&self) -> mlua::Result<()> {
        self.stop.map_or(Ok(()), |cause| Err(fault::reply(cause)))
    }
}

impl Host for Run<'_, '_> {
    fn tick(&mut self) -> mlua::Result<()> {
        self.stop = self.stop.or_else(|| self.look_around());
        self.check_stop()
    }

    fn call(&mut self, request: Request, output: &mut Output) -> std::result::Result<(), Refusal> {
        let Lookup::Found(entry) = table().lookup(&request) else { return Err(Refusal::Unknown) };
        let (running, client) = (self.compound.entry, &mut *self.compound.client);
        let is_committed = self.wrote || client.nesting == Nesting::Exec;
        let origin = Origin::Script { running, is_read_only: self.read_only, is_committed };
        let outside = (client.db, client.resp3, client.nesting);
        (client.db, client.resp3, client.nesting) = (self.db, self.locals.resp3, Nesting::Script);
        let result = self.run(origin, entry, request, output);
        let client = &mut *self.compound.client;
        self.db = client.db;
        (client.db, client.resp3, client.nesting) = outside;
        result
    }

    fn allows(&self, entry: &'static Entry, request: Request) -> bool {
        self.compound.client.login.denial(entry, request, self.db).is_none()
    }

    fn locals(&mut self) -> &mut Locals {
        &mut self.locals
    }
}

impl Drop for Run<'_, '_> {
    fn drop(&mut self) {
        if let Some(overdue) = &self.overdue {
            self.compound.context.services.overdue_scripts.remove(overdue);
        }
    }
}
