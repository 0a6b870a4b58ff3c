//! The command line.

mod address;
mod cluster;
mod load;
mod plot;
mod replay;
mod replica;
mod sweep;
mod units;
mod vectors;

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::builder::BoolishValueParser;
use clap::{ArgAction, Args, Parser, Subcommand, ValueEnum, value_parser};
use gyre_io_driver::Backend;

use self::address::AddressArgs;
pub use self::cluster::{ClusterArgs, ClusterTrial};
pub use self::load::{PaceArgs, ShapeArgs};
pub use self::plot::PlotArgs;
use self::plot::PlotFlag;
pub use self::replay::ReplayArgs;
use self::replica::ReplicaArgs;
pub use self::replica::SyncArgs;
use self::sweep::SweepArgs;
use self::units::count;
pub use self::vectors::VectorsArgs;
use crate::preset::Preset;
use crate::reply::Protocol;
use crate::server::Arena;
use crate::template::{self, Template};
use crate::workload::ValueSize;
use crate::{output, system};

const MAX_KEYS: u64 = 4_000_000_000;
const MAX_KEY_LENGTH: u64 = 65_536;
/// Linux has none higher, and a much higher one would wrap around to the clock of another process.
const MAX_PID: i64 = 1 << 22;

/// A load generator for Redis and memcached servers. Without a command, it does `run`.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true, args_override_self = true)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub run: RunArgs,
}

#[derive(Subcommand)]
pub enum Command {
    /// Measure a running server. This overwrites keys named key:0...0 and up
    Run(RunArgs),
    /// Start several servers in turn, and compare their speed
    Compare(CompareArgs),
    /// Start several servers in turn, and compare their use of memory
    Memory(MemoryArgs),
    /// Start several servers in turn, and compare their saving and loading
    Snapshot(TrialArgs),
    /// Start several servers in turn, and compare the longest GET as they grow, save and flush
    Stalls(TrialArgs),
    /// Start several servers in turn, and compare the full sync of a new replica under writes
    Sync(SyncArgs),
    /// Start clusters of several servers in turn, and compare their failover and slot migration
    Cluster(ClusterArgs),
    /// Start several servers in turn, and compare their vector sets: inserts, memory and recall
    Vectors(VectorsArgs),
    /// Replay a trace, and compare miss ratios. This overwrites keys named key:0...0 and up
    Replay(ReplayArgs),
    /// Draw the plots of a result that run, compare or vectors printed with --json
    Plot(PlotArgs),
}

#[derive(Args)]
#[command(mut_arg("socket", |socket| socket.conflicts_with("kernel_timestamps")))]
pub struct RunArgs {
    #[command(flatten)]
    pub address: AddressArgs,
    /// Take the server for a node of a cluster, and send each key to the primary that owns it
    #[arg(long, conflicts_with_all = ["socket", "pid"])]
    pub cluster: bool,
    /// The server's process, to report requests for each of its CPU-seconds
    #[arg(long, value_parser = value_parser!(u32).range(1..=MAX_PID))]
    pub pid: Option<u32>,
    /// Load threads [default: one for each of --cpus, or 1]
    #[arg(long, value_name = "COUNT", value_parser = count::<usize>(1024))]
    pub threads: Option<usize>,
    /// The CPUs to pin the load threads to, such as 2,3
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub cpus: Vec<usize>,
    /// The preset that the workload flags change
    #[arg(long, value_name = "NAME", default_value = "plain", ignore_case = true)]
    pub workload: Preset,
    /// Write every key once before the warm-up
    #[arg(long, value_name = "yes|no", default_value = "yes", default_missing_value = "yes")]
    #[arg(num_args = 0..=1, action = ArgAction::Set, value_parser = BoolishValueParser::new())]
    #[arg(hide_possible_values = true)]
    pub prefill: bool,
    /// Write this many keys a second then [default: as fast as it goes]
    #[arg(long, value_name = "COUNT", value_parser = count::<u64>(1_000_000_000))]
    pub prefill_rate: Option<u64>,
    #[command(flatten)]
    pub load: LoadArgs,
}

