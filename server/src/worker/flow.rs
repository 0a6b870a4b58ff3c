//! Moving a connection's bytes, and keeping the memory that they take within bounds.
//!
//! A client whose replies back up runs no more commands until it reads. Its input is still taken,
//! because many clients write a whole pipeline before they read anything, up to
//! `client-pipeline-limit`. Only then is the socket left unread.

use std::mem;
use std::sync::atomic::Ordering::Relaxed;

use gyre_io_driver::ConnId;

use super::Worker;
use super::disk::Reader;
use super::link::link_of;
use crate::base::park::ParkReason;
use crate::client::Role;
use crate::client::handle::bump;
use crate::execution::{Budget, Status, Stream, Streams};
use crate::services::push::close_for_output;
use crate::services::stats::Event;
use crate::services::waiters::Ending;
use crate::wire::protocol::Output;

/// Output below this is taken to leave at once, and is not followed up.
const SMALL_OUTPUT: usize = 128 << 10;
const REQUESTS_PER_TURN: usize = 1024;
/// Input that is only waiting for the next turn may pile up this far.
const BACKLOG_WHILE_RUNNING: usize = 1 << 20;
/// A killed client still gets this much of the replies that it is owed, such as a popped element.
const OWED_TO_THE_KILLED: usize = 64 << 10;

