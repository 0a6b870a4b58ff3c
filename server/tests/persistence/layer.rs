//! A disk that fails on demand, and that knows what a power cut would leave. layer.c is its other half.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::os::unix::fs::{MetadataExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use fastrand::Rng;
use tempfile::TempDir;

use crate::home::Home;
use crate::support::{Client, Gyre, eventually, preloadable};

const SECTOR: u64 = 512;

static LIBRARY: LazyLock<PathBuf> = LazyLock::new(|| preloadable("persistence/layer.c"));

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Full,
    FailedSyncs,
    StalledReads,
    StalledSyncs,
    StalledWrites,
}

pub struct Disk {
    pub home: Home,
    state: TempDir,
}

/// The fault lasts until this is dropped.
#[must_use]
pub struct Injected(PathBuf);

impl Drop for Injected {
    fn drop(&mut self) {
        fs::remove_file(&self.0).unwrap();
    }
}

/// The lengths of files by inode, and the inodes in each folder by name.
#[derive(Default)]
struct Synced {
    lens: BTreeMap<u64, u64>,
    folders: BTreeMap<PathBuf, BTreeMap<String, u64>>,
}

impl Disk {
    pub fn new() -> Self {
        let disk = Self { home: Home::new(), state: tempfile::tempdir().unwrap() };
        fs::write(disk.state.path().join("record"), "").unwrap();
        disk
    }

    fn root(&self) -> PathBuf {
        self.home.path("").canonicalize().unwrap()
    }

    pub fn put_under(&self, command: &mut Command) {
        command.env("LD_PRELOAD", &*LIBRARY);
        command.env("LAYER_DATA", self.root()).env("LAYER_STATE", self.state.path());
    }

    #[track_caller]
    pub fn start(&self, flags: &str) -> (Gyre, Client) {
        let gyre = Gyre::start_with(&self.home.flags(flags), |command| self.put_under(command));
        let client = gyre.client();
        (gyre, client)
    }

    /// For the paths that match a pattern of the shell's kind.
    pub fn inject(&self, fault: Fault, pattern: &str) -> Injected {
        let marker = self.state.path().join(match fault {
            Fault::Full => "full",
            Fault::FailedSyncs => "failed-syncs",
            Fault::StalledReads => "stalled-reads",
            Fault::StalledSyncs => "stalled-syncs",
            Fault::StalledWrites => "stalled-writes",
        });
        symlink(pattern, &marker).unwrap();
        Injected(marker)
    }

    #[track_caller]
    pub fn await_stall(&self) {
        eventually("a call stalls", || self.stalls() > 0);
    }

    pub fn stalls(&self) -> usize {
        self.record().lines().filter(|&line| line == "stall").count()
    }

    pub fn syncs_of_files(&self) -> usize {
        self.record().lines().filter(|line| line.starts_with("file")).count()
    }

    /// Leaves some of what is not synced, as `random` has it. No server may be running.
    pub fn cut_power(&self, random: &mut Rng) {
        self.lose_unsynced(&mut Some(random));
    }

    /// Leaves nothing that is not synced.
    pub fn cut_power_at_worst(&self) {
        self.lose_unsynced(&mut None);
    }

    fn lose_unsynced(&self, luck: &mut Option<&mut Rng>) {
        let mut record = String::new();
        self.settle(&self.root(), &self.synced(), luck, &mut record);
        fs::write(self.state.path().join("record"), record).unwrap();
    }

    /// Each name goes its own way, as POSIX allows. What is left goes into `record` as synced.
    fn settle(
        &self,
        folder: &Path,
        synced: &Synced,
        luck: &mut Option<&mut Rng>,
        record: &mut String,
    ) {
        let (before, now) =
            (synced.folders.get(folder).cloned().unwrap_or_default(), inodes_in(folder));
        for name in before.keys().chain(now.keys()).collect::<BTreeSet<_>>() {
            if before.get(name) == now.get(name) || luck.as_mut().is_some_and(|luck| luck.bool()) {
                continue;
            }
            let path = folder.join(name);
            if now.contains_key(name) {
                fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path)).unwrap();
            }
            if let Some(&inode) = before.get(name) {
                fs::hard_link(self.link_to(inode), &path).unwrap();
            }
        }
        let mut line = format!("folder\t{}", folder.display());
        for (name, inode) in inodes_in(folder) {
            let path = folder.join(&name);
            line += &format!("\t{name}\t{inode}");
            if path.is_dir() {
                self.settle(&path, synced, luck, record);
                continue;
            }
            let len = tear(&path, synced.lens.get(&inode).copied().unwrap_or(0), luck);
            *record += &format!("file\t{inode}\t{len}\n");
            if !self.link_to(inode).exists() {
                fs::hard_link(&path, self.link_to(inode)).unwrap();
            }
        }
        *record += &(line + "\n");
    }

    fn link_to(&self, inode: u64) -> PathBuf {
        self.state.path().join(inode.to_string())
    }

    fn record(&self) -> String {
        fs::read_to_string(self.state.path().join("record")).unwrap()
    }

    fn synced(&self) -> Synced {
        let (mut synced, number) = (Synced::default(), |text: &str| text.parse::<u64>().unwrap());
        for line in self.record().lines() {
            match line.split('\t').collect::<Vec<_>>()[..] {
                ["file", inode, len] => _ = synced.lens.insert(number(inode), number(len)),
                ["folder", path, ref entries @ ..] => {
                    let entries = entries.chunks(2).map(|pair| (pair[0].into(), number(pair[1])));
                    synced.folders.insert(path.into(), entries.collect());
                }
                _ => assert_eq!(line, "stall"),
            }
        }
        synced
    }
}

fn inodes_in(folder: &Path) -> BTreeMap<String, u64> {
    let entries = fs::read_dir(folder).unwrap().map(Result::unwrap);
    let named = entries.map(|it| (it.file_name().into_string().unwrap(), it.metadata().unwrap()));
    named.map(|(name, found)| (name, found.ino())).collect()
}

/// Cuts a file somewhere after its synced bytes, or zeroes it from a sector on. Returns its length.
fn tear(path: &Path, synced: u64, luck: &mut Option<&mut Rng>) -> u64 {
    let file = File::options().write(true).open(path).unwrap();
    let len = file.metadata().unwrap().len();
    let synced = synced.min(len);
    let (kept, len) = match luck.as_mut().map(|luck| (luck.u8(..3), luck.u64(synced..=len))) {
        None | Some((0, _)) => (synced, synced),
        Some((1, cut)) => (cut, cut),
        Some((_, cut)) => ((cut - cut % SECTOR).max(synced), len),
    };
    file.set_len(kept).and_then(|()| file.set_len(len)).unwrap();
    len
}
