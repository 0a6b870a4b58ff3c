//! A load generator for Redis and memcached servers.
//!
//! [`traffic`] knows what to send and what a right reply is. [`load`] knows when to send and how
//! long it took. The [`commands`] join the two, and start each [`server`] that they compare.
//! A [`replay`] takes its requests from a trace, and counts misses.

mod audience;
mod cli;
mod client;
mod cluster;
mod collections;
mod commands;
mod frame;
mod interrupt;
mod load;
mod measure;
mod median;
mod output;
mod plot;
mod preset;
mod probe;
mod progress_bar;
mod recipes;
mod replay;
mod replication;
mod reply;
mod server;
mod slots;
mod system;
mod template;
mod tls;
mod traffic;
mod user;
mod vectors;
mod wait;
mod workload;

use std::process::ExitCode;

use clap::Parser;

use crate::cli::{Cli, Command};

fn main() -> ExitCode {
    let cli = Cli::parse();
    let Err(error) = execute(cli.command.unwrap_or(Command::Run(cli.run))) else {
        return ExitCode::SUCCESS;
    };
    // Ctrl-C reaches the server too, whose hanging up is then beside the point.
    if let Some(status) = interrupt::exit_status() {
        output::note("interrupted");
        return status;
    }
    output::note(format_args!("{error:#}"));
    ExitCode::FAILURE
}

fn execute(command: Command) -> anyhow::Result<()> {
    system::raise_descriptor_limit();
    match command {
        Command::Run(args) => interrupt::catching(|| commands::run::execute(&args)),
        Command::Compare(args) => interrupt::catching(|| commands::compare::execute(&args)),
        Command::Memory(args) => interrupt::catching(|| commands::memory::execute(&args)),
        Command::Snapshot(args) => interrupt::catching(|| commands::snapshot::execute(&args)),
        Command::Stalls(args) => interrupt::catching(|| commands::stalls::execute(&args)),
        Command::Sync(args) => interrupt::catching(|| commands::sync::execute(&args)),
        Command::Cluster(args) => interrupt::catching(|| commands::cluster::execute(&args)),
        Command::Vectors(args) => interrupt::catching(|| commands::vectors::execute(&args)),
        Command::Plot(args) => commands::plot::execute(&args),
        Command::Replay(args) => {
            // A signal that was caught would not end a wait for standard input.
            let trace = commands::replay::load(&args)?;
            interrupt::catching(|| commands::replay::execute(&args, &trace))
        }
    }
}
