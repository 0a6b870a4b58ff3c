//! A server that this program starts, and ends again when it is dropped.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use gyre_io_driver::Backend;
use tempfile::TempDir;

use crate::client::Client;
use crate::load::{Endpoint, Rig, Target};
use crate::reply::{Parser, Protocol, Reply};
use crate::slots::{Address, SLOTS};
use crate::system::{self, CpuClock, Resident};
use crate::template::{Setting, Template};
use crate::tls::Tls;
use crate::{interrupt, wait};

pub const HOST: &str = "127.0.0.1";
const CERTIFICATE_FILE: &str = "cert.pem";
const LOG_FILE: &str = "output.log";
const LOG_LINES_SHOWN: usize = 10;
const RETRY_INTERVAL: Duration = Duration::from_millis(10);

/// The conditions that all servers of a comparison get.
pub struct Arena {
    pub server_cpu: usize,
    pub load_cpu: usize,
    pub backend: Option<Backend>,
    pub timeout: Duration,
}

impl Arena {
    /// Runs `job` against a fresh server.
    pub fn with_server<R>(
        &self,
        template: &Template,
        maxmemory: u64,
        job: impl FnOnce(&mut Server, &Rig) -> Result<R>,
    ) -> Result<R> {
        Server::with(template, maxmemory, Some(self.server_cpu), self.timeout, |server| {
            let rig = self.rig(server)?;
            job(server, &rig)
        })
    }

    pub fn rig(&self, server: &Server) -> Result<Rig> {
        Ok(Rig {
            endpoint: server.endpoint.clone(),
            is_cluster: false,
            threads: vec![Some(self.load_cpu)],
            backend: self.backend,
            timeout: server.timeout,
            server_clock: Some(CpuClock::of_process(server.process.id())?),
        })
    }
}

pub struct Server {
    process: Child,
    command: Command,
    cpu: Option<usize>,
    pub endpoint: Endpoint,
    pub port: u16,
    pub cluster_port: u16,
    is_killed: bool,
    pub timeout: Duration,
    dir: TempDir,
}

impl Server {
    /// Runs `job` against a fresh server, which is pinned if it is given a CPU.
    /// One in cluster mode owns every slot.
    pub fn with<R>(
        template: &Template,
        maxmemory: u64,
        cpu: Option<usize>,
        timeout: Duration,
        job: impl FnOnce(&mut Self) -> Result<R>,
    ) -> Result<R> {
        Self::start(template, maxmemory, cpu, timeout)?.attend("", |server| {
            if template.is_cluster_node() {
                let mut client = Client::open(&server.endpoint, timeout)?;
                client.add_slots(0..=SLOTS - 1)?;
                wait::until("cluster_state is not ok", timeout, || client.is_cluster_ok())?;
            }
            job(server)
        })
    }

    /// Runs `job` against a fresh server for each of `cpus`. They have not met, and own no slots.
    pub fn with_nodes<R>(
        template: &Template,
        maxmemory: u64,
        cpus: &[usize],
        timeout: Duration,
        job: impl FnOnce(&mut [Self]) -> Result<R>,
    ) -> Result<R> {
        let mut nodes = Vec::new();
        let attempt = || {
            // One by one, since a port counts as free until its server has bound it.
            for (nth, &cpu) in cpus.iter().enumerate() {
                nodes.push(Self::start(template, maxmemory, Some(cpu), timeout)?);
                nodes[nth].wait_until_ready()?;
            }
            let result = job(&mut nodes)?;
            let mut spared = nodes.iter_mut().filter(|node| !node.is_killed);
            spared.try_for_each(Self::check_running).map(|()| result)
        };
        attempt().map_err(|error| {
            let words = |node: &Self| node.last_words(&format!("port {} ", node.port));
            anyhow!("{error:#}{}", nodes.iter().map(words).collect::<String>())
        })
    }

    /// Runs `job` with a second fresh server, which is to become this one's replica.
    pub fn with_replica<R>(
        &self,
        template: &Template,
        maxmemory: u64,
        cpu: usize,
        job: impl FnOnce(&mut Self) -> Result<R>,
    ) -> Result<R> {
        Self::start(template, maxmemory, Some(cpu), self.timeout)?.attend("replica ", job)
    }

    /// After a failure, the server's output is shown with `margin` before each line.
    fn attend<R>(mut self, margin: &str, job: impl FnOnce(&mut Self) -> Result<R>) -> Result<R> {
        let outcome = self.wait_until_ready().and_then(|()| {
            let result = job(&mut self)?;
            self.check_running().map(|()| result)
        });
        outcome.map_err(|error| anyhow!("{error:#}{}", self.last_words(margin)))
    }