#[derive(Args)]
#[command(mut_arg("replica_cpu", |cpu| cpu.requires("with_replica")))]
pub struct CompareArgs {
    #[command(flatten)]
    pub servers: ServerArgs,
    /// The server that ratios refer to [default: the first]
    #[arg(long, value_name = "NAME")]
    pub baseline: Option<String>,
    /// The presets to run, such as read32,write32 [default: plain,read32,write32,large]
    #[arg(long = "workload", value_name = "LIST", value_delimiter = ',', ignore_case = true)]
    pub workloads: Vec<Preset>,
    /// How often each server runs each workload
    #[arg(long, value_name = "COUNT", default_value = "3", value_parser = count::<usize>(1000))]
    pub rounds: usize,
    /// Give each server a replica of its own kind, whose CPU time is not counted
    #[arg(long)]
    pub with_replica: bool,
    #[command(flatten)]
    pub replica: ReplicaArgs,
    /// Keep this many more connections open, which do nothing
    #[arg(long, value_name = "COUNT", value_parser = count::<usize>(1_000_000))]
    pub idle: Option<usize>,
    #[command(flatten)]
    pub load: LoadArgs,
}

// What `run` and `compare` share. clap would show a doc comment in their help.
#[derive(Args)]
pub struct LoadArgs {
    #[command(flatten)]
    pub common: CommonArgs,
    #[command(flatten)]
    pub plots: PlotFlag,
    #[command(flatten)]
    pub shape: ShapeArgs,
    #[command(flatten)]
    pub pace: PaceArgs,
}

#[derive(Args)]
pub struct MemoryArgs {
    #[command(flatten)]
    pub servers: ServerArgs,
    /// Keys to write under --maxmemory, all of which should stay
    #[arg(long, value_name = "COUNT", default_value = "2M", value_parser = count::<u32>(MAX_KEYS))]
    pub keys: u32,
    /// Distinct keys to write under --limit
    #[arg(long, value_name = "COUNT", default_value = "3M", value_parser = count::<u32>(MAX_KEYS))]
    pub writes: u32,
    /// The memory limit that makes the server evict
    #[arg(long, value_name = "SIZE", default_value = "64mb", value_parser = units::memory)]
    pub limit: u64,
    /// Bytes in a key
    #[arg(long, value_name = "BYTES", default_value = "20")]
    #[arg(value_parser = count::<usize>(MAX_KEY_LENGTH))]
    pub key_length: usize,
    /// Bytes in a value, or a range such as 16-1kb
    #[arg(long, value_name = "SIZE", default_value = "32", value_parser = units::value_size)]
    pub value_size: ValueSize,
    /// Make each key a hash with this many fields of 12 bytes
    #[arg(long, value_name = "COUNT", value_parser = count::<u32>(MAX_KEYS))]
    pub fields: Option<u32>,
    /// Also measure what each of this many idle connections costs
    #[arg(long, value_name = "COUNT", value_parser = count::<usize>(1_000_000))]
    pub idle: Option<usize>,
    #[command(flatten)]
    pub common: CommonArgs,
    #[command(flatten)]
    pub sweep: SweepArgs,
}

#[derive(Args)]
pub struct TrialArgs {
    #[command(flatten)]
    pub servers: ServerArgs,
    /// Keys to write first, all of which must fit in --maxmemory
    #[arg(long, value_name = "COUNT", default_value = "5M", value_parser = count::<u32>(MAX_KEYS))]
    pub keys: u32,
    /// Bytes in a value, or a range such as 16-1kb
    #[arg(long, value_name = "SIZE", default_value = "64", value_parser = units::value_size)]
    pub value_size: ValueSize,
    /// Writes a second during the background save, the sync or the growth
    #[arg(long, value_name = "COUNT", default_value = "100k", value_parser = count::<u64>(1_000_000_000))]
    pub rate: u64,
    /// How often each server is measured
    #[arg(long, value_name = "COUNT", default_value = "3", value_parser = count::<usize>(1000))]
    pub rounds: usize,
    #[command(flatten)]
    pub common: CommonArgs,
}

