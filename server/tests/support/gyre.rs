//! The `gyre` binary, running on ports and in a directory of its own.

use std::env;
use std::net::Ipv4Addr;
use std::ops::{Deref, DerefMut};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use tempfile::TempDir;

use super::{Client, Port, Process, http};

/// A server. Through [`Process`] it also has `pid`, `log`, `signal`, `wait` and its resource use.
pub struct Gyre {
    process: Process,
    flags: Flags,
    _ports: [Port; 5],
    _scratch: TempDir,
}

impl Gyre {
    /// Starts a server with `flags`, parted by spaces, and waits until it is ready. Each `{port}`
    /// among them becomes a free port.
    #[track_caller]
    pub fn start(flags: &str) -> Self {
        Self::start_with(flags, |_| {})
    }

    /// As `start`, and `prepare` may add variables and arguments.
    #[track_caller]
    pub fn start_with(flags: &str, prepare: impl Fn(&mut Command)) -> Self {
        Process::with_retries(|| {
            let mut gyre = Self::spawn(flags, &prepare);
            let connect = || gyre.flags.is_ready().then(|| gyre.flags.connect())?;
            gyre.process.comes_up(connect).then_some(gyre)
        })
    }

    /// As `start`, but it waits only until the server answers.
    #[track_caller]
    pub fn start_loading(flags: &str) -> Self {
        Process::with_retries(|| {
            let mut gyre = Self::spawn(flags, |_| {});
            gyre.process.comes_up(|| gyre.flags.connect()).then_some(gyre)
        })
    }

    /// As `start`, under the limits that these arguments of the shell's `ulimit` set.
    #[track_caller]
    pub fn start_under_ulimit(limits: &str, flags: &str) -> Self {
        Self::start_after(&format!("ulimit {limits}"), flags)
    }

    /// As `start`, in the place of a shell that has run `script`.
    #[track_caller]
    pub fn start_after(script: &str, flags: &str) -> Self {
        Self::start_with(flags, |command| {
            let mut shell = Command::new("sh");
            shell.args(["-c", &format!(r#"{script} && exec "$0" "$@""#)]);
            shell.arg(command.get_program()).args(command.get_args());
            for (name, _) in command.get_envs() {
                shell.env_remove(name);
            }
            *command = shell;
        })
    }

    /// Runs a server that should refuse to start, and returns how it ended and its log.
    #[track_caller]
    pub fn refuses(flags: &str) -> (ExitStatus, String) {
        let mut gyre = Self::spawn(flags, |_| {});
        (gyre.wait(), gyre.log())
    }

    fn spawn(flags: &str, prepare: impl Fn(&mut Command)) -> Self {
        let (ports, scratch) = ([(); 5].map(|()| Port::reserve()), tempfile::tempdir().unwrap());
        let mut spare = ports[2..].iter().map(|port| port.number().to_string());
        let fill = |word: &str| if word == "{port}" { spare.next().unwrap() } else { word.into() };
        let flags = Flags(flags.split_ascii_whitespace().map(fill).collect())
            .or("--port", ports[0].number())
            .or("--admin-port", ports[1].number())
            .or("--dir", scratch.path().display())
            .or("--cpus", "none")
            .or("--threads", 1)
            .or("--maxmemory", "256mb");
        let mut command = Command::new(env!("CARGO_BIN_EXE_gyre"));
        for (name, _) in env::vars_os() {
            if name.as_encoded_bytes().to_ascii_uppercase().starts_with(b"GYRE_") {
                command.env_remove(name);
            }
        }
        prepare(command.args(&flags.0));
        Self { process: Process::spawn(&mut command), flags, _ports: ports, _scratch: scratch }
    }

    pub fn port(&self) -> u16 {
        self.flags.port("--port")
    }

    pub fn admin_port(&self) -> u16 {
        self.flags.port("--admin-port")
    }

    /// The port that a flag such as `--tls-port` was given.
    pub fn port_of(&self, flag: &str) -> u16 {
        self.flags.port(flag)
    }

    pub fn dir(&self) -> &Path {
        self.flags.dir()
    }

    /// A new connection: over TCP, or to the Unix socket under `--port 0`.
    #[track_caller]
    pub fn client(&self) -> Client {
        self.flags.connect().expect("cannot connect")
    }

    /// A new connection to the socket that `--unixsocket` named.
    #[track_caller]
    pub fn unix_client(&self) -> Client {
        Client::unix(self.flags.unix_socket())
    }

    /// The status and the body of a page of the admin endpoint.
    #[track_caller]
    pub fn http_get(&self, path: &str) -> (u16, String) {
        http::get(self.admin_port(), path).expect("no answer from the admin endpoint")
    }

    /// One sample, named as /metrics spells it: `name` or `name{label="value"}`.
    #[track_caller]
    pub fn metric(&self, name_with_labels: &str) -> f64 {
        let (status, page) = self.http_get("/metrics");
        assert_eq!(status, 200, "{page}");
        let sample =
            page.lines().find_map(|line| line.strip_prefix(name_with_labels)?.strip_prefix(' '));
        let Some(sample) = sample else { panic!("no {name_with_labels} in /metrics:\n{page}") };
        sample.parse().expect("the sample is not a number")
    }

    /// The samples of a metric that has labels, in the order of the page.
    #[track_caller]
    pub fn metric_samples(&self, name: &str) -> Vec<f64> {
        let (_, page) = self.http_get("/metrics");
        let samples: Vec<f64> = page
            .lines()
            .filter_map(|line| line.strip_prefix(name)?.strip_prefix('{')?.rsplit_once(' '))
            .map(|(_, sample)| sample.parse().expect("the sample is not a number"))
            .collect();
        assert!(!samples.is_empty(), "no {name} in /metrics:\n{page}");
        samples
    }

    #[track_caller]
    pub fn metric_sum(&self, name: &str) -> f64 {
        self.metric_samples(name).iter().sum()
    }
}

impl Deref for Gyre {
    type Target = Process;

    fn deref(&self) -> &Process {
        &self.process
    }
}

impl DerefMut for Gyre {
    fn deref_mut(&mut self) -> &mut Process {
        &mut self.process
    }
}

/// A command line, and where it makes the server listen.
struct Flags(Vec<String>);

impl Flags {
    fn or(mut self, flag: &str, default: impl ToString) -> Self {
        if self.get(flag).is_none() {
            self.0.extend([flag.to_owned(), default.to_string()]);
        }
        self
    }

    fn get(&self, flag: &str) -> Option<&str> {
        self.0.iter().enumerate().rev().find_map(|(at, word)| match word.strip_prefix(flag)? {
            "" => self.0.get(at + 1).map(String::as_str),
            rest => rest.strip_prefix('='),
        })
    }

    fn port(&self, flag: &str) -> u16 {
        self.get(flag).and_then(|port| port.parse().ok()).expect("give a port as a number")
    }

    fn dir(&self) -> &Path {
        Path::new(self.get("--dir").unwrap())
    }

    fn unix_socket(&self) -> PathBuf {
        self.dir().join(self.get("--unixsocket").expect("the flags have no --unixsocket"))
    }

    fn connect(&self) -> Option<Client> {
        match self.port("--port") {
            0 => Client::try_unix(self.unix_socket()).ok(),
            port => Client::try_tcp((Ipv4Addr::LOCALHOST, port)).ok(),
        }
    }

    fn is_ready(&self) -> bool {
        let port = self.port("--admin-port");
        let awaits_sync = |body: &str| body.starts_with("waiting for a sync");
        port == 0 || http::get(port, "/ready").is_ok_and(|it| it.0 == 200 || awaits_sync(&it.1))
    }
}
