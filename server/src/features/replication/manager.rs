//! The thread that changes the server's role, and does what each role needs by the clock.

use std::sync::Arc;
use std::time::Duration;
use std::{io, thread};

use super::backoff::Backoff;
use super::link::{self, wants_primary};
use crate::base::clock::{self, FOR_GOOD};
use crate::services::Services;
use crate::services::journal::Reader;
use crate::services::keyspace::pause_keyspace;
use crate::services::lifecycle::Phase;
use crate::services::replication::{LinkState, Standing};
use crate::services::scripts::SCRIPT_STACK_SIZE;
use crate::wire::config::{Endpoint, Settings};

const TICK: Duration = Duration::from_millis(100);

/// Times are in uptime.
pub struct ReplicationManager<'a> {
    pub services: &'a Services,
    pinged_at: Duration,
    /// `None` if only migrations have needed the stream.
    had_replicas_at: Option<Duration>,
}

impl ReplicationManager<'_> {
    pub fn start(services: &Arc<Services>) -> io::Result<()> {
        let services = Arc::clone(services);
        let run = move || {
            ReplicationManager {
                services: &services,
                pinged_at: Duration::ZERO,
                had_replicas_at: Some(Duration::ZERO),
            }
            .run()
        };
        thread::Builder::new()
            .name("replication".to_owned())
            .stack_size(SCRIPT_STACK_SIZE)
            .spawn(run)
            .map(drop)
    }

    fn run(mut self) {
        while self.services.lifecycle.phase() == Phase::Starting {
            self.rest(FOR_GOOD);
        }
        while self.services.lifecycle.phase() == Phase::Serving {
            match self.services.settings.get().replicaof.clone() {
                Some(primary) => self.follow(&primary),
                None => self.lead(),
            }
        }
        self.services.pause.hold_writes(false);
        self.services.workers.wake_all();
    }

    /// Until it is nudged, at most.
    pub fn rest(&self, time: Duration) {
        let replication = &self.services.replication;
        let rested = replication
            .is_nudged
            .wait_timeout_while(replication.status(), time, |it| !it.is_nudged);
        rested.expect("a panic ends the process").0.is_nudged = false;
    }

    fn lead(&mut self) {
        if self.services.replication.status().failover.is_some()
            && !self.services.replication.is_replica()
        {
            self.hand_over();
            return;
        } else if self.services.replication.is_replica() {
            self.take_over();
        }
        self.let_writes_in();
        let has_stream = self.tend_replicas();
        self.rest(if has_stream { TICK } else { FOR_GOOD });
    }

    fn take_over(&mut self) {
        let (services, backlog) = (self.services, &self.services.replication.backlog);
        if services.keyspace.is_in_replica_mode() {
            backlog.branch(None);
            services.replication.close_replicas();
        }
        self.resume_deciding();
        tracing::info!(offset = backlog.end(), "this server is now a primary");
    }

    /// Has its own writes, expiry and eviction make the stream again.
    pub fn resume_deciding(&mut self) {
        let (services, pause) = (self.services, pause_keyspace(&self.services.keyspace));
        let is_kept = services.replication.backlog.history().start.is_some();
        services.journal.set_reader(Reader::Replicas, is_kept, &pause);
        pause.set_replica_mode(false);
        drop(pause);
        services.memory_limit.defer_eviction(false);
        self.had_replicas_at = Some(clock::uptime());
    }

    /// Call it once no new write can start. Afterwards nothing changes but by the link.
    pub fn stop_deciding(&self) {
        let services = self.services;
        services.lifecycle.await_turns();
        services.memory_limit.defer_eviction(true);
        let pause = pause_keyspace(&services.keyspace);
        services.journal.set_reader(Reader::Replicas, false, &pause);
        pause.set_replica_mode(true);
    }

    /// Ends a promotion, unless another change of role has been asked for meanwhile.
    fn let_writes_in(&self) {
        let (services, mut status) = (self.services, self.services.replication.status());
        let is_failing_over = status.failover.as_ref().is_some_and(|it| !it.is_handed_over);
        if services.settings.get().replicaof.is_none()
            && !is_failing_over
            && !services.keyspace.is_in_replica_mode()
        {
            services.replication.set_standing(Standing::Primary);
            status.failover = None;
            services.replication.release_writes(&mut status);
        }
    }

    /// Returns whether there is a stream to tend.
    fn tend_replicas(&mut self) -> bool {
        let (services, settings, now) =
            (self.services, self.services.settings.get(), clock::uptime());
        let (replication, ttl) = (&services.replication, settings.repl_backlog_ttl);
        replication.recount(&settings);
        replication.backlog.set_size(settings.repl_backlog_size);
        if !replication.readers().is_empty() {
            let earlier = self.had_replicas_at.filter(|at| !at.is_zero());
            self.had_replicas_at =
                if replication.replicas().is_empty() { earlier } else { Some(now) };
            // The replicas must end where the last snapshot does, to resume after a restart.
            let is_due = now >= self.pinged_at + settings.repl_ping_replica_period;
            if is_due && !services.persistence.is_leaving() {
                self.pinged_at = now;
                services.journal.goes_to(Reader::Replicas).then(|| replication.backlog.add_ping());
                services.replication.announce_backlog(None);
            }
            return true;
        }
        self.pinged_at = now;
        if services.journal.goes_to(Reader::Replicas)
            && self.had_replicas_at.is_none_or(|at| !ttl.is_zero() && now >= at + ttl)
        {
            let pause = pause_keyspace(&services.keyspace);
            if replication.backlog.drop_if_unread() {
                services.journal.set_reader(Reader::Replicas, false, &pause);
                tracing::info!("dropped the backlog, since no replica has come back");
            }
        }
        services.journal.goes_to(Reader::Replicas)
    }

    /// Returns once it is to follow another, or none.
    fn follow(&mut self, primary: &Endpoint) {
        let (services, replication) = (self.services, &self.services.replication);
        replication.move_standing(Standing::Primary, Standing::Stale);
        services.lifecycle.await_turns();
        // An import of slots ends when it sees the new standing, and gives the session back.
        while services.keyspace.auxiliary_session().is_none() {
            thread::sleep(Duration::from_millis(1));
        }
        if !services.keyspace.is_in_replica_mode() || replication.status().failover.is_some() {
            services.waiters.end_all_for_demotion();
        }
        // A replica flushes when its primary does.
        services.delayed_flush.schedule(None);
        self.stop_deciding();
        tracing::info!(%primary, "this server is now a replica");
        let mut backoff = Backoff::default();
        while wants_primary(services, primary) {
            let tried_with = services.settings.get();
            let ending = link::run(services, primary);
            replication.move_standing(Standing::Current, Standing::Stale);
            let mut status = replication.status();
            status.socket = None;
            let (was_up, now) =
                (std::mem::take(&mut status.link) == LinkState::Up, clock::uptime());
            if was_up {
                status.down_since = Some(now);
            }
            if !wants_primary(services, primary) {
                break;
            } else if status.error.replace(ending.cause.clone()).as_ref() != Some(&ending.cause)
                || ending.is_in_data
            {
                tracing::error!(%primary, cause = ending.cause, "the link to the primary is down");
            }
            let was_failover = status.failover.is_some();
            let wait = ending.is_in_data.then(|| backoff.after_data_fault(was_up, now)).flatten();
            status.retry_at = wait.map(|wait| now + wait);
            drop(status);
            if was_failover {
                tracing::warn!("the failover is called off");
                return services.replication.follow(None, None);
            }
            match wait {
                Some(wait) => self.hold_off(primary, wait, &tried_with),
                None => self.rest(backoff.after_link_fault(was_up)),
            }
        }
    }

    /// Waits for `retry_at`, unless a setting that gives the data more room changes.
    fn hold_off(&self, primary: &Endpoint, wait: Duration, tried_with: &Settings) {
        tracing::warn!(
            seconds = wait.as_secs(),
            "waiting before the next full sync, which would burden the primary and likely fail the \
             same way; once the cause is mended, REPLICAOF with the same address ends the wait"
        );
        let (services, replication) = (self.services, &self.services.replication);
        let room = |it: &Settings| (it.maxmemory, it.maxmemory_policy, it.replica_ignore_maxmemory);
        let left = || replication.status().retry_at?.checked_sub(clock::uptime());
        while wants_primary(services, primary)
            && room(&services.settings.get()) == room(tried_with)
            && let Some(left) = left()
        {
            self.rest(left);
        }
        replication.status().retry_at = None;
    }
}
