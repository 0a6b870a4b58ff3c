//! The Redis that settles what is right, and Valkey.

use std::net::Ipv4Addr;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::support::{Client, Port, Process};

pub struct Redis {
    _process: Process,
    port: Port,
    dir: TempDir,
}

/// A program, and how its version begins.
pub type Peer = (&'static str, &'static str);

pub const REDIS: Peer = ("redis-server", "Redis server v=8.8.");
pub const VALKEY: Peer = ("valkey-server", "Valkey server v=9.1.");

impl Redis {
    /// One that never saves, which it otherwise does in each FLUSHALL.
    pub fn start() -> Self {
        Self::with(REDIS, &["--save", ""])
    }

    /// As it comes, but for its address, its folder, its log and the `flags`.
    pub fn with((program, version): Peer, flags: &[&str]) -> Self {
        check_version(program, version);
        Process::with_retries(|| {
            let (port, dir) = (Port::reserve(), tempfile::tempdir().unwrap());
            let mut process = Process::spawn(
                Command::new(program)
                    .args(["--bind", "127.0.0.1", "--port", &port.number().to_string()])
                    .args(flags)
                    .args(["--loglevel", "warning", "--dir"])
                    .arg(dir.path()),
            );
            let up =
                process.comes_up(|| Client::try_tcp((Ipv4Addr::LOCALHOST, port.number())).ok());
            up.then_some(Self { _process: process, port, dir })
        })
    }

    pub fn port(&self) -> u16 {
        self.port.number()
    }

    pub fn dir(&self) -> &Path {
        self.dir.path()
    }
}

fn check_version(program: &str, expected: &str) {
    let advice = format!(r#"this test needs {expected}*: PATH="$(bench/install-peers):$PATH""#);
    let output = Command::new(program).arg("--version").output();
    let output = output.unwrap_or_else(|error| panic!("cannot run {program}: {error}; {advice}"));
    let version = String::from_utf8_lossy(&output.stdout);
    assert!(version.starts_with(expected), "found {:?}; {advice}", version.trim());
}
