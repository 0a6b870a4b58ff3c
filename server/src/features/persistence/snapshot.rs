//! Snapshot files: RDB, in frames if there is a key.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::Relaxed;

use gyre_storage::{Encode, LargeValue};

use crate::services::persistence::files::{Draft, naming};
use crate::wire::encryption::{Keys, MasterKey};
use crate::wire::frames::{self, FrameReader, Framer, HEAD_LEN, Header, Secrecy};
use crate::wire::rdb::{self, Fault};

const WRITE_LEN: usize = 256 << 10;
const READ_LEN: usize = 256 << 10;

pub struct SnapshotFile {
    draft: Draft,
    framer: Option<Framer>,
    body: rdb::Body,
    /// The lowest that holds all that has been encoded, by any thread.
    version: Arc<AtomicU16>,
    /// Room for a frame's head, and what has not been written.
    buffer: Vec<u8>,
    len: u64,
}

impl SnapshotFile {
    pub fn create(path: &Path, key: Option<&MasterKey>) -> io::Result<Self> {
        let draft = Draft::new(path)?;
        let (framer, start) =
            key.map(|key| Framer::new(Header::Snapshot, Some(key))).transpose()?.unzip();
        let start = start.unwrap_or_default();
        draft.file.write_all_at(&start, 0).map_err(naming(path))?;
        let mut writer = Self {
            draft,
            framer,
            body: rdb::Body::default(),
            version: Arc::new(rdb::OLDEST_WRITTEN.into()),
            buffer: vec![0; HEAD_LEN],
            len: start.len() as u64,
        };
        writer.write_header().map(|()| writer)
    }

    pub fn encoder(&self) -> Encode {
        let version = Arc::clone(&self.version);
        Arc::new(move |record, previous, out| {
            let needed = rdb::write_record(record, previous, out);
            if needed > version.load(Relaxed) {
                version.fetch_max(needed, Relaxed);
            }
        })
    }

    pub fn add_function(&mut self, source: &[u8]) -> io::Result<()> {
        let mut bytes = Vec::new();
        self.version.fetch_max(rdb::write_function(source, &mut bytes), Relaxed);
        self.add(&bytes)
    }

    /// Stops at the first error of `go_on`, which is asked between pieces.
    pub fn add_large(
        &mut self,
        large: &LargeValue,
        mut go_on: impl FnMut() -> io::Result<()>,
    ) -> io::Result<()> {
        let needed = rdb::write_large(large, |piece| self.add(piece).and_then(|()| go_on()))?;
        self.version.fetch_max(needed, Relaxed);
        Ok(())
    }

    pub fn add(&mut self, records: &[u8]) -> io::Result<()> {
        for part in records.chunks(WRITE_LEN) {
            self.buffer.extend_from_slice(part);
            if self.buffer.len() >= WRITE_LEN {
                self.body.add(&self.buffer[HEAD_LEN..]);
                self.flush()?;
            }
        }
        Ok(())
    }

    /// Syncs the file, gives it its name, and returns its length.
    pub fn commit(mut self) -> io::Result<u64> {
        self.body.add(&self.buffer[HEAD_LEN..]);
        self.buffer.extend(std::mem::take(&mut self.body).trailer(self.version.load(Relaxed)));
        self.flush()?;
        // Only now is the version known.
        let start = if self.framer.is_some() { frames::HEADER_LEN as u64 } else { 0 };
        let len = std::mem::replace(&mut self.len, start);
        self.write_header()?;
        self.draft.commit().map(|()| len)
    }

    fn write_header(&mut self) -> io::Result<()> {
        self.buffer.extend(rdb::header(self.version.load(Relaxed)));
        self.flush()
    }

    fn flush(&mut self) -> io::Result<()> {
        let bytes = match &self.framer {
            Some(framer) => framer.seal(&mut self.buffer, self.len).map(|()| &self.buffer[..])?,
            None => &self.buffer[HEAD_LEN..],
        };
        self.draft.file.write_all_at(bytes, self.len).map_err(naming(&self.draft.path))?;
        self.len += bytes.len() as u64;
        self.buffer.truncate(HEAD_LEN);
        Ok(())
    }
}

pub type Input = BufReader<File>;

/// A file to read, its length, and its first bytes.
pub fn open(path: &Path) -> Result<(Input, u64, Vec<u8>), Fault> {
    let open = || {
        // Opening a pipe would wait for ever.
        let len = Some(path.metadata()?).filter(|found| found.is_file()).map(|found| found.len());
        let len = len.ok_or_else(|| io::Error::other("it is not a regular file"))?;
        let mut input = BufReader::with_capacity(READ_LEN, File::open(path)?);
        let start = input.fill_buf()?.iter().copied().take(8).collect();
        io::Result::Ok((input, len, start))
    };
    open().map_err(|error| Fault { offset: 0, cause: error.to_string() })
}

/// The RDB in a file, and what it was encrypted with.
pub fn read(path: &Path, keys: &Keys) -> Result<(Box<dyn BufRead + Send>, Secrecy), Fault> {
    let (input, len, start) = open(path)?;
    if !start.starts_with(frames::MAGIC) {
        return Ok((Box::new(input), Secrecy::None));
    }
    let frames = FrameReader::new(input, len, keys)?;
    match (frames.header, frames.secrecy) {
        (Header::Snapshot, secrecy) => Ok((Box::new(frames), secrecy)),
        _ => Err(Fault { offset: 0, cause: "it is a journal, and not a snapshot".to_owned() }),
    }
}
