//! The reads that a worker's clients wait for.

use std::io;
use std::sync::Arc;

use gyre_io_driver::{ConnId, FileRead, ReadId};

use super::Worker;
use super::link::link_of;
use crate::client::Reads;

#[derive(Clone, Copy)]
pub(super) enum Reader {
    /// With the client's id.
    Client(ConnId, u64),
    /// The one that is suspended on the coroutine.
    Transaction,
}

impl Worker<'_> {
    fn reads_of(&mut self, reader: Reader) -> Option<&mut Reads> {
        let Reader::Client(conn, id) = reader else {
            return Some(&mut self.coroutine.reading.as_mut()?.reads);
        };
        let mut streams = link_of(&mut self.links, conn)?.connection.streams.iter_mut();
        Some(&mut streams.find(|stream| stream.client.id == id)?.client.disk.as_mut()?.reads)
    }

    pub(super) fn issue_reads(&mut self, reader: Reader) {
        while let Some(read) = self.reads_of(reader).and_then(Reads::next_to_issue) {
            let (offset, len) = read.extent();
            let id = self.driver.read_file(FileRead::new(Arc::clone(read.file()), offset, len));
            self.reads.insert(id, (reader, read));
        }
    }

    pub(super) fn on_read(&mut self, id: ReadId, result: io::Result<Vec<u8>>) {
        let Some((reader, read)) = self.reads.remove(&id) else { return };
        let Some(reads) = self.reads_of(reader) else { return };
        reads.finish(read, result);
        match reader {
            _ if !reads.are_done() => self.issue_reads(reader),
            // Clients whose values are in memory go first.
            Reader::Client(conn, _) => self.wake(conn),
            Reader::Transaction => {}
        }
    }
}
