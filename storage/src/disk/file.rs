//! Opening the file, and making sure that it is ours.

use std::fs::{File, TryLockError};
use std::io::{self, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

const MAGIC: &[u8] = b"Gyre disk tier. It is emptied at each start, and safe to delete.\n";

/// Values start here.
pub const HEADER_LEN: u64 = 4096;

pub fn open(path: &Path) -> io::Result<File> {
    open_exclusively(path).map_err(|error| {
        io::Error::new(error.kind(), format!("cannot use {path:?} for the disk tier: {error}"))
    })
}

fn open_exclusively(path: &Path) -> io::Result<File> {
    if path.metadata().is_ok_and(|found| !found.is_file()) {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut file = File::options()
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .mode(0o600)
        .open(path)?;
    file.try_lock().map_err(|error| match error {
        TryLockError::WouldBlock => io::Error::other("another server has it open"),
        TryLockError::Error(error) => error,
    })?;
    let mut start = Vec::new();
    (&file).take(MAGIC.len() as u64).read_to_end(&mut start)?;
    if start.is_empty() {
        file.write_all(MAGIC)?;
        file.sync_data()?;
    } else if start != MAGIC {
        return Err(io::Error::other("it is not Gyre's, and is left as it is"));
    }
    file.set_len(MAGIC.len() as u64).map(|()| file)
}
