//! Replacing a file all at once, and keeping other servers away from it.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

/// Has an error name its file.
pub fn naming(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{path:?}: {error}"))
}

/// Makes the name of a file last.
pub fn sync_folder_of(path: &Path) -> io::Result<()> {
    sync_folder(path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new(".")))
}

pub fn sync_folder(folder: &Path) -> io::Result<()> {
    File::open(folder).and_then(|folder| folder.sync_all()).map_err(naming(folder))
}

/// A file under a temporary name, which is removed unless it is committed.
pub struct Draft {
    pub file: File,
    pub path: PathBuf,
    temporary: Option<PathBuf>,
}

impl Draft {
    /// Whoever calls this holds the lock, so a leftover of that name is a dead server's.
    pub fn new(path: &Path) -> io::Result<Self> {
        let temporary = path.with_added_extension("tmp");
        let _ = fs::remove_file(&temporary);
        let file = File::options().write(true).create_new(true).mode(0o600).open(&temporary);
        Ok(Self {
            file: file.map_err(naming(&temporary))?,
            path: path.into(),
            temporary: Some(temporary),
        })
    }

    /// After a crash, the name has the old file or all of this one.
    pub fn commit(mut self) -> io::Result<()> {
        let temporary = self.temporary.as_ref().expect("only this takes it");
        self.file
            .sync_all()
            .and_then(|()| fs::rename(temporary, &self.path))
            .map_err(naming(&self.path))?;
        self.temporary = None;
        sync_folder_of(&self.path)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = self.temporary.as_ref().map(fs::remove_file);
    }
}

/// The sole right to write a file or folder. It is a lock on a file beside it, so it ends with the process.
pub struct Lock {
    pub guarded: PathBuf,
    _file: File,
}

impl Lock {
    pub fn take(guarded: &Path) -> io::Result<Self> {
        let path = guarded.with_added_extension("lock");
        loop {
            let file = File::options().append(true).create(true).mode(0o600).open(&path);
            let file = file.map_err(naming(&path))?;
            file.try_lock().map_err(|error| match error {
                TryLockError::WouldBlock => {
                    io::Error::other(format!("another server is using {guarded:?}"))
                }
                TryLockError::Error(error) => naming(&path)(error),
            })?;
            // Its last holder may have removed it in between.
            if path.metadata().map(|found| found.ino()).ok() == Some(file.metadata()?.ino()) {
                return Ok(Self { guarded: guarded.into(), _file: file });
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(self.guarded.with_added_extension("lock"));
    }
}
