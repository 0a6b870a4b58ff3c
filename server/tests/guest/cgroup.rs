//! A real cgroup with a parent of its own.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::{env, fs, process};

use crate::support::Gyre;

#[derive(Clone, Copy)]
pub enum Version {
    One,
    Two,
}

#[derive(Clone, Copy, Debug)]
pub enum Level {
    Own,
    Parent,
}

pub struct Cgroup {
    version: Version,
    path: PathBuf,
}

impl Cgroup {
    pub fn new(version: Version) -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let variable = match version {
            Version::One => "CGROUP_V1",
            Version::Two => "CGROUP_V2",
        };
        let Some(mount) = env::var_os(variable) else {
            panic!("{variable} must name a hierarchy with cpu and memory; run .ci/old-kernel")
        };
        let name = format!("gyre-{}-{}", process::id(), COUNT.fetch_add(1, Relaxed));
        let cgroup = Self { version, path: Path::new(&mount).join(name).join("server") };
        fs::create_dir_all(&cgroup.path).unwrap();
        if let Version::Two = version {
            cgroup.set(Level::Parent, "cgroup.subtree_control", "+cpu +memory");
        }
        cgroup
    }

    pub fn set(&self, level: Level, file: &str, value: &str) {
        let folder = match level {
            Level::Own => &self.path,
            Level::Parent => self.path.parent().unwrap(),
        };
        fs::write(folder.join(file), value).expect(file);
    }

    pub fn limit_memory(&self, level: Level, size: &str) {
        match self.version {
            Version::One => self.set(level, "memory.limit_in_bytes", size),
            Version::Two => self.set(level, "memory.max", size),
        }
    }

    pub fn limit_cpu(&self, level: Level, percent: u32) {
        let micros = percent * 1000;
        match self.version {
            Version::One => self.set(level, "cpu.cfs_quota_us", &micros.to_string()),
            Version::Two => self.set(level, "cpu.max", &format!("{micros} 100000")),
        }
    }

    /// One count of version 2's `memory.events`.
    pub fn memory_events(&self, name: &str) -> u64 {
        let events = fs::read_to_string(self.path.join("memory.events")).unwrap();
        events.lines().find_map(|it| it.strip_prefix(name)?.trim().parse().ok()).expect(name)
    }

    #[track_caller]
    pub fn start(&self, flags: &str) -> Gyre {
        Gyre::start_after(&format!("echo $$ >{}/cgroup.procs", self.path.display()), flags)
    }
}

impl Drop for Cgroup {
    fn drop(&mut self) {
        let _ = fs::remove_dir(&self.path);
        let _ = fs::remove_dir(self.path.parent().unwrap());
    }
}
