//! The reads that a worker's clients wait for.

use std::io;
use std::sync::Arc;

use gyre_io_driver::{ConnId, FileRead, ReadId};

use super::Worker;
use super::link::link_of;

impl Worker<'_> {
    pub(super) fn issue_reads(&mut self, conn: ConnId) {
        let wait =
            link_of(&mut self.links, conn).and_then(|link| link.connection.client.disk.as_mut());
        let Some(wait) = wait else { return };
        while let Some(read) = wait.next_to_issue() {
            let (offset, len) = read.extent();
            let id = self.driver.read_file(FileRead::new(Arc::clone(read.file()), offset, len));
            self.reads.insert(id, (conn, read));
        }
    }

    pub(super) fn on_read(&mut self, id: ReadId, result: io::Result<Vec<u8>>) {
        let Some((conn, read)) = self.reads.remove(&id) else { return };
        let Some(link) = link_of(&mut self.links, conn) else { return };
        let Some(wait) = &mut link.connection.client.disk else { return };
        wait.finish(read, result);
        match wait.is_reading() {
            true => self.issue_reads(conn),
            // Clients whose values are in memory go first.
            false => link.schedule(&mut self.runnable),
        }
    }
}
