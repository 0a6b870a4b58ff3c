//! Reading from files.

use std::io;
use std::os::fd::AsRawFd;

use io_uring::{cqueue, opcode, types};

use super::op::Op;
use super::{Uring, outcome};
use crate::socket::Target;
use crate::{ConnId, Event, FileRead, ReadId};

pub(super) struct Reading {
    id: ReadId,
    read: FileRead,
    target: Target,
}

impl<P: AsRef<[u8]>> Uring<P> {
    pub fn read_file(&mut self, id: ReadId, read: FileRead) {
        let target = Target { buffer: Vec::with_capacity(read.len), len: read.len };
        self.issue_read(Reading { id, read, target });
    }

    fn issue_read(&mut self, reading: Reading) {
        let (slot, Reading { read, target, .. }) = self.lent.reads.insert(reading);
        let (offset, room) = (read.offset + target.buffer.len() as u64, target.room());
        let request = opcode::Read::new(
            types::Fd(read.file.as_raw_fd()),
            room.as_mut_ptr().cast(),
            room.len() as u32,
        );
        // SAFETY: the buffer and the file stay in `lent` until the request completes.
        unsafe {
            self.ring.push(request.offset(offset).build().user_data(Op::Read(slot).encode()))
        };
    }

    pub(super) fn on_read(&mut self, slot: ConnId, completion: &cqueue::Entry) -> Option<Event> {
        let mut reading = self.lent.reads.remove(slot)?;
        if matches!(-completion.result(), libc::EAGAIN | libc::EINTR) {
            self.issue_read(reading);
            return None;
        }
        let result = outcome(completion).and_then(|len| {
            // SAFETY: the kernel wrote as many bytes as it reported.
            unsafe { reading.target.commit(len) };
            reading.target.len -= len;
            if len == 0 && reading.target.len > 0 {
                Err(io::ErrorKind::UnexpectedEof.into())
            } else {
                Ok(())
            }
        });
        if result.is_ok() && reading.target.len > 0 {
            self.issue_read(reading);
            return None;
        }
        Some(Event::Read { id: reading.id, result: result.map(|()| reading.target.buffer) })
    }
}
