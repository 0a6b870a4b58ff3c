//! `snapshot`: how long saving and loading take, and what a save in the background costs the clients.

use std::io::{BufRead, BufReader, Read, Write};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{fmt, thread};

use anyhow::{Context, Result, anyhow, ensure};
use serde::Serialize;

use crate::cli::SnapshotArgs;
use crate::load::{self, Extent, Plan, Rig, Stream};
use crate::output::{self, Table, grouped, percent};
use crate::reply::Protocol;
use crate::server::{Arena, Server};
use crate::template::Template;
use crate::traffic::Strings;
use crate::workload::{Dataset, Preset, Workload};
use crate::{interrupt, measure, system};

/// The overwrites run in spells of this length until they are no longer wanted.
const SPELL: Duration = Duration::from_millis(500);
/// So that the memory before a save is that of a server which is being written to.
const LEAD_IN: Duration = Duration::from_secs(2);
const PROBE_INTERVAL: Duration = Duration::from_micros(200);
const SAMPLE_INTERVAL: Duration = Duration::from_millis(50);

pub fn execute(args: &SnapshotArgs) -> Result<()> {
    let (servers, mut arena) = (&args.servers.templates, args.servers.arena(&args.common)?);
    ensure!(
        servers.iter().all(|server| server.protocol() == Protocol::Resp),
        "memcached has no snapshots"
    );
    // One reply may have to wait for a whole save.
    arena.timeout += Duration::from_micros(10) * args.keys;
    let preset = Preset::Write32.workload();
    let data = Dataset { keys: args.keys, value_size: args.value_size, ..preset.data }.checked()?;
    let workload = Workload { data, connections: 16, depth: 8, ..preset };
    let mut runs = vec![Vec::new(); servers.len()];
    for round in 0..args.rounds {
        for nth in (0..servers.len()).map(|turn| (turn + round) % servers.len()) {
            let label = format!("round {}/{}, {}", round + 1, args.rounds, servers[nth].name);
            let trial = Trial { label: &label, args, workload: &workload };
            runs[nth].push(trial.run(&arena, &servers[nth]).context(label.clone())?);
        }
    }
    let entry = |(server, runs): (&Template, _)| Entry { name: server.name.clone(), runs };
    let servers = servers.iter().zip(runs).map(entry).collect();
    output::print(
        &Report { data: workload.data, rate: args.rate, servers },
        args.common.report.json,
    )
}

struct Trial<'a> {
    label: &'a str,
    args: &'a SnapshotArgs,
    workload: &'a Workload,
}

#[derive(Clone, Serialize)]
struct Run {
    save_seconds: f64,
    load_seconds: f64,
    /// As a share of the memory before the save.
    added_memory: f64,
    longest_get_millis: f64,
}

impl Trial<'_> {
    fn run(&self, arena: &Arena, template: &Template) -> Result<Run> {
        arena.with_server(template, self.args.servers.maxmemory, |server, rig| {
            measure::fill(self.label, rig, &self.workload.data, None)?;
            let (mut client, began) = (Client::of(rig)?, Instant::now());
            client.expect("SAVE", "+OK")?;
            let save_seconds = began.elapsed().as_secs_f64();
            let server_now = &*server;
            let (added_memory, longest_get) = self.beside_overwrites(rig, || {
                let mut client = Client::of(rig)?;
                thread::sleep(LEAD_IN);
                // Reading a process's memory can hold it up, so each figure has a save of its own.
                Ok((added_memory(server_now, &mut client)?, longest_get(rig, &mut client)?))
            })?;
            let load_seconds = server.restart()?.as_secs_f64();
            let (found, keys) = (server.key_count()?, self.workload.data.keys);
            ensure!(found == u64::from(keys), "{found} of {keys} keys came back");
            Ok(Run {
                save_seconds,
                load_seconds,
                added_memory,
                longest_get_millis: 1000.0 * longest_get.as_secs_f64(),
            })
        })
    }

    fn beside_overwrites<T: Send>(
        &self,
        rig: &Rig,
        job: impl FnOnce() -> Result<T> + Send,
    ) -> Result<T> {
        let Workload { connections, depth, .. } = *self.workload;
        let extent = Extent::Timed { warmup: Duration::ZERO, duration: SPELL };
        let plan = Plan {
            connections,
            depth,
            rate: Some(self.args.rate),
            extent,
            kernel_timestamps: false,
        };
        thread::scope(|scope| {
            let job = scope
                .spawn(|| rig.threads[0].map_or(Ok(()), system::pin_thread).and_then(|()| job()));
            for seed in (0..).take_while(|_| !job.is_finished()) {
                let traffic = |thread| Strings::mixed(Protocol::Resp, self.workload, seed, thread);
                let counts = load::run(self.label, rig, &plan, traffic)?.counts();
                ensure!(counts.errors == 0, "{} overwrites were refused", counts.errors);
            }
            job.join().map_err(|_| anyhow!("the measuring thread panicked"))?
        })
    }
}

