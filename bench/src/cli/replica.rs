//! The flags of the commands that start replicas.

use anyhow::Result;
use clap::Args;

use super::TrialArgs;
use crate::server::Arena;
use crate::{output, system};

#[derive(Args)]
pub struct SyncArgs {
    #[command(flatten)]
    pub trial: TrialArgs,
    #[command(flatten)]
    pub replica: ReplicaArgs,
}

#[derive(Args)]
pub struct ReplicaArgs {
    /// The CPU of the replica [default: a third allowed one, or else the load's]
    #[arg(long, value_name = "CPU")]
    replica_cpu: Option<usize>,
}

impl ReplicaArgs {
    pub fn cpu(&self, arena: &Arena) -> Result<usize> {
        let taken = [arena.server_cpu, arena.load_cpu];
        let spare = system::allowed_cpus()?.into_iter().find(|cpu| !taken.contains(cpu));
        let cpu = self.replica_cpu.or(spare).unwrap_or(arena.load_cpu);
        if taken.contains(&cpu) {
            let other = if cpu == arena.server_cpu { "server" } else { "load" };
            output::note(format_args!("warning: the replica and the {other} share CPU {cpu}"));
        }
        system::check_cpu("--replica-cpu", cpu)
    }
}
