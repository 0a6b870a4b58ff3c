//! The flags of `vectors`.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::units::{self, count};
use super::{CommonArgs, MAX_KEYS, PlotFlag, ServerArgs};
use crate::vectors::Quantization;

const MAX_EF: u64 = 1_000_000;
const MAX_M: u64 = 4096;

// Valkey, the default of the other commands, has no vector sets.
#[derive(Args)]
#[command(mut_arg("templates", |servers| servers.default_values(["redis", "gyre"])))]
pub struct VectorsArgs {
    /// The vectors to insert: an IDX file of unsigned bytes, plain or gzip
    #[arg(value_name = "TRAIN")]
    pub train_file: PathBuf,
    /// The vectors to search for, in the same format
    #[arg(value_name = "QUERIES")]
    pub query_file: PathBuf,
    #[command(flatten)]
    pub servers: ServerArgs,
    /// The server that ratios refer to [default: the first]
    #[arg(long, value_name = "NAME")]
    pub baseline: Option<String>,
    /// How often each server is measured with each quantization
    #[arg(long, value_name = "COUNT", default_value = "3", value_parser = count::<usize>(1000))]
    pub rounds: usize,
    /// Insert this many, from the start of TRAIN [default: all]
    #[arg(long, value_name = "COUNT", value_parser = count::<usize>(MAX_KEYS))]
    pub vectors: Option<usize>,
    /// Search for this many, from the start of QUERIES
    #[arg(long, value_name = "COUNT", default_value = "1k")]
    #[arg(value_parser = count::<usize>(1_000_000))]
    pub queries: usize,
    /// How the server stores the vectors
    #[arg(long = "quantization", value_name = "LIST", default_value = "q8,noquant")]
    #[arg(value_delimiter = ',', ignore_case = true)]
    pub quantizations: Vec<Quantization>,
    /// The M of VADD: a node's links in each upper layer of the graph
    #[arg(long, value_name = "COUNT", default_value = "16", value_parser = count::<u32>(MAX_M))]
    pub m: u32,
    /// The EF of VADD
    #[arg(long, value_name = "COUNT", default_value = "200", value_parser = count::<u32>(MAX_EF))]
    pub build_ef: u32,
    /// The EFs of VSIM
    #[arg(long = "ef", value_name = "LIST", default_value = "10,12,16,24,32,48,64,96,128,200")]
    #[arg(value_delimiter = ',', value_parser = count::<u32>(MAX_EF))]
    pub efs: Vec<u32>,
    /// Connections, each with one request in flight
    #[arg(short, long, value_name = "COUNT", default_value = "8")]
    #[arg(value_parser = count::<usize>(1024))]
    pub connections: usize,
    /// The measured time for each EF, rounded up to whole passes over the queries
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = units::positive_duration)]
    pub duration: Duration,
    /// The values of recall@10 at which the table gives the speed
    #[arg(long = "recall", value_name = "LIST", default_value = "0.95,0.99")]
    #[arg(value_delimiter = ',', value_parser = units::share)]
    pub recalls: Vec<f64>,
    /// Add the figures that bench/usearch-limit printed to this file
    #[arg(long, value_name = "FILE")]
    pub reference: Option<PathBuf>,
    #[command(flatten)]
    pub common: CommonArgs,
    #[command(flatten)]
    pub plots: PlotFlag,
}