#[derive(Args)]
pub struct CommonArgs {
    /// How the load generator does its I/O
    #[arg(long, value_name = "NAME", default_value = "auto", ignore_case = true)]
    io_backend: BackendName,
    #[command(flatten)]
    pub report: ReportArgs,
}

#[derive(Args)]
pub struct ReportArgs {
    /// Fail when the server takes this long to start, accept or reply
    #[arg(long, value_name = "TIME", default_value = "10s")]
    #[arg(value_parser = units::positive_duration)]
    pub timeout: Duration,
    /// Print JSON instead of a table
    #[arg(long)]
    pub json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
#[value(rename_all = "snake_case")]
enum BackendName {
    Auto,
    IoUring,
    Mio,
}

impl CommonArgs {
    pub fn backend(&self) -> Option<Backend> {
        match self.io_backend {
            BackendName::Auto => None,
            BackendName::IoUring => Some(Backend::IoUring),
            BackendName::Mio => Some(Backend::Mio),
        }
    }
}

#[derive(Args)]
pub struct ServerArgs {
    /// gyre, gyre-mio, gyre-tls, gyre-cluster, gyre-memcached, valkey, valkey-lfu, valkey-tls,
    /// valkey-cluster, redis, redis-lfu, redis-tls, redis-cluster or memcached, with any further
    /// flags of its own, or NAME=COMMAND; once for each server. A command names one of {port},
    /// {tls_port} and {memcache_port}; {admin_port}, {cluster_port}, {maxmemory}, {maxmemory_mb},
    /// {cpu} and {dir} are filled in too
    #[arg(long = "server", value_name = "SERVER", default_values = ["valkey", "gyre"])]
    pub templates: Vec<Template>,
    /// The CPU of the server [default: the first allowed]
    #[arg(long, value_name = "CPU")]
    server_cpu: Option<usize>,
    /// The CPU of the load [default: the next allowed]
    #[arg(long, value_name = "CPU")]
    load_cpu: Option<usize>,
    /// The memory limit of each server
    #[arg(long, value_name = "SIZE", default_value = "1GiB", value_parser = units::memory)]
    pub maxmemory: u64,
}

impl ServerArgs {
    pub fn require_resp(&self, feature: &str) -> Result<()> {
        let speaks_resp = |server: &Template| server.protocol() == Protocol::Resp;
        ensure!(self.templates.iter().all(speaks_resp), "memcached has no {feature}");
        Ok(())
    }

    pub fn require_replicaof(&self) -> Result<()> {
        let has_cluster = self.templates.iter().any(Template::is_cluster_node);
        ensure!(!has_cluster, "a server in cluster mode has no REPLICAOF");
        self.require_resp("replicas")
    }

    /// The place of the server that ratios refer to.
    pub fn baseline(&self, name: Option<&str>) -> Result<usize> {
        name.map_or(Ok(0), |name| {
            let position = self.templates.iter().position(|server| server.name == name);
            position.with_context(|| format!("--baseline {name:?} is not the name of a --server"))
        })
    }

    pub fn arena(&self, common: &CommonArgs) -> Result<Arena> {
        template::check_names(&self.templates)?;
        let allowed = system::allowed_cpus()?;
        let besides =
            |taken| *allowed.iter().find(|&&cpu| Some(cpu) != taken).unwrap_or(&allowed[0]);
        let server_cpu = self.server_cpu.unwrap_or_else(|| besides(self.load_cpu));
        let load_cpu = self.load_cpu.unwrap_or_else(|| besides(Some(server_cpu)));
        system::check_cpu("--server-cpu", server_cpu)?;
        system::check_cpu("--load-cpu", load_cpu)?;
        if server_cpu == load_cpu {
            output::note(format_args!("warning: the server and the load share CPU {load_cpu}"));
        }
        Ok(Arena {
            server_cpu,
            load_cpu,
            backend: common.backend(),
            timeout: common.report.timeout,
        })
    }
}
