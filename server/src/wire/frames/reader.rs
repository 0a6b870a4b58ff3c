//! Reading frames, and telling a tail that a crash has torn from damage.

use std::io::{self, BufRead, Read};

use super::{Framer, HEAD_LEN, HEADER_LEN, Header, Secrecy, field, head_of};
use crate::wire::encryption::Keys;
use crate::wire::rdb::Fault;

/// What a power cut keeps from the disk is lost in pieces of this size at least.
const SECTOR: u64 = 512;

pub struct FrameReader<R> {
    input: R,
    file_len: u64,
    pub framer: Framer,
    pub header: Header,
    pub secrecy: Secrecy,
    /// Where the next frame starts.
    pub offset: u64,
    payload: Vec<u8>,
    /// How much of the payload has been read as a stream.
    consumed: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Clean,
    /// The rest is a frame that stops short, or that gives way to zeros.
    Torn,
}

impl<R: BufRead> FrameReader<R> {
    pub fn new(mut input: R, file_len: u64, keys: &Keys) -> Result<Self, Fault> {
        let mut bytes = [0; HEADER_LEN];
        let read = input
            .read_exact(&mut bytes)
            .map_err(|error| format!("cannot read its header: {error}"));
        let opened = read.and_then(|()| Framer::of_file(&bytes, keys));
        let (framer, header, secrecy) = opened.map_err(|cause| Fault { offset: 0, cause })?;
        let offset = HEADER_LEN as u64;
        Ok(Self {
            input,
            file_len,
            framer,
            header,
            secrecy,
            offset,
            payload: Vec::new(),
            consumed: 0,
        })
    }

    pub fn next(&mut self) -> Result<Result<&[u8], End>, Fault> {
        let end = self.read_frame();
        self.consumed = if let Ok(None) = end { 0 } else { self.payload.len() };
        match end.map_err(|error| Fault { offset: self.offset, cause: error.to_string() })? {
            None => Ok(Ok(&self.payload)),
            Some(end) => Ok(Err(end)),
        }
    }

    /// What [`next`](Self::next) has just given, without a copy.
    pub fn take_payload(&mut self) -> Vec<u8> {
        self.consumed = 0;
        std::mem::take(&mut self.payload)
    }

    fn read_frame(&mut self) -> io::Result<Option<End>> {
        let (mut head, left) = ([0; HEAD_LEN], self.file_len.saturating_sub(self.offset));
        let Some(room) = left.checked_sub(HEAD_LEN as u64) else {
            return Ok(Some(if left == 0 { End::Clean } else { End::Torn }));
        };
        self.input.read_exact(&mut head)?;
        let (len, checksum) =
            (u64::from_le_bytes(field(&head, 0)), u32::from_le_bytes(field(&head, 8)));
        if head != head_of(len, checksum, self.offset) {
            return self.judge(&head, "a frame's head is damaged or out of place");
        } else if len > room {
            return Ok(Some(End::Torn));
        }
        self.payload.resize(len as usize, 0);
        self.input.read_exact(&mut self.payload)?;
        if crc32fast::hash(&self.payload) != checksum {
            return self.judge(&[&head, &self.payload[..]].concat(), "a frame fails its checksum");
        }
        let decrypted = self.framer.decrypt(&mut self.payload, self.offset);
        decrypted.ok_or_else(|| io::Error::other("a frame was altered or moved"))?;
        self.offset += HEAD_LEN as u64 + len;
        Ok(None)
    }

    /// A bad frame is a torn one if the file is all zeros from its start, or from a sector within it.
    fn judge(&mut self, bad: &[u8], cause: &str) -> io::Result<Option<End>> {
        let written =
            bad.iter().rposition(|&byte| byte != 0).map(|last| self.offset + last as u64 + 1);
        let gives_way =
            written.is_none_or(|end| end.next_multiple_of(SECTOR) < self.offset + bad.len() as u64);
        let is_zero = |byte: io::Result<u8>| matches!(byte, Ok(0));
        match gives_way && self.input.by_ref().bytes().all(is_zero) {
            true => Ok(Some(End::Torn)),
            false => Err(io::Error::other(cause)),
        }
    }
}

/// The payloads, end to end.
impl<R: BufRead> BufRead for FrameReader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.consumed == self.payload.len() {
            let fault = |Fault { offset, cause }| {
                format!("{cause}, at offset {offset} of the encrypted file")
            };
            if self.next().map_err(|error| io::Error::other(fault(error)))?.is_err() {
                self.file_len = self.offset;
                break;
            }
        }
        Ok(&self.payload[self.consumed..])
    }

    fn consume(&mut self, len: usize) {
        self.consumed += len;
    }
}

impl<R: BufRead> Read for FrameReader<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(out).inspect(|&len| self.consume(len))
    }
}
