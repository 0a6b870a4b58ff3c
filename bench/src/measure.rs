//! The two steps of every benchmark: fill a server, then measure it.

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use crate::audience::with_audience;
use crate::load::{self, Extent, Plan, Rig, Tally};
use crate::output::grouped;
use crate::recipes::Recipe;
use crate::reply::Protocol;
use crate::traffic::{Collections, Incidents, Listeners, Strings, Templates};
use crate::user::with_user;
use crate::workload::{Collection, Dataset, Workload};

/// Enough to keep a server busy, and too little to swell its client buffers.
const FILL_BATCH_BYTES: usize = 16 << 10;
const FILL_CONNECTIONS: usize = 4;

/// Writes every key once. An error or a wrong reply is a failure.
pub fn fill(label: &str, rig: &Rig, data: &Dataset, rate: Option<u64>) -> Result<()> {
    check_fit(rig.endpoint.protocol, data)?;
    let (threads, plan) = (rig.threads.len(), fill_plan(rig, data, rate));
    let label = format!("{label}, filling");
    if let Some(recipe) = data.collection.and_then(|it| it.operation.recipe()) {
        return recipe.setup.iter().try_for_each(|&step| {
            let count = Templates::fill_requests(data, step);
            let plan = Plan { depth: 4, extent: Extent::Requests(count), ..plan };
            let tally = load::run(&label, rig, &plan, |thread| {
                Templates::filling(data, step, (thread, threads))
            });
            tally.and_then(|tally| tally.findings.forbid()).context("cannot fill the server")
        });
    }
    let tally = match data.collection {
        None => load::run(&label, rig, &plan, |thread| {
            Strings::filling(rig.endpoint.protocol, data, thread, threads)
        }),
        Some(collection) => load::run(&label, rig, &plan, |thread| {
            Ok(Collections::filling(data, collection, (thread, threads)))
        }),
    };
    tally.and_then(|tally| tally.findings.forbid()).context("cannot fill the server")
}

pub fn fill_plan(rig: &Rig, data: &Dataset, rate: Option<u64>) -> Plan {
    Plan {
        connections: FILL_CONNECTIONS.max(rig.threads.len()),
        depth: (FILL_BATCH_BYTES / (data.key_length + data.value_size.max)).clamp(1, 128),
        rate,
        extent: Extent::Requests(data.fill_requests()),
        kernel_timestamps: false,
    }
}

fn check_fit(protocol: Protocol, data: &Dataset) -> Result<()> {
    if protocol == Protocol::Memcached {
        ensure!(data.collection.is_none(), "memcached has no collections");
        ensure!(data.key_length <= 250, "memcached takes keys of 250 bytes at most");
    }
    Ok(())
}

/// How fast a measurement sends, for how long, and how it times the replies.
pub struct Pace {
    /// Requests a second, or `None` for a closed loop.
    pub rate: Option<u64>,
    pub extent: Extent,
    pub seed: u64,
    pub kernel_timestamps: bool,
}

pub fn measure(label: &str, rig: &Rig, workload: &Workload, pace: &Pace) -> Result<Measurement> {
    check_fit(rig.endpoint.protocol, &workload.data)?;
    let plan = Plan {
        connections: workload.connections,
        depth: workload.depth,
        rate: pace.rate,
        extent: pace.extent,
        kernel_timestamps: pace.kernel_timestamps,
    };
    let tally = match workload.data.collection {
        None => load::run(label, rig, &plan, |thread| {
            Strings::mixed(rig.endpoint.protocol, workload, pace.seed, thread)
        }),
        Some(collection) if let Some(recipe) = collection.operation.recipe() => {
            run_recipe(label, rig, &plan, workload, recipe, pace.seed)
        }
        Some(collection) => load::run(label, rig, &plan, |thread| {
            Collections::measured(workload, collection, pace.seed, (thread, rig.threads.len()))
        }),
    }?;
    Ok(Measurement::from(tally))
}

