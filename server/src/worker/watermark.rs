//! Under `appendfsync always`, holding replies back until the changes before them are synced.
//!
//! A read waits too, since it may have seen such a change. One sync is asked for at the end of each
//! turn, for all connections together.

use std::mem;
use std::sync::atomic::Ordering::Relaxed;

use gyre_io_driver::ConnId;
use gyre_storage::Session;

use super::Worker;
use super::link::{Link, link_of};
use crate::execution::connection::Halt;
use crate::wire::config::Fsync;
use crate::wire::protocol::Output;

/// The replies of a connection, which runs nothing more until they have left.
pub struct Held {
    output: Output,
    /// What the journal must be synced up to.
    position: u64,
    /// They may acknowledge a write. Other replies leave once the file fails.
    wrote: bool,
    halt: Halt,
}

impl Held {
    pub fn len(&self) -> usize {
        self.output.len()
    }
}

/// Where replies go that may have to be held, with what tells afterwards whether they follow a write.
pub struct Aside {
    pub output: Output,
    journaled: u64,
}

impl Aside {
    pub fn new(session: &Session) -> Self {
        Self { output: Output::default(), journaled: session.journaled() }
    }
}

/// Any worker may have served its blocked command. While it is blocked, the answer may be yet to come.
fn was_written_for(link: &Link) -> bool {
    let flag = &link.handle().activity.was_written_for;
    if link.connection.client.blocked.is_some() {
        flag.load(Relaxed)
    } else {
        flag.swap(false, Relaxed)
    }
}

#[derive(Default)]
pub struct Unsynced {
    conns: Vec<ConnId>,
    has_grown: bool,
}

impl Worker<'_> {
    #[inline]
    pub fn holds_replies(&self) -> bool {
        self.settings.appendonly && self.settings.appendfsync == Fsync::Always
    }

    /// Like [`conclude`](Self::conclude), for replies that are not with the driver yet.
    pub fn deliver(&mut self, conn: ConnId, aside: Aside, halt: Halt) {
        let Aside { mut output, journaled } = aside;
        let wrote = link_of(&mut self.links, conn).is_some_and(|link| was_written_for(link))
            || self.buffers.session.journaled() != journaled;
        let position = self.services.persistence.aof.appended();
        if output.is_empty() || self.may_leave(position, wrote) {
            self.driver.output(conn).into_iter().for_each(|sent| sent.append(&mut output));
            return self.conclude(conn, halt);
        }
        if let Some(link) = link_of(&mut self.links, conn) {
            link.held = Some(Box::new(Held { output, position, wrote, halt }));
            self.unsynced.conns.push(conn);
            self.unsynced.has_grown = true;
            self.conclude(conn, Halt::Unsynced);
        }
    }

    fn may_leave(&self, position: u64, wrote: bool) -> bool {
        let aof = &self.services.persistence.aof;
        !self.holds_replies() || aof.synced() >= position || (aof.is_failing() && !wrote)
    }

    /// Goes at the end of a turn.
    #[inline]
    pub fn release_synced(&mut self) {
        if self.unsynced.conns.is_empty() {
            return;
        } else if mem::take(&mut self.unsynced.has_grown) {
            self.services.persistence.aof.want_sync();
        }
        let mut conns = mem::take(&mut self.unsynced.conns);
        conns.retain(|&conn| !self.release(conn));
        self.unsynced.conns = conns;
    }

    /// Returns whether it holds nothing any longer.
    fn release(&mut self, conn: ConnId) -> bool {
        let held = link_of(&mut self.links, conn).and_then(|link| link.held.as_deref());
        let Some(&Held { position, wrote, .. }) = held else { return true };
        if !self.may_leave(position, wrote) {
            return false;
        }
        let Some(link) = link_of(&mut self.links, conn) else { return true };
        let Some(mut held) = link.held.take() else { return true };
        // Whatever it waited for, or was sent, may have come meanwhile.
        let has_news = link.has_input() || link.handle().inbox.has_post() || link.is_killed();
        let halt = match held.halt {
            Halt::Finished => Halt::Finished,
            Halt::NeedsInput if !has_news => Halt::NeedsInput,
            _ => Halt::Yielded,
        };
        self.driver.output(conn).into_iter().for_each(|sent| sent.append(&mut held.output));
        self.conclude(conn, halt);
        true
    }
}
