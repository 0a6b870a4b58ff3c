//! The folder of the append-only file.
//!
//! `N.rdb` is a snapshot, and `N.journal` has the effects since its moment. A rewrite starts the
//! next journal, writes its snapshot, and only then removes what is older. So the data is always the
//! last snapshot, its journal, and those that follow that.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::services::persistence::files::{naming, sync_folder, sync_folder_of};
use crate::wire::config::Settings;

const SNAPSHOT: &str = "rdb";
const JOURNAL: &str = "journal";

#[derive(Clone)]
pub struct Folder(pub PathBuf);

/// A file, or the draft of one, with its number and what follows that in its name.
type Listed = (u64, String, PathBuf);

impl Folder {
    pub fn of(settings: &Settings) -> Self {
        Self(settings.dir.join(format!("gyre-{}", settings.appenddirname)))
    }

    pub fn snapshot(&self, number: u64) -> PathBuf {
        self.0.join(format!("{number}.{SNAPSHOT}"))
    }

    pub fn journal(&self, number: u64) -> PathBuf {
        self.0.join(format!("{number}.{JOURNAL}"))
    }

    /// If it exists, it may have names that a killed server never synced.
    pub fn create(&self) -> io::Result<()> {
        fs::create_dir_all(&self.0).map_err(naming(&self.0))?;
        sync_folder(&self.0).and_then(|()| sync_folder_of(&self.0))
    }

    pub fn last_snapshot(&self) -> io::Result<Option<u64>> {
        Ok(self.numbers(SNAPSHOT)?.pop())
    }

    pub fn journals(&self) -> io::Result<Vec<u64>> {
        self.numbers(JOURNAL)
    }

    pub fn last_number(&self) -> io::Result<u64> {
        Ok(self.list()?.pop().map_or(0, |(number, ..)| number))
    }

    /// Removes all files whose numbers are not `wanted`, the newest first, and all drafts.
    pub fn keep_only(&self, wanted: impl Fn(u64) -> bool) -> io::Result<()> {
        let is_waste = |(number, ending, _): &Listed| !wanted(*number) || ending.ends_with(".tmp");
        let mut waste = self.list()?.into_iter().rev().filter(is_waste);
        waste.try_for_each(|(.., path)| fs::remove_file(&path).map_err(naming(&path)))?;
        // Their numbers may be used again, and then none of them must come back.
        sync_folder(&self.0)
    }

    fn numbers(&self, wanted: &str) -> io::Result<Vec<u64>> {
        let listed = self.list()?.into_iter();
        Ok(listed.filter_map(|(number, ending, _)| (ending == wanted).then_some(number)).collect())
    }

    /// In order. Other files are none of its business.
    fn list(&self) -> io::Result<Vec<Listed>> {
        let paths: io::Result<Vec<_>> = match fs::read_dir(&self.0) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
            entries => entries.and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect()),
        };
        let mut listed: Vec<_> =
            paths.map_err(naming(&self.0))?.iter().filter_map(|path| parse(path)).collect();
        listed.sort();
        Ok(listed)
    }
}

fn parse(path: &Path) -> Option<Listed> {
    let (digits, ending) = path.file_name()?.to_str()?.split_once('.')?;
    let number = digits.parse::<u32>().ok().filter(|number| number.to_string() == digits)?;
    let is_ours = matches!(ending.strip_suffix(".tmp").unwrap_or(ending), SNAPSHOT | JOURNAL);
    is_ours.then(|| (number.into(), ending.to_owned(), path.into()))
}