    fn start(
        template: &Template,
        maxmemory: u64,
        cpu: Option<usize>,
        timeout: Duration,
    ) -> Result<Self> {
        let dir = TempDir::with_prefix("gyre-bench-").context("cannot make a temporary folder")?;
        let log = File::create(dir.path().join(LOG_FILE))?;
        let [port, admin_port, cluster_port] = free_ports().context("cannot find a free port")?;
        let [certificate, key] = [CERTIFICATE_FILE, "key.pem"].map(|name| dir.path().join(name));
        let tls =
            template.has_tls().then(|| Tls::self_signed(HOST, &certificate, &key)).transpose()?;
        let cpus = cpu.map_or_else(system::allowed_cpus, |cpu| Ok(vec![cpu]))?;
        let path = dir.path().to_string_lossy();
        let words = template.command(&Setting {
            port,
            admin_port,
            cluster_port,
            maxmemory,
            cpus: &cpus,
            dir: &path,
        });
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]).stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
        let process = spawn(&mut command, cpu)?;
        let target = Target::Tcp { host: HOST.to_owned(), port };
        let endpoint = Endpoint { target, protocol: template.protocol(), tls };
        Ok(Self {
            process,
            command,
            cpu,
            endpoint,
            port,
            cluster_port,
            is_killed: false,
            timeout,
            dir,
        })
    }

    pub fn address(&self) -> Address {
        Address { host: HOST.to_owned(), port: self.port }
    }

    /// Sends it SIGKILL, and does not wait for its end.
    pub fn kill(&mut self) -> Result<()> {
        self.is_killed = true;
        Ok(self.process.kill()?)
    }

    /// Kills it and starts it again on the same files. Returns how long it took to be ready.
    pub fn restart(&mut self) -> Result<Duration> {
        self.process.kill().and_then(|()| self.process.wait())?;
        let began = Instant::now();
        self.process = spawn(&mut self.command, self.cpu)?;
        self.wait_until_ready().map(|()| began.elapsed())
    }

    fn wait_until_ready(&mut self) -> Result<()> {
        let deadline = Instant::now() + self.timeout;
        loop {
            interrupt::check()?;
            self.check_running()?;
            match self
                .ask(["PING", "version"], |reply| (reply == Reply::Status(b"PONG")).then_some(()))
            {
                Err(_) if Instant::now() < deadline => thread::sleep(RETRY_INTERVAL),
                outcome => {
                    let context = || format!("not ready after {:?} (--timeout)", self.timeout);
                    return outcome.with_context(context);
                }
            }
        }
    }

    fn check_running(&mut self) -> Result<()> {
        match self.process.try_wait()? {
            Some(status) => bail!("the server ended ({status})"),
            None => Ok(()),
        }
    }

    /// The file of its self-signed certificate, if it speaks TLS.
    pub fn certificate(&self) -> Option<PathBuf> {
        self.endpoint.tls.as_ref().map(|_| self.dir.path().join(CERTIFICATE_FILE))
    }

    pub fn key_count(&self) -> Result<u64> {
        self.ask(["DBSIZE", "stats"], |reply| match reply {
            Reply::Integer(count) => count.try_into().ok(),
            _ => None,
        })
    }

    pub fn resident(&self) -> Result<Resident> {
        Resident::of_process(self.process.id())
    }

    pub fn memory_with_children(&self) -> Result<u64> {
        system::memory_with_children(self.process.id())
    }

    /// Sends Redis's or memcached's command, without arguments, on a connection of its own.
    fn ask<R>(
        &self,
        [redis, memcached]: [&str; 2],
        accept: impl Fn(Reply) -> Option<R>,
    ) -> Result<R> {
        let (command, request) = match self.endpoint.protocol {
            Protocol::Resp => (redis, format!("*1\r\n${}\r\n{redis}\r\n", redis.len())),
            Protocol::Memcached => (memcached, format!("{memcached}\r\n")),
        };
        let mut stream = self.endpoint.open(self.timeout)?;
        stream.write_all(request.as_bytes())?;
        let (mut parser, mut buffer) = (Parser::default(), [0; 512]);
        loop {
            let len = stream.read(&mut buffer).with_context(|| format!("no reply to {command}"))?;
            ensure!(len > 0, "the server hung up on {command}");
            let mut input = &buffer[..len];
            while !input.is_empty() {
                if let Some(reply) = parser.next_in(self.endpoint.protocol, &mut input)? {
                    return accept(reply)
                        .with_context(|| format!("{command} got {}", reply.describe()));
                }
            }
        }
    }

    /// The end of the server's output, to follow an error message.
    fn last_words(&self, margin: &str) -> String {
        let log = fs::read(self.dir.path().join(LOG_FILE)).unwrap_or_default();
        let log = String::from_utf8_lossy(&log);
        let lines: Vec<_> = log.lines().rev().take(LOG_LINES_SHOWN).collect();
        lines
            .iter()
            .rev()
            .map(|line| format!("\n  {margin}| {}", line.replace(char::is_control, " ")))
            .collect()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // It holds nothing worth a clean shutdown, and a stuck server could not make one.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// A process inherits the affinity of the thread that starts it.
fn spawn(command: &mut Command, cpu: Option<usize>) -> Result<Child> {
    let spawning = || {
        cpu.map_or(Ok(()), system::pin_thread)?;
        command.spawn().with_context(|| format!("cannot start {:?}", command.get_program()))
    };
    thread::scope(|scope| scope.spawn(spawning).join())
        .map_err(|_| anyhow!("cannot start the server"))?
}

/// All are bound at once, so they differ.
fn free_ports() -> io::Result<[u16; 3]> {
    let bind = || TcpListener::bind((Ipv4Addr::LOCALHOST, 0));
    let (first, second, third) = (bind()?, bind()?, bind()?);
    Ok([first.local_addr()?.port(), second.local_addr()?.port(), third.local_addr()?.port()])
}
