//! A file without a name, in which a replica keeps its primary's snapshot until it is whole.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek, Write};
use std::path::Path;

use crate::services::persistence::files::naming;
use crate::wire::encryption::Keys;
use crate::wire::frames::{FrameReader, Framer, HEAD_LEN, Header};

const FRAME_LEN: usize = 256 << 10;

/// It is in frames, and so is encrypted like any other file.
pub struct Spool {
    file: File,
    framer: Framer,
    frame: Vec<u8>,
    len: u64,
    written: io::Result<()>,
}

impl Spool {
    pub fn create(dir: &Path, keys: &Keys) -> io::Result<Self> {
        let mut file = tempfile::tempfile_in(dir).map_err(naming(dir))?;
        let (framer, start) = Framer::new(Header::Snapshot, keys.current.as_ref())?;
        file.write_all(&start).map_err(naming(dir))?;
        Ok(Self {
            file,
            framer,
            frame: vec![0; HEAD_LEN],
            len: start.len() as u64,
            written: Ok(()),
        })
    }

    /// An error is kept for [`check`](Self::check).
    pub fn add(&mut self, bytes: &[u8]) {
        self.frame.extend_from_slice(bytes);
        if self.frame.len() >= FRAME_LEN {
            self.flush();
        }
    }

    pub fn check(&self) -> io::Result<()> {
        let written = self.written.as_ref().copied();
        written.map_err(|error| io::Error::other(format!("dir cannot keep it: {error}")))
    }

    fn flush(&mut self) {
        if self.written.is_ok() {
            let sealed = self.framer.seal(&mut self.frame, self.len);
            self.written = sealed.and_then(|()| self.file.write_all(&self.frame));
            self.len += self.frame.len() as u64;
        }
        self.frame.truncate(HEAD_LEN);
    }

    /// All that was added.
    pub fn finish(mut self, keys: &Keys) -> io::Result<impl BufRead + use<>> {
        self.flush();
        self.written.and_then(|()| self.file.rewind())?;
        let frames = FrameReader::new(BufReader::new(self.file), self.len, keys);
        frames.map_err(|fault| io::Error::other(fault.cause))
    }
}
