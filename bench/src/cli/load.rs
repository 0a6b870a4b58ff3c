//! The flags that shape a workload and set its pace.

use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Args;

use super::units::{self, count};
use super::{MAX_KEY_LENGTH, MAX_KEYS};
use crate::load::Extent;
use crate::measure::Pace;
use crate::preset::Preset;
use crate::workload::{Collection, Dataset, ValueSize, Workload};

#[derive(Args)]
#[command(next_help_heading = "Workload (each flag overrides the preset)")]
pub struct ShapeArgs {
    /// Connections over all threads
    #[arg(short, long, value_name = "COUNT", value_parser = count::<usize>(1_000_000))]
    connections: Option<usize>,
    /// Requests in flight on each connection
    #[arg(short = 'P', long, value_name = "COUNT", value_parser = count::<usize>(65_536))]
    depth: Option<usize>,
    /// Distinct keys
    #[arg(long, value_name = "COUNT", value_parser = count::<u32>(MAX_KEYS))]
    keys: Option<u32>,
    /// Members of each key, in a workload on collections
    #[arg(long, value_name = "COUNT", value_parser = count::<u32>(MAX_KEYS))]
    members: Option<u32>,
    /// Bytes in a key [default: 20]
    #[arg(long, value_name = "BYTES", value_parser = count::<usize>(MAX_KEY_LENGTH))]
    key_length: Option<usize>,
    /// Draw keys from a Zipf distribution instead of uniformly
    #[arg(long, value_name = "EXPONENT", value_parser = units::exponent)]
    zipf: Option<f64>,
    /// Bytes in a value, or a range such as 16-1kb
    #[arg(long, value_name = "SIZE", value_parser = units::value_size)]
    value_size: Option<ValueSize>,
    /// The share of requests that are SETs, such as 0.1 or 10%
    #[arg(long, value_name = "SHARE", value_parser = units::share)]
    write_share: Option<f64>,
}

impl ShapeArgs {
    pub fn apply(&self, preset: Preset, pace: &PaceArgs) -> Result<Workload> {
        let base = Workload::of(preset);
        let collection = base.data.collection;
        ensure!(
            collection.is_some() || self.members.is_none(),
            "the workload {preset} has no --members"
        );
        ensure!(
            collection.is_none() || self.write_share.is_none(),
            "the workload {preset} has no --write-share"
        );
        let data = Dataset {
            keys: self.keys.unwrap_or(base.data.keys),
            key_length: self.key_length.unwrap_or(base.data.key_length),
            value_size: self.value_size.unwrap_or(base.data.value_size),
            collection: collection
                .map(|it| Collection { members: self.members.unwrap_or(it.members), ..it }),
        };
        let mut workload = Workload {
            preset,
            connections: self.connections.unwrap_or(base.connections),
            depth: self.depth.unwrap_or(base.depth),
            data: data.checked()?,
            zipf: self.zipf.or(base.zipf),
            write_share: self.write_share.unwrap_or(base.write_share),
            requests: None,
        };
        workload.count_requests(pace.requests);
        Ok(workload)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Pace")]
pub struct PaceArgs {
    /// Send this many requests a second, and count latency from when each was due [default: a
    /// closed loop]
    #[arg(long, value_name = "COUNT", value_parser = count::<u64>(1_000_000_000))]
    pub rate: Option<u64>,
    /// Load before the measurement
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = units::duration)]
    warmup: Duration,
    /// The measured time
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = units::positive_duration)]
    duration: Duration,
    /// Measure exactly this many requests, without a warm-up
    #[arg(short = 'n', long, value_name = "COUNT", conflicts_with_all = ["warmup", "duration"])]
    #[arg(value_parser = count::<u64>(1_000_000_000_000))]
    requests: Option<u64>,
    /// Chooses the sequence of requests
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// End each latency when the kernel received the reply, not when it was read
    #[arg(long)]
    kernel_timestamps: bool,
}

impl PaceArgs {
    pub fn for_workload(&self, workload: &Workload) -> Pace {
        let timed = Extent::Timed { warmup: self.warmup, duration: self.duration };
        let extent = workload.requests.map_or(timed, Extent::Requests);
        Pace { rate: self.rate, extent, seed: self.seed, kernel_timestamps: self.kernel_timestamps }
    }
}
