//! The one gate. [`admit`] decides whether a command may run, wherever it comes from.
//!
//! A new check is a row of [`CHECKS`] and its function.

mod admission;
mod checks;
pub(super) mod route;

use std::sync::atomic::Ordering::Relaxed;

use gyre_storage::Probe;

use self::admission::{Admission, Scene};
use self::checks::CHECKS;
pub(super) use self::checks::check_replayable;
use super::context::Context;
use crate::client::Client;
use crate::services::stats::{PerCommand, Stat};
use crate::wire::commands::{Entry, Flag, Lookup};
use crate::wire::protocol::{Request, Result};

/// Where a command comes from.
#[derive(Clone, Copy)]
pub enum Origin {
    /// A front end. A request that `is_retry` was admitted once before, and then parked.
    Client { checks: Checks, is_retry: bool },
    /// The queue of the EXEC that is `running`.
    Exec { running: &'static Entry },
    /// The script that is `running`. One that `is_committed` has written or is part of an EXEC, and so
    /// goes on rather than stop halfway.
    Script { running: &'static Entry, is_read_only: bool, is_committed: bool },
    /// A blocked client whose key has changed.
    Woken,
    /// A file, or the primary.
    Replay,
}

/// Sets of origins.
const CLIENT: u8 = 1;
const EXEC: u8 = 1 << 1;
const SCRIPT: u8 = 1 << 2;
const WOKEN: u8 = 1 << 3;
const REPLAY: u8 = 1 << 4;

/// What becomes of a command that is neither refused nor parked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Run,
    /// It waits for EXEC.
    Queue,
}

/// A bit for each check that is on, apart from those that always are.
#[derive(Clone, Copy)]
pub struct Checks(u32);

impl Checks {
    /// No check, but something else keeps the client's commands from simply running.
    const OTHER: u32 = 1 << 31;
    /// Only the checks of a cluster and of the user's rules are on, and a look at one key can pass both.
    const BY_KEY: u32 = 1 << 30;

    /// For a client's batch. The answer holds while it runs only quick commands on keys.
    #[inline(always)]
    pub(super) fn of_client(
        client: &Client,
        context: &Context,
        is_busy: bool,
        other: bool,
    ) -> Self {
        let scene = Scene { client, context, is_busy };
        let any = checks::fold_active(CLIENT, &scene, other, |any, _, is_on| any | is_on);
        if any { Self::spell_out(&scene, other) } else { Self(0) }
    }

    #[inline(never)]
    fn spell_out(scene: &Scene, other: bool) -> Self {
        let Self(mask) = Self::of(CLIENT, scene);
        let is_by_key = mask & !(checks::ROUTE | checks::ACL) == 0
            && !other
            && (mask & checks::ROUTE == 0 || route::passes_served_keys(scene));
        Self(mask | if is_by_key { Self::BY_KEY } else { Self::OTHER })
    }

    /// Those that one request of the batch has yet to pass, given the probe of its first key.
    #[inline(always)]
    pub(super) fn for_request(
        self,
        (lookup, request): (Lookup, &Request),
        probe: Option<&Probe>,
        client: &Client,
        context: &Context,
    ) -> Self {
        let passes = |(probe, entry): (&Probe, &Entry)| {
            entry.has_one_key(request.len())
                && (self.0 & checks::ROUTE == 0
                    || context.services.slot_map.serves(probe.hash_slot()))
                && (self.0 & checks::ACL == 0 || client.login.surely_allows(entry, request))
        };
        let has_passed =
            self.0 & Self::BY_KEY != 0 && probe.zip(lookup.entry()).is_some_and(passes);
        if has_passed { Self(0) } else { self }
    }

    /// Whether a command may need its keys [locked](route::lock_moving_keys) before it is admitted.
    #[inline(always)]
    pub(super) fn may_lock_keys(self, context: &Context) -> bool {
        self.0 & checks::ROUTE != 0 && context.services.slot_map.has_marks.load(Relaxed)
    }

    #[inline(always)]
    fn of(origin: u8, scene: &Scene) -> Self {
        Self(checks::fold_active(origin, scene, 0, |mask, nth, is_on| {
            mask | u32::from(is_on) << nth
        }))
    }

    /// If so, a [routine](Entry::is_routine) command needs no admission.
    #[inline(always)]
    pub(super) fn are_off(self) -> bool {
        self.0 == 0
    }
}

/// Those of an origin's checks that are always on.
const fn always_on(origin: u8) -> u32 {
    let (mut mask, mut nth) = (0, 0);
    while nth < CHECKS.len() {
        mask |= ((CHECKS[nth].origins & origin != 0 && CHECKS[nth].is_on.is_none()) as u32) << nth;
        nth += 1;
    }
    mask
}

/// Refuses or parks a command with an error, or else shows it to all who watch commands.
#[inline(never)]
pub fn admit(
    origin: Origin,
    entry: &'static Entry,
    request: Request,
    client: &mut Client,
    context: &Context,
) -> Result<Verdict> {
    let scene = Scene { client, context, is_busy: false };
    let mut mask = match origin {
        // It was let in, and its job has made the change.
        Origin::Client { .. } if client.job.is_some() && entry.flags.has(Flag::Admin) => 0,
        Origin::Client { checks, .. } => {
            checks.0 & !(Checks::OTHER | Checks::BY_KEY) | const { always_on(CLIENT) }
        }
        Origin::Exec { .. } => Checks::of(EXEC, &scene).0 | const { always_on(EXEC) },
        Origin::Script { .. } => Checks::of(SCRIPT, &scene).0 | const { always_on(SCRIPT) },
        Origin::Woken => Checks::of(WOKEN, &scene).0 | const { always_on(WOKEN) },
        Origin::Replay => Checks::of(REPLAY, &scene).0 | const { always_on(REPLAY) },
    };
    if entry.is_routine(&request) {
        mask &= !checks::PASSED_BY_ROUTINE;
    }
    let mut admission =
        Admission { origin, entry, request, client, context, verdict: Verdict::Run };
    while mask != 0 && admission.verdict == Verdict::Run {
        if let Err(error) = (CHECKS[mask.trailing_zeros() as usize].run)(&mut admission) {
            context
                .stats
                .add(Stat::Command(entry.id, PerCommand::Rejected), u64::from(!error.is_park()));
            return Err(error);
        }
        mask &= mask - 1;
    }
    Ok(admission.verdict)
}
