//! Moving a connection's bytes, and keeping the memory that they take within bounds.
//!
//! A client whose replies back up runs no more commands until it reads. Its input is still taken,
//! because many clients write a whole pipeline before they read anything, up to
//! `client-pipeline-limit`. Only then is the socket left unread.

use std::sync::atomic::Ordering::Relaxed;

use gyre_io_driver::ConnId;

use super::disk::Reader;
use super::link::{Link, link_of};
use super::watermark::Aside;
use super::{Worker, context};
use crate::client::{Input, Role};
use crate::execution::connection::{Budget, Halt};
use crate::services::stats::Event;

/// Output below this is taken to leave at once, and is not followed up.
const OUTPUT_BUDGET: usize = 128 << 10;
const REQUESTS_PER_TURN: usize = 1024;
/// Input that is only waiting for the next turn may pile up this far.
const BACKLOG_WHILE_RUNNING: usize = 1 << 20;

impl Worker<'_> {
    pub(super) fn on_filled(&mut self, conn: ConnId, buffer: Vec<u8>) {
        if let Some(Link { connection, .. }) = link_of(&mut self.links, conn) {
            let gained = connection.input.take_back(buffer);
            connection.client.handle.activity.bytes_received.fetch_add(gained as u64, Relaxed);
            self.serve(conn, &[]);
        }
    }

    pub(super) fn on_eof(&mut self, conn: ConnId) {
        if let Some(link) = link_of(&mut self.links, conn) {
            link.at_eof = true;
            self.serve(conn, &[]);
        }
    }

    /// The connection waits for the end of the turn, or a fast reader could keep the turn going.
    pub(super) fn on_drained(&mut self, conn: ConnId) {
        if let Some(link) = link_of(&mut self.links, conn) {
            link.schedule(&mut self.runnable);
        }
    }

    pub(super) fn unpark_all(&mut self) {
        for conn in self.parked.drain(..) {
            if let Some(link) = link_of(&mut self.links, conn) {
                link.handle().activity.parked.store(false, Relaxed);
                link.schedule(&mut self.runnable);
            }
        }
    }

    pub(super) fn resume_runnable(&mut self) {
        let due = self.runnable.len();
        for nth in 0..due {
            let conn = self.runnable[nth];
            if let Some(link) = link_of(&mut self.links, conn) {
                link.scheduled = false;
                self.serve(conn, &[]);
            }
        }
        self.runnable.drain(..due);
    }

    /// Runs what the connection has.
    #[inline]
    pub(super) fn serve(&mut self, conn: ConnId, fresh: &[u8]) {
        self.refresh_settings();
        let (unsent, holds_replies) = (self.driver.unsent(conn), self.holds_replies());
        let (Some(link), Some(output)) = (link_of(&mut self.links, conn), self.driver.output(conn))
        else {
            return;
        };
        if link.is_killed() {
            return self.on_killed(conn);
        } else if matches!(link.halt, Halt::Detached | Halt::Unsynced) {
            link.connection.hold(fresh, &mut self.buffers.pool);
            return self.follow_up(conn, unsent);
        }
        link.mark_active(self.turn.uptime);
        if std::mem::replace(&mut link.turn, self.turn.number) != self.turn.number {
            link.requests_left = REQUESTS_PER_TURN;
        }
        if let rate @ 1.. = self.settings.max_command_rate_per_address {
            link.requests_left = link.pace.grant(link.requests_left, rate, self.turn.uptime);
        }
        let mut aside = holds_replies.then(|| Aside::new(&self.buffers.session));
        let output = aside.as_mut().map_or(output, |aside| &mut aside.output);
        let mut budget = Budget {
            output_len: (output.len() + link.high_water()).saturating_sub(unsent),
            output,
            requests: link.requests_left,
            woke_at: self.turn.wall,
        };
        let context = context!(self);
        let halt = link.connection.serve(fresh, &context, &mut self.buffers, &mut budget);
        link.requests_left = budget.requests;
        match aside {
            None => self.conclude(conn, halt),
            Some(aside) => self.deliver(conn, aside, halt),
        }
    }

    /// Sends what the connection has written, and sees to whatever it halted for.
    #[inline]
    pub(super) fn conclude(&mut self, conn: ConnId, halt: Halt) {
        self.driver.flush(conn);
        let unsent = self.driver.unsent(conn);
        let Some(link) = link_of(&mut self.links, conn) else { return };
        let was_calm = link.halt == Halt::NeedsInput && link.handle().activity.memory() == 0;
        if let rate @ 1.. = self.settings.max_command_rate_per_address {
            link.pace.charge(link.requests_left, rate, self.turn.uptime);
        }
        link.halt = match halt {
            Halt::Yielded if link.pace.is_held(&self.settings, self.turn.uptime) => {
                self.handle.stats.add(Event::RateLimited, u64::from(link.halt != Halt::Throttled));
                Halt::Throttled
            }
            Halt::NeedsInput | Halt::Blocked if link.at_eof => Halt::Finished,
            _ => halt,
        };
        if link.halt == Halt::Detached {
            self.detached.push_back(conn);
        }
        if !was_calm
            || link.halt != Halt::NeedsInput
            || link.has_input()
            || link.connection.client.memory() > 0
            || unsent > OUTPUT_BUDGET
        {
            self.follow_up(conn, unsent);
        }
    }

    fn follow_up(&mut self, conn: ConnId, unsent: usize) {
        let Some(link) = link_of(&mut self.links, conn) else { return };
        match link.halt {
            Halt::NeedsInput => {
                link.connection.input.lend(|buffer, len| self.driver.recv_into(conn, buffer, len));
            }
            Halt::NeedsReader
            | Halt::Blocked
            | Halt::Suspended
            | Halt::Unsynced
            | Halt::Throttled
            | Halt::Detached => {}
            Halt::OnDisk => {
                if self.spares.is_none() && !std::mem::replace(&mut link.held_up, true) {
                    self.suspension.held_up.push(conn);
                }
                self.issue_reads(Reader::Client(conn));
            }
            Halt::Yielded => link.schedule(&mut self.runnable),
            Halt::Parked if link.handle().activity.parked.swap(true, Relaxed) => {}
            Halt::Parked => self.parked.push(conn),
            Halt::Finished => self.finish(conn),
        }
        let Some(link) = link_of(&mut self.links, conn) else { return };
        self.alarms.update(link, self.turn.uptime);
        if link.is_over_limit(unsent, &self.settings, self.turn.uptime) {
            link.handle().close_for_output(unsent, self.services, &self.handle.stats);
        }
        if link.halt == Halt::NeedsReader || unsent > OUTPUT_BUDGET {
            self.driver.notify_drained(conn);
        }

        let input = link.connection.input.len() + link.connection.client.memory();
        let output = unsent + link.held.as_ref().map_or(0, |held| held.len());
        let output = if output > OUTPUT_BUDGET { output } else { 0 };
        let activity = &link.handle().activity;
        let before =
            activity.input_bytes.swap(input, Relaxed) + activity.output_bytes.swap(output, Relaxed);
        let held = input + output;
        self.handle.client_memory.fetch_add(held.wrapping_sub(before), Relaxed);
        self.trimming.note(self.handle.client_memory.load(Relaxed));

        // Adding up every worker's share is only worth it for a client that holds much itself.
        let budget = Some(self.settings.maxmemory_clients).filter(|&budget| budget > 0);
        let load = budget
            .filter(|_| held > OUTPUT_BUDGET)
            .map(|budget| (self.services.client_memory(), budget));
        let pause = match link.halt {
            Halt::NeedsInput | Halt::Finished => false,
            _ if link.connection.client.login.is_stranger() => true,
            Halt::Yielded
            | Halt::Suspended
            | Halt::OnDisk
            | Halt::Unsynced
            | Halt::Throttled
            | Halt::Detached => link.connection.input.len() >= BACKLOG_WHILE_RUNNING,
            Halt::NeedsReader | Halt::Parked | Halt::Blocked => {
                held >= self.settings.client_pipeline_limit
                    || load.is_some_and(|(used, budget)| used > budget / 2)
            }
        };
        if std::mem::replace(&mut link.paused, pause) != pause {
            self.driver.set_paused(conn, pause);
        }
        let is_unread = pause && link.halt == Halt::NeedsReader;
        let is_news = is_unread && !link.paused_unread;
        link.paused_unread = is_unread;
        self.handle.stats.add(Event::ClientsThrottled, u64::from(is_news));
        if let Some((used, budget)) = load
            && used > budget
            && held > before
        {
            self.evict_clients(budget);
        }
    }

    /// Closes a connection once its replies are sent.
    pub(super) fn finish(&mut self, conn: ConnId) {
        if let Some(link) = link_of(&mut self.links, conn) {
            (link.halt, link.connection.input) = (Halt::Finished, Input::default());
            link.connection.client.leave(self.services);
            self.services.clients.unlist(link.handle().id);
            self.driver.close(conn);
        }
    }

    /// Closes the clients with the largest buffers, until the rest fit the budget.
    #[cold]
    fn evict_clients(&self, budget: usize) {
        let sized = self
            .services
            .clients
            .all()
            .into_iter()
            .map(|client| (client.activity.memory(), client));
        let mut clients: Vec<_> = sized.filter(|(memory, _)| *memory > 0).collect();
        let mut used: usize = clients.iter().map(|(memory, _)| memory).sum();
        clients.retain(|(_, client)| client.is(Role::Normal) && !client.no_evict.load(Relaxed));
        clients.sort_unstable_by_key(|(memory, _)| *memory);
        while used > budget
            && let Some((memory, client)) = clients.pop()
        {
            used -= memory;
            if client.kill(self.services) {
                self.handle.stats.add(Event::ClientsEvicted, 1);
                let (client, address) = (client.id, &*client.address);
                tracing::warn!(
                    client,
                    address,
                    memory,
                    "closing a client: maxmemory-clients is exceeded"
                );
            }
        }
    }
}