fn run_recipe(
    label: &str,
    rig: &Rig,
    plan: &Plan,
    workload: &Workload,
    recipe: Recipe,
    seed: u64,
) -> Result<Tally> {
    let data = &workload.data;
    let run = |login: Option<&str>| {
        load::run(label, rig, plan, |thread| {
            let traffic = Templates::measured(workload, recipe, seed, (thread, rig.threads.len()));
            Ok(traffic?.with_login(login))
        })
    };
    match recipe.listening.zip(data.collection) {
        Some((kind, Collection { members, .. })) => {
            with_audience(rig, &Listeners::new(kind, data)?, members as usize, || run(None))
        }
        None if recipe.has_user => with_user(rig, data, |login| run(Some(login))),
        None => run(None),
    }
}

#[derive(Serialize)]
pub struct Measurement {
    pub io_backend: String,
    pub seconds: f64,
    pub requests: u64,
    pub requests_per_second: f64,
    pub server_cpu_seconds: Option<f64>,
    pub requests_per_cpu_second: Option<f64>,
    pub generator_cpu_seconds: f64,
    pub latency_us: Latency,
    pub misses: u64,
    pub errors: u64,
    pub wrong: u64,
    pub unsent: u64,
    pub warnings: Vec<String>,
    #[serde(skip)]
    wrong_replies: Incidents,
}

#[derive(Deserialize, Serialize)]
pub struct Latency {
    pub p50: f64,
    pub p90: f64,
    pub p99: f64,
    pub p99_9: f64,
    pub p99_99: f64,
    pub max: f64,
}

impl Latency {
    pub const NAMES: [&str; 6] = ["p50", "p90", "p99", "p99.9", "p99.99", "max"];

    pub fn figures(&self) -> [f64; Self::NAMES.len()] {
        [self.p50, self.p90, self.p99, self.p99_9, self.p99_99, self.max]
    }
}

impl Measurement {
    pub fn forbid_wrong_replies(&self) -> Result<()> {
        self.wrong_replies.forbid("wrong replies")
    }
}

impl From<Tally> for Measurement {
    fn from(tally: Tally) -> Self {
        let (counts, seconds) = (tally.counts(), tally.elapsed().as_secs_f64());
        let server_cpu_seconds = tally.server_cpu().map(|time| time.as_secs_f64());
        let per = |seconds: f64| (seconds > 0.0).then(|| counts.replies as f64 / seconds);
        let [p50, p90, p99, p99_9, p99_99, max] = [0.5, 0.9, 0.99, 0.999, 0.9999, 1.0]
            .map(|quantile| tally.latency.value_at_quantile(quantile) as f64 / 1000.0);
        Self {
            io_backend: tally.backend.to_string(),
            seconds,
            requests: counts.replies,
            requests_per_second: per(seconds).unwrap_or(0.0),
            server_cpu_seconds,
            requests_per_cpu_second: server_cpu_seconds.and_then(per),
            generator_cpu_seconds: tally.own_cpu().as_secs_f64(),
            latency_us: Latency { p50, p90, p99, p99_9, p99_99, max },
            misses: counts.misses,
            errors: counts.errors,
            wrong: tally.findings.wrong.count,
            unsent: tally.unsent,
            warnings: warnings(&tally),
            wrong_replies: tally.findings.wrong,
        }
    }
}

/// The reasons not to take the figures at face value.
fn warnings(tally: &Tally) -> Vec<String> {
    let counts = tally.counts();
    let first_error = tally.findings.errors.first.as_deref().unwrap_or_default();
    let counted = [
        (counts.misses, "misses".into()),
        (counts.errors, format!("errors; the first: {first_error}")),
        (tally.unsent, "requests were due but never sent, and the latencies lack them".into()),
        (tally.unstamped, "receives had no kernel timestamp, and were timed when read".into()),
    ];
    let counted = counted.into_iter().filter(|(count, _)| *count > 0);
    let empty = (counts.replies == 0).then(|| "no reply came within the measured time".into());
    counted.map(|(count, what)| format!("{} {what}", grouped(count))).chain(empty).collect()
}
