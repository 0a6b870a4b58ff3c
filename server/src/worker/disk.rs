//! The reads that a worker's clients wait for.

use std::sync::Arc;
use std::time::Duration;
use std::{io, mem};

use gyre_io_driver::{ConnId, FileRead, ReadId};
use gyre_storage::{DiskRead, Session};

use super::Worker;
use super::link::{Link, link_of};
use crate::execution::disk::{FinishedRead, Reads};
use crate::services::Phase;

#[derive(Clone, Copy)]
pub(super) enum Reader {
    Client(ConnId),
    /// The one that has the worker's loop.
    Transaction,
}

/// What goes with a transaction that waits for the disk.
#[derive(Default)]
pub(super) struct Suspension {
    reads: Reads,
    /// Connections that were put off meanwhile. They go before the next such transaction.
    pub held_up: Vec<ConnId>,
}

impl Reader {
    fn reads<'w>(
        self,
        links: &'w mut [Option<Link>],
        suspension: &'w mut Suspension,
    ) -> Option<&'w mut Reads> {
        match self {
            Self::Client(conn) => {
                Some(&mut link_of(links, conn)?.connection.client.disk.as_mut()?.reads)
            }
            Self::Transaction => Some(&mut suspension.reads),
        }
    }
}

impl Worker<'_> {
    pub(super) fn issue_reads(&mut self, reader: Reader) {
        let Some(reads) = reader.reads(&mut self.links, &mut self.suspension) else { return };
        while let Some(read) = reads.next_to_issue() {
            let (offset, len) = read.extent();
            let id = self.driver.read_file(FileRead::new(Arc::clone(read.file()), offset, len));
            self.reads.insert(id, (reader, read));
        }
    }

    pub(super) fn on_read(&mut self, id: ReadId, result: io::Result<Vec<u8>>) {
        let Some((reader, read)) = self.reads.remove(&id) else { return };
        let Some(reads) = reader.reads(&mut self.links, &mut self.suspension) else { return };
        reads.finish(read, result);
        if !reads.are_done() {
            self.issue_reads(reader);
        } else if let Reader::Client(conn) = reader
            && let Some(link) = link_of(&mut self.links, conn)
        {
            // Clients whose values are in memory go first.
            link.schedule(&mut self.runnable);
        }
    }

    /// Serves other clients with the session of a suspended transaction.
    pub(super) fn run_until_read(
        &mut self,
        session: &mut Session,
        reads: Vec<DiskRead>,
    ) -> Vec<FinishedRead> {
        self.suspension.reads = Reads::of(reads);
        self.issue_reads(Reader::Transaction);
        mem::swap(&mut self.buffers.session, session);
        let mut timeout = Some(Duration::ZERO);
        while let Some(next) = timeout
            && !self.suspension.reads.are_done()
            && self.services.phase() != Phase::Stopping
        {
            // The loop proper will meet a lasting fault of the driver too.
            timeout = self.run_turn(next).ok();
        }
        mem::swap(&mut self.buffers.session, session);
        if !self.suspension.reads.are_done() {
            self.reads.retain(|_, (reader, _)| matches!(reader, Reader::Client(_)));
        }
        mem::take(&mut self.suspension.reads).finished
    }
}
