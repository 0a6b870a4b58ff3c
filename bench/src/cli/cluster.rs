//! The flags of `cluster`.

use std::time::Duration;

use clap::{Args, ValueEnum};

use super::replica::ReplicaArgs;
use super::units::{self, count};
use super::{CommonArgs, ServerArgs};
use crate::workload::ValueSize;

/// Key numbers have 32 bits, and only one in four falls in the slots that move.
const MAX_KEYS: u64 = 500_000_000;

#[derive(Args)]
#[command(mut_arg("replica_cpu", |cpu| cpu.help(
    "The CPU of the replicas and of the migration's target [default: a third allowed one, or else the load's]"
)))]
pub struct ClusterArgs {
    #[command(flatten)]
    pub servers: ServerArgs,
    /// What to measure
    #[arg(long = "trial", value_name = "LIST", value_delimiter = ',', ignore_case = true)]
    #[arg(default_value = "failover,migration")]
    pub trials: Vec<ClusterTrial>,
    /// The cluster-node-timeout in the failover trial
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = units::positive_duration)]
    pub node_timeout: Duration,
    /// Keys to migrate, all of which must fit in --maxmemory
    #[arg(long, value_name = "COUNT", default_value = "1M", value_parser = count::<u32>(MAX_KEYS))]
    pub keys: u32,
    /// Bytes in a value, or a range such as 16-1kb
    #[arg(long, value_name = "SIZE", default_value = "64", value_parser = units::value_size)]
    pub value_size: ValueSize,
    /// How often each server runs each trial
    #[arg(long, value_name = "COUNT", default_value = "3", value_parser = count::<usize>(1000))]
    pub rounds: usize,
    #[command(flatten)]
    pub replica: ReplicaArgs,
    #[command(flatten)]
    pub common: CommonArgs,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum ClusterTrial {
    /// Kill a primary, and wait until its replica takes writes
    Failover,
    /// Move slots atomically from one primary to another
    Migration,
}
