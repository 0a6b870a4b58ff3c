//! A server as a child process, and the ports that it listens on.

use std::fs;
use std::net::{Ipv4Addr, TcpListener, UdpSocket};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;

use rustix::process::{Pid, Signal, kill_process};
use tempfile::NamedTempFile;

use super::{Client, wait_for};

/// A loopback TCP port that was free, and that no other test picks while this value lives.
pub struct Port(UdpSocket);

impl Port {
    /// The UDP port of the same number is the lock, which works across test processes.
    pub fn reserve() -> Self {
        wait_for("a free port", || {
            let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).ok()?;
            UdpSocket::bind(listener.local_addr().ok()?).ok().map(Self)
        })
    }

    pub fn number(&self) -> u16 {
        self.0.local_addr().unwrap().port()
    }
}

/// A child that is killed on drop, and whose output is printed if the test fails.
pub struct Process {
    child: Child,
    program: String,
    log: NamedTempFile,
}

impl Process {
    #[track_caller]
    pub fn spawn(command: &mut Command) -> Self {
        let program = command.get_program().display().to_string();
        let log = NamedTempFile::new().unwrap();
        let output = || log.as_file().try_clone().unwrap();
        match command.stdin(Stdio::null()).stdout(output()).stderr(output()).spawn() {
            Ok(child) => Self { child, program, log },
            Err(error) => panic!("cannot run {program}: {error}"),
        }
    }

    /// Repeats `launch`, which picks ports, for as long as another program takes them first.
    #[track_caller]
    pub fn with_retries<T>(mut launch: impl FnMut() -> Option<T>) -> T {
        (0..10).find_map(|_| launch()).expect("a port was in use at each of 10 starts")
    }

    /// Waits until `connect` reaches this very process. False if it exits over a port in use.
    #[track_caller]
    pub fn comes_up(&mut self, mut connect: impl FnMut() -> Option<Client>) -> bool {
        wait_for("the server answers", || match self.exit_status() {
            Some(_) if self.log().contains("in use") => Some(false),
            Some(status) => panic!("{} ended at its start, with {status}", self.program),
            None => connect()?.confirms_pid(self.pid()).then_some(true),
        })
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Standard output and standard error so far.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into_owned()
    }

    #[track_caller]
    pub fn signal(&mut self, signal: Signal) {
        // Once the child is reaped, its pid may be another process's.
        assert_eq!(self.exit_status(), None, "{} has ended", self.program);
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// `None` while it runs.
    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().unwrap()
    }

    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        wait_for("the server exits", || self.exit_status())
    }

    /// This and the rest read /proc, so a test that uses one is for Linux alone.
    pub fn resident_bytes(&self) -> u64 {
        self.status_bytes("VmRSS:")
    }

    pub fn peak_resident_bytes(&self) -> u64 {
        self.status_bytes("VmHWM:")
    }

    /// Its writable private memory, touched or not.
    pub fn data_bytes(&self) -> u64 {
        self.status_bytes("VmData:")
    }

    pub fn threads_named(&self, name: &str) -> usize {
        let threads = fs::read_dir(format!("/proc/{}/task", self.pid())).unwrap().flatten();
        let names = threads.flat_map(|thread| fs::read_to_string(thread.path().join("comm")));
        names.filter(|found| found.trim_end() == name).count()
    }

    /// The affinity mask of each thread whose name starts with `prefix`, in the order of the names.
    pub fn cpus_of_threads(&self, prefix: &str) -> Vec<String> {
        let threads = fs::read_dir(format!("/proc/{}/task", self.pid())).unwrap().flatten();
        let statuses = threads.flat_map(|thread| fs::read_to_string(thread.path().join("status")));
        let start = format!("Name:\t{prefix}");
        let mut statuses: Vec<_> = statuses.filter(|status| status.starts_with(&start)).collect();
        statuses.sort();
        let mask = |status: &String| {
            let list = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:"));
            list.unwrap().trim().to_owned()
        };
        statuses.iter().map(mask).collect()
    }

    /// Waits until all its threads have slept through one spell. A thread that is only short of CPU
    /// time stays runnable, so a slow machine does not make a busy one pass.
    #[track_caller]
    pub fn await_sleep(&self, spell: std::time::Duration) {
        let switches_if_asleep = || -> Option<Vec<String>> {
            let threads = fs::read_dir(format!("/proc/{}/task", self.pid())).unwrap().flatten();
            let switches = |thread: fs::DirEntry| {
                let status = fs::read_to_string(thread.path().join("status")).ok()?;
                let counts = status.lines().filter(|line| line.contains("ctxt_switches"));
                status.contains("State:\tS").then(|| counts.collect())
            };
            threads.map(switches).collect()
        };
        wait_for("every thread sleeps", || {
            let before = switches_if_asleep()?;
            thread::sleep(spell);
            (switches_if_asleep()? == before).then_some(())
        });
    }

    pub fn open_descriptors(&self) -> usize {
        fs::read_dir(format!("/proc/{}/fd", self.pid())).unwrap().count()
    }

    fn status_bytes(&self, label: &str) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.pid())).unwrap();
        let size = status.lines().find_map(|line| line.strip_prefix(label)).expect("it has ended");
        size.trim_end_matches("kB").trim().parse::<u64>().unwrap() * 1024
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let ended = self.child.try_wait().ok().flatten();
        let _ = self.child.kill();
        let _ = self.child.wait();
        if thread::panicking() {
            let state = ended.map_or("was running".into(), |status| format!("ended with {status}"));
            eprintln!("---- {} {state}; its log ----\n{}", self.program, self.log());
        }
    }
}

/// Builds a C file among the tests as a library for `LD_PRELOAD`.
pub fn preloadable(source: &str) -> PathBuf {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(source);
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
    // Another run of the tests may be using the last one.
    let draft = tempfile::tempdir_in(folder).unwrap();
    let name = Path::new(source.file_name().unwrap()).with_extension("so");
    let (built, library) = (draft.path().join(&name), folder.join(&name));
    let status =
        Command::new("cc").args(["-shared", "-fPIC", "-o"]).args([&built, &source]).status();
    assert!(status.expect("cannot run cc").success());
    fs::rename(built, &library).unwrap();
    library
}