impl Worker<'_> {
    #[inline]
    pub(super) fn on_received(&mut self, conn: ConnId, fresh: &[u8]) {
        if self.expects_certificates {
            self.log_in_by_certificate(conn);
        }
        self.serve_with(conn, fresh, fresh.len());
    }

    pub(super) fn on_filled(&mut self, conn: ConnId, buffer: Vec<u8>) {
        if let Some(link) = link_of(&mut self.links, conn) {
            let gained = link.connection.streams.first.input.take_back(buffer);
            self.serve_with(conn, &[], gained);
        }
    }

    pub(super) fn on_eof(&mut self, conn: ConnId) {
        if let Some(link) = link_of(&mut self.links, conn) {
            link.at_eof = true;
            self.serve(conn, &[]);
        }
    }

    /// Runs what the connection has, with input that has been counted already.
    pub(super) fn serve(&mut self, conn: ConnId, fresh: &[u8]) {
        self.serve_with(conn, fresh, 0);
    }

    #[inline]
    fn serve_with(&mut self, conn: ConnId, fresh: &[u8], received: usize) {
        self.refresh_settings();
        let (unsent, syncs_first) = (self.driver.unsent(conn), self.syncs_before_replies());
        let Some(link) = link_of(&mut self.links, conn) else { return };
        if link.is_killed() {
            return self.on_killed(conn);
        }
        let Some(output) = self.driver.output(conn).filter(|_| link.status != Status::Closing)
        else {
            return;
        };
        bump(&link.handle().activity.bytes_received, received);
        link.mark_active(self.turn.uptime);
        if mem::replace(&mut link.turn, self.turn.number) != self.turn.number {
            link.requests_left = REQUESTS_PER_TURN;
        }
        if let rate @ 1.. = self.settings.max_command_rate_per_address {
            link.requests_left = link.pace.grant(link.requests_left, rate, self.turn.uptime);
        }
        let mut aside = (syncs_first || link.held.is_some())
            .then(|| (Output::default(), self.buffers.session.journaled()));
        let (output, unsent) =
            aside.as_mut().map_or((output, unsent), |(aside, _)| (aside, unsent + link.held_len()));
        let mut budget = Budget {
            output_len: (output.len() + link.high_water()).saturating_sub(unsent),
            output,
            requests: link.requests_left,
            woke_at: self.turn.wall,
        };
        let status = link.connection.serve(fresh, &context!(self), &mut self.buffers, &mut budget);
        link.requests_left = budget.requests;
        if let Some((mut output, journaled)) = aside {
            self.add_replies(conn, &mut output, journaled);
        }
        match status == Status::Parked(ParkReason::Coroutine) && self.coroutine.is_idle() {
            true => self.start_coroutine(Some(conn)),
            false => self.conclude(conn, status),
        }
    }

    /// Sends what the connection has written, and sees to whatever it is parked for.
    #[inline]
    pub(super) fn conclude(&mut self, conn: ConnId, status: Status) {
        self.driver.flush(conn);
        let unsent = self.driver.unsent(conn);
        let Some(link) = link_of(&mut self.links, conn) else { return };
        let was_calm = link.status == Status::Idle && link.handle().activity.memory() == 0;
        if let rate @ 1.. = self.settings.max_command_rate_per_address {
            link.pace.charge(link.requests_left, rate, self.turn.uptime);
        }
        const LIMITED: Status = Status::Parked(ParkReason::RateLimit);
        link.status = match status {
            Status::Parked(ParkReason::Turn)
                if link.pace.is_held(&self.settings, self.turn.uptime) =>
            {
                self.handle.stats.add(Event::RateLimited, u64::from(link.status != LIMITED));
                LIMITED
            }
            Status::Idle | Status::Parked(ParkReason::Blocked) if link.at_eof => Status::Closing,
            _ => status,
        };
        let Streams { first, others } = &link.connection.streams;
        let is_calm = link.status == Status::Idle && first.memory() == 0 && others.is_empty();
        if !was_calm || !is_calm || unsent > SMALL_OUTPUT || link.held.is_some() {
            self.follow_up(conn, unsent);
        }
    }

    pub(super) fn follow_up(&mut self, conn: ConnId, unsent: usize) {
        let Some(link) = link_of(&mut self.links, conn) else { return };
        match link.status {
            Status::Idle => {
                link.connection
                    .streams
                    .first
                    .input
                    .lend(|buffer, len| self.driver.recv_into(conn, buffer, len));
            }
            Status::Parked(ParkReason::Turn) => self.waking.wake(link),
            Status::Parked(_) => {}
            Status::Closing => self.finish(conn),
        }
        let Some(link) = link_of(&mut self.links, conn) else { return };
        self.waking.set_timer(link, &self.services.pause, self.turn.uptime);
        if link.is_over_limit(unsent, &self.settings, self.turn.uptime) {
            close_for_output(link.handle(), unsent, &self.handle.stats);
        }
        // With nothing but replies beyond the watermark, it would be woken at once, and in vain.
        let is_backed_up = link.status == Status::Parked(ParkReason::Output) && link.held.is_none();
        if is_backed_up || unsent > SMALL_OUTPUT {
            self.driver.notify_drained(conn);
        }
        let readers =
            link.connection.streams.iter().filter(|it| it.client.parked == Some(ParkReason::Disk));
        let readers: Vec<_> =
            readers.map(|stream| Reader::Client(conn, stream.client.id)).collect();
        readers.into_iter().for_each(|reader| self.issue_reads(reader));
        self.bound_memory(conn, unsent);
    }

    /// Counts the connection's memory, and stops reading it or closes clients if there is too much.
    fn bound_memory(&mut self, conn: ConnId, unsent: usize) {
        let Some(link) = link_of(&mut self.links, conn) else { return };
        let input: usize = link.connection.streams.iter().map(Stream::memory).sum();
        let output = Some(unsent + link.held_len()).filter(|&len| len > SMALL_OUTPUT).unwrap_or(0);
        let activity = &link.handle().activity;
        let before =
            activity.input_bytes.swap(input, Relaxed) + activity.output_bytes.swap(output, Relaxed);
        let held = input + output;
        self.handle.client_memory.fetch_add(held.wrapping_sub(before), Relaxed);
        self.trimming.note(self.handle.client_memory.load(Relaxed));

        // Adding up every worker's share is only worth it for a client that holds much itself.
        let budget = self.settings.maxmemory_clients.bytes(self.settings.maxmemory);
        let load = budget
            .filter(|_| held > SMALL_OUTPUT)
            .map(|budget| (self.services.workers.client_memory(), budget));
        let pause = match link.status {
            Status::Idle | Status::Closing => false,
            _ if link.client().login.is_stranger() => true,
            Status::Parked(ParkReason::Output) if link.held.is_some() => {
                link.input_len() >= BACKLOG_WHILE_RUNNING
            }
            Status::Parked(ParkReason::Output | ParkReason::Pause | ParkReason::Blocked) => {
                held >= self.settings.client_pipeline_limit
                    || load.is_some_and(|(used, budget)| used > budget / 2)
            }
            Status::Parked(_) => link.input_len() >= BACKLOG_WHILE_RUNNING,
        };
        if mem::replace(&mut link.paused, pause) != pause {
            self.driver.set_paused(conn, pause);
        }
        let is_unread =
            pause && link.status == Status::Parked(ParkReason::Output) && link.held.is_none();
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

    /// Closes a connection once its replies are sent. With any beyond the watermark, it comes here again.
    pub(super) fn finish(&mut self, conn: ConnId) {
        if let Some(link) = link_of(&mut self.links, conn) {
            link.status = Status::Closing;
            link.connection.close(self.services);
            if link.held.is_none() {
                self.driver.close(conn);
            }
        }
    }

    /// A client that is blocked first gets its answer, which may be on its way from another worker, and
    /// then comes here again.
    #[cold]
    fn on_killed(&mut self, conn: ConnId) {
        let Some(link) = link_of(&mut self.links, conn) else { return };
        let (client, mut answer) = (&mut link.connection.streams.first.client, Output::default());
        if client.blocked.is_some() {
            self.services.waiters.end(client.id, Ending::Closed);
            client.collect_post(&mut answer);
            let is_awaited = client.blocked.is_some();
            self.add_replies(conn, &mut answer, self.buffers.session.journaled());
            self.driver.flush(conn);
            if is_awaited {
                return;
            }
        }
        let Some(link) = link_of(&mut self.links, conn) else { return };
        let may_never_leave = link.held.is_some() && self.services.persistence.aof.is_failing();
        if may_never_leave || self.driver.unsent(conn) + link.held_len() > OWED_TO_THE_KILLED {
            self.driver.abort(conn);
        } else if link.status != Status::Closing {
            self.finish(conn);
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
            if client.kill() {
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
