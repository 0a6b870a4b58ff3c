//! The flags of `replay`.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::units::{self, count};
use super::{AddressArgs, MAX_KEY_LENGTH, ReportArgs};
use crate::replay::{Scenario, Sizing};
use crate::template::Template;
use crate::workload::ValueSize;

/// A trace is held in memory, and its keys and a scan's are numbered in 32 bits.
const MAX_REQUESTS: u64 = 2_000_000_000;

#[derive(Args)]
pub struct ReplayArgs {
    /// Big-endian 32-bit keys or Twitter's CSV, plain, xz or zstd; - is standard input
    pub trace: PathBuf,
    /// A server to start, as in `compare`; once for each [default: the one running at --port]
    #[arg(long = "server", value_name = "SERVER")]
    #[arg(conflicts_with_all = ["host", "port", "socket", "protocol", "tls"])]
    pub servers: Vec<Template>,
    /// The memory limit of the simulations and of each --server
    #[arg(long, value_name = "SIZE", default_value = "32mb", value_parser = units::memory)]
    pub maxmemory: u64,
    /// Replay no more than this many of the trace's requests
    #[arg(short = 'n', long, value_name = "COUNT", default_value = "1M")]
    #[arg(value_parser = count::<usize>(MAX_REQUESTS))]
    pub requests: usize,
    /// Connections that take turns
    #[arg(short, long, value_name = "COUNT", default_value = "1")]
    #[arg(value_parser = count::<usize>(1024))]
    pub connections: usize,
    /// Bytes in a key [default: the trace's, or 20]
    #[arg(long, value_name = "BYTES", value_parser = count::<u32>(MAX_KEY_LENGTH))]
    key_length: Option<u32>,
    /// Bytes in a value, or a range such as 16-1kb [default: the trace's, or so many that a tenth
    /// of the keys fill --maxmemory]
    #[arg(long, value_name = "SIZE", value_parser = units::value_size)]
    value_size: Option<ValueSize>,
    /// Send this many requests a second, and leave expiry to the server [default: full speed, with
    /// a DEL when the trace's clock passes a deadline]
    #[arg(long, value_name = "COUNT", value_parser = count::<u64>(1_000_000_000))]
    pub rate: Option<u64>,
    #[command(flatten)]
    pub address: AddressArgs,
    #[command(flatten)]
    pub report: ReportArgs,
    #[command(flatten)]
    scenario: ScenarioArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Scenarios")]
struct ScenarioArgs {
    /// Give this share of the keys one of --ttls, such as 0.5 or 50%
    #[arg(long, value_name = "SHARE", value_parser = units::share)]
    ttl_share: Option<f64>,
    /// The TTLs to choose from
    #[arg(long, value_name = "LIST", default_value = "10s,1m,10m,2h", requires = "ttl_share")]
    #[arg(value_delimiter = ',', value_parser = units::whole_seconds)]
    ttls: Vec<Duration>,
    /// Read this many new keys once each, at half-way
    #[arg(long, value_name = "COUNT", value_parser = count::<usize>(MAX_REQUESTS))]
    scan: Option<usize>,
    /// Multiply the size of values written from half-way on, such as by 4 or 0.25
    #[arg(long, value_name = "FACTOR", value_parser = units::factor)]
    size_shift: Option<f64>,
}

impl ReplayArgs {
    pub fn sizing(&self) -> Sizing {
        let Self { maxmemory, key_length, value_size, .. } = *self;
        Sizing { maxmemory, key_length, value_size }
    }

    pub fn scenario(&self) -> Scenario<'_> {
        let ScenarioArgs { ttl_share, ttls, scan, size_shift } = &self.scenario;
        Scenario {
            ttl_share: ttl_share.unwrap_or(0.0),
            ttls,
            scan: scan.unwrap_or(0),
            size_shift: size_shift.unwrap_or(1.0),
            rate: self.rate,
        }
    }
}
