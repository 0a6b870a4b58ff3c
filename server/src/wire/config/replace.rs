//! Replacing a small file in one step.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::Path;

/// The file keeps its permissions, and a link to it stays a link.
pub fn replace_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let temporary = path.with_added_extension(format!("tmp-{:016x}", fastrand::u64(..)));
    let mut file = File::options().write(true).create_new(true).mode(0o600).open(&temporary)?;
    let mut fill_and_rename = || {
        if let Ok(old) = fs::metadata(&path) {
            // Only root may give a file away, so the group is asked for by itself.
            let _ = fchown(&file, None, Some(old.gid()));
            let _ = fchown(&file, Some(old.uid()), None);
            file.set_permissions(old.permissions())?;
        }
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(&temporary, &path)
    };
    fill_and_rename().inspect_err(|_| _ = fs::remove_file(&temporary))?;
    path.parent().map_or(Ok(()), |folder| File::open(folder)?.sync_all())
}