fn added_memory(server: &Server, client: &mut Client) -> Result<f64> {
    let before = server.memory_with_children()?;
    let mut most = before;
    client.save_in_background(|| server.memory_with_children().map(|now| most = most.max(now)))?;
    Ok((most - before) as f64 / before as f64)
}

fn longest_get(rig: &Rig, client: &mut Client) -> Result<Duration> {
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        let probing = scope.spawn(|| {
            let (mut prober, mut longest) = (Client::of(rig)?, Duration::ZERO);
            while !is_over.load(Relaxed) {
                let began = Instant::now();
                prober.ask("GET key:0000000000000000")?;
                longest = longest.max(began.elapsed());
                thread::sleep(PROBE_INTERVAL);
            }
            Ok(longest)
        });
        thread::sleep(SAMPLE_INTERVAL);
        let saved = client.save_in_background(|| Ok(()));
        is_over.store(true, Relaxed);
        saved.and(probing.join().map_err(|_| anyhow!("the probe panicked"))?)
    })
}

/// Sends inline commands, one at a time.
struct Client(BufReader<Box<dyn Stream>>);

impl Client {
    fn of(rig: &Rig) -> Result<Self> {
        Ok(Self(BufReader::new(rig.endpoint.open(rig.timeout)?)))
    }

    /// A line as it is, or a string's text.
    fn ask(&mut self, command: &str) -> Result<String> {
        self.0.get_mut().write_all(format!("{command}\r\n").as_bytes())?;
        let mut line = String::new();
        ensure!(self.0.read_line(&mut line)? > 0, "the server hung up on {command}");
        let Some(Ok(len)) = line.trim_end().strip_prefix('$').map(str::parse::<u64>) else {
            return Ok(line);
        };
        let mut bytes = Vec::new();
        self.0.by_ref().take(len.saturating_add(2)).read_to_end(&mut bytes)?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    fn expect(&mut self, command: &str, part: &str) -> Result<()> {
        let reply = self.ask(command)?;
        ensure!(reply.contains(part), "{command} got {reply:?}, and not {part:?}");
        Ok(())
    }

    /// Calls `sample` now and then until the save has ended.
    fn save_in_background(&mut self, mut sample: impl FnMut() -> Result<()>) -> Result<()> {
        self.expect("BGSAVE", "started")?;
        while self.ask("INFO persistence")?.contains("rdb_bgsave_in_progress:1") {
            interrupt::check()?;
            sample()?;
            thread::sleep(SAMPLE_INTERVAL);
        }
        self.expect("INFO persistence", "rdb_last_bgsave_status:ok")
    }
}

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    data: Dataset,
    rate: u64,
    servers: Vec<Entry>,
}

#[derive(Serialize)]
struct Entry {
    name: String,
    runs: Vec<Run>,
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table =
            Table::new(1, ["server", "save s", "load s", "added memory", "longest GET ms"]);
        for Entry { name, runs } in &self.servers {
            let median = |figure: fn(&Run) -> f64| {
                measure::median(runs.iter().map(figure).collect()).unwrap_or_default()
            };
            table.row([
                name.clone(),
                format!("{:.2}", median(|run| run.save_seconds)),
                format!("{:.2}", median(|run| run.load_seconds)),
                percent(median(|run| run.added_memory)),
                format!("{:.1}", median(|run| run.longest_get_millis)),
            ]);
        }
        let (data, rate) = (&self.data, grouped(self.rate));
        write!(out, "{data}, with {rate} overwrites a second during BGSAVE; medians\n\n{table}")
    }
}
