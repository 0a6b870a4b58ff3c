//! Under `appendfsync always`, a watermark on each connection's output: what lies beyond it leaves once
//! the journal is synced up to the changes before it. The connection goes on running commands meanwhile.
//!
//! A read's reply waits too, since it may have seen such a change. One sync is asked for at the end of
//! each turn, for all connections together.

use std::mem;
use std::sync::atomic::Ordering::Relaxed;

use gyre_io_driver::ConnId;

use super::Worker;
use super::link::{Held, Link, Unsynced, link_of};
use crate::execution::Stream;
use crate::wire::config::Fsync;
use crate::wire::protocol::Output;

/// The connections that have any.
#[derive(Default)]
pub(super) struct Watermarks {
    conns: Vec<ConnId>,
    wants_sync: bool,
}

/// Any worker may have served a blocked command. While it is blocked, the answer may be yet to come.
fn was_written_for(Stream { client, .. }: &Stream) -> bool {
    let flag = &client.handle.activity.was_written_for;
    if client.blocked.is_some() { flag.load(Relaxed) } else { flag.swap(false, Relaxed) }
}

impl Worker<'_> {
    #[inline]
    pub(super) fn syncs_before_replies(&self) -> bool {
        self.settings.appendonly && self.settings.appendfsync == Fsync::Always
    }

    /// Adds replies to a connection's output, beyond the watermark if need be. `journaled` is where the
    /// session's journal stood before their commands.
    #[inline(never)]
    pub(super) fn add_replies(&mut self, conn: ConnId, output: &mut Output, journaled: u64) {
        let Some(link) = link_of(&mut self.links, conn) else { return };
        let wrote = link.connection.streams.iter().filter(|it| was_written_for(it)).count() > 0
            || self.buffers.session.journaled() != journaled;
        let (is_holding, position) =
            (link.held.is_some(), self.services.persistence.aof.appended());
        if output.is_empty() || (!is_holding && self.may_leave(position, wrote)) {
            return self.driver.output(conn).into_iter().for_each(|sent| sent.append(output));
        }
        let Some(Link { held, .. }) = link_of(&mut self.links, conn) else { return };
        let Held(runs) = &mut **held.get_or_insert_default();
        runs.resize_with((runs.len() + 1).min(2), Unsynced::default);
        if let Some(last) = runs.back_mut() {
            last.output.append(output);
            (last.position, last.wrote) = (position, last.wrote | wrote);
        }
        self.watermarks.conns.extend((!is_holding).then_some(conn));
        self.watermarks.wants_sync = true;
    }

    fn may_leave(&self, position: u64, wrote: bool) -> bool {
        let aof = &self.services.persistence.aof;
        !self.syncs_before_replies() || aof.synced() >= position || (aof.is_failing() && !wrote)
    }

    /// Goes at the end of a turn.
    #[inline]
    pub(super) fn raise_watermarks(&mut self) {
        if self.watermarks.conns.is_empty() {
            return;
        } else if mem::take(&mut self.watermarks.wants_sync) {
            self.services.persistence.aof.want_sync();
        }
        let mut conns = mem::take(&mut self.watermarks.conns);
        conns.retain(|&conn| self.raise_watermark(conn).is_some());
        self.watermarks.conns = conns;
    }

    /// `None` once the connection holds nothing.
    fn raise_watermark(&mut self, conn: ConnId) -> Option<()> {
        let mut held = link_of(&mut self.links, conn)?.held.take()?;
        let before = held.0.len();
        while let Some(mut run) = held.0.pop_front_if(|run| self.may_leave(run.position, run.wrote))
        {
            self.driver.output(conn)?.append(&mut run.output);
        }
        let (link, left) = (link_of(&mut self.links, conn)?, held.0.len());
        link.held = (left > 0).then_some(held);
        if left < before {
            self.driver.flush(conn);
            let unsent = self.driver.unsent(conn);
            self.follow_up(conn, unsent);
        }
        (left > 0).then_some(())
    }
}
