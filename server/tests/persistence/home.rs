//! A directory that outlasts its servers.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::process::Signal;
use tempfile::TempDir;

use crate::support::contents::{Contents, assert_same};
use crate::support::{Client, Gyre, eventually};

pub const AOF: &str = "--appendonly yes";
pub const ALWAYS: &str = "--appendonly yes --appendfsync always";
pub const FOLDER: &str = "gyre-appendonlydir";

pub struct Home(TempDir);

impl Home {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn flags(&self, flags: &str) -> String {
        format!("--dir {} {flags}", self.0.path().display())
    }

    #[track_caller]
    pub fn start(&self, flags: &str) -> (Gyre, Client) {
        let gyre = Gyre::start(&self.flags(flags));
        let client = gyre.client();
        (gyre, client)
    }

    #[track_caller]
    pub fn assert_loads(&self, flags: &str, expected: &Contents) {
        assert_same(&mut self.start(flags).1, expected);
    }

    /// The log of a start that fails, and changes no file.
    #[track_caller]
    pub fn refusal(&self, flags: &str) -> String {
        // A killed server leaves its lock files, which hold nothing.
        let files = || {
            self.files()
                .into_iter()
                .filter(|(name, _)| !name.ends_with(".lock"))
                .collect::<Vec<_>>()
        };
        let before = files();
        let (status, log) = Gyre::refuses(&self.flags(flags));
        assert_eq!(status.code(), Some(1), "{log}");
        assert!(files() == before, "{log}");
        log
    }

    /// Runs `gyre check` here. Returns whether it passed, and what it said.
    pub fn check(&self, words: &str) -> (bool, String) {
        let mut command = Command::new(env!("CARGO_BIN_EXE_gyre"));
        let output = command
            .current_dir(self.0.path())
            .arg("check")
            .args(words.split(' '))
            .output()
            .unwrap();
        (
            output.status.success(),
            String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
        )
    }

    pub fn files(&self) -> BTreeMap<String, Vec<u8>> {
        files_in(self.0.path())
    }

    pub fn names(&self) -> Vec<String> {
        self.files().into_keys().collect()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }
}

/// By their paths within the folder.
pub fn files_in(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut files = BTreeMap::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_name().unwrap().to_str().unwrap();
        match path.is_dir() {
            true => files.extend(
                files_in(&path)
                    .into_iter()
                    .map(|(inner, bytes)| (format!("{name}/{inner}"), bytes)),
            ),
            false => _ = files.insert(name.to_owned(), fs::read(&path).unwrap()),
        }
    }
    files
}

#[track_caller]
pub fn stop(mut gyre: Gyre) {
    gyre.signal(Signal::TERM);
    assert!(gyre.wait().success());
}

#[track_caller]
pub fn await_idle(client: &mut Client) {
    let fields = ["rdb_bgsave_in_progress", "aof_rewrite_in_progress", "aof_rewrite_scheduled"];
    eventually("no snapshot is being taken", || {
        fields.iter().all(|field| client.info_number(field) == 0)
    });
}
