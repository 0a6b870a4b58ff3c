//! The flags of `memory --sweep`.

use std::time::Duration;

use clap::Args;

use super::units::{self, count};
use crate::collections::Kind;

const MAX_MEMBERS: u64 = 1_000_000_000;

#[derive(Args)]
#[command(next_help_heading = "Sweep")]
pub struct SweepArgs {
    /// Measure collections instead: each type at each size, as a ratio to the baseline
    #[arg(id = "sweep", long = "sweep")]
    #[arg(conflicts_with_all = ["keys", "writes", "limit", "value_size", "fields", "idle"])]
    pub enabled: bool,
    /// The types; intset is a set of integers
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        ignore_case = true,
        requires = "sweep"
    )]
    #[arg(default_value = "hash,intset,set,zset,list")]
    pub types: Vec<Kind>,
    /// The sizes, as the members of one key
    #[arg(long, value_name = "LIST", value_delimiter = ',', requires = "sweep")]
    #[arg(default_value = "1,3,10,30,100,130,300,520,1k,2k,10k,100k,1M")]
    #[arg(value_parser = count::<u32>(MAX_MEMBERS))]
    pub members: Vec<u32>,
    /// The members of all keys together, for each type and size
    #[arg(long, value_name = "COUNT", default_value = "2M", requires = "sweep")]
    #[arg(value_parser = count::<u32>(MAX_MEMBERS))]
    pub total: u32,
    /// Bytes in a member, a field, a field's value and an element
    #[arg(long, value_name = "BYTES", default_value = "10", requires = "sweep")]
    #[arg(value_parser = count::<usize>(65_536))]
    pub member_length: usize,
    /// The most members in one command
    #[arg(long, value_name = "COUNT", default_value = "100", requires = "sweep")]
    #[arg(value_parser = count::<u32>(1000))]
    pub batch: u32,
    /// How long to wait after the last write, for the server to give back spare memory
    #[arg(long, value_name = "TIME", default_value = "2s", requires = "sweep")]
    #[arg(value_parser = units::duration)]
    pub settle: Duration,
    /// The server that ratios refer to [default: the first]
    #[arg(long, value_name = "NAME", requires = "sweep")]
    pub baseline: Option<String>,
}
