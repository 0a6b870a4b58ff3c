//! What the operating system knows about CPUs and processes.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use core_affinity::CoreId;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::time::ClockId;

/// The CPUs that this process may run on, at least one.
pub fn allowed_cpus() -> Result<Vec<usize>> {
    let cores = core_affinity::get_core_ids().filter(|cores| !cores.is_empty());
    Ok(cores.context("cannot list the CPUs")?.iter().map(|core| core.id).collect())
}

pub fn check_cpu(flag: &str, cpu: usize) -> Result<usize> {
    let allowed = allowed_cpus()?;
    ensure!(allowed.contains(&cpu), "{flag} names CPU {cpu}, but only {allowed:?} are allowed");
    Ok(cpu)
}

pub fn pin_thread(cpu: usize) -> Result<()> {
    ensure!(core_affinity::set_for_current(CoreId { id: cpu }), "cannot pin to CPU {cpu}");
    Ok(())
}

/// If this fails, the connection that finds no descriptor reports it.
pub fn raise_descriptor_limit() {
    if let Ok((_, hard)) = getrlimit(Resource::RLIMIT_NOFILE) {
        let _ = setrlimit(Resource::RLIMIT_NOFILE, hard, hard);
    }
}

/// Counts user and system time together.
#[derive(Clone, Copy)]
pub struct CpuClock(ClockId);

impl CpuClock {
    pub const THIS_THREAD: Self = Self(ClockId::CLOCK_THREAD_CPUTIME_ID);

    /// The clock of all threads of a process.
    #[cfg(target_os = "linux")]
    pub fn of_process(pid: u32) -> Result<Self> {
        let clock = ClockId::pid_cpu_clock_id(nix::unistd::Pid::from_raw(pid.try_into()?));
        clock.map(Self).with_context(|| format!("cannot read the CPU time of process {pid}"))
    }

    #[cfg(not(target_os = "linux"))]
    pub fn of_process(pid: u32) -> Result<Self> {
        anyhow::bail!("the CPU time of process {pid} can be read on Linux only")
    }

    pub fn read(self) -> Result<Duration> {
        Ok(self.0.now().context("the process whose CPU time is measured has ended")?.into())
    }
}

/// The resident memory of a process, in bytes.
pub struct Resident {
    pub now: u64,
    pub peak: u64,
}

impl Resident {
    pub fn of_process(pid: u32) -> Result<Self> {
        let path = format!("/proc/{pid}/status");
        let status =
            std::fs::read_to_string(&path).with_context(|| format!("cannot read {path}"))?;
        Self::parse(&status).with_context(|| format!("{path} lacks VmRSS or VmHWM"))
    }

    fn parse(status: &str) -> Option<Self> {
        Some(Self { now: size_in(status, "VmRSS:")?, peak: size_in(status, "VmHWM:")? })
    }
}

/// The memory of a process and its children, in which a page that they share counts once.
pub fn memory_with_children(pid: u32) -> Result<u64> {
    let share = |pid: &str| {
        let rollup = std::fs::read_to_string(format!("/proc/{pid}/smaps_rollup")).ok()?;
        size_in(&rollup, "Pss:")
    };
    let is_child = |other: &String| {
        let status = std::fs::read_to_string(format!("/proc/{other}/status")).unwrap_or_default();
        status.lines().any(|line| line == format!("PPid:\t{pid}"))
    };
    let names =
        std::fs::read_dir("/proc")?.filter_map(|entry| entry.ok()?.file_name().into_string().ok());
    // First, since a child that ends in between leaves its shares to the parent.
    let own = share(&pid.to_string())
        .with_context(|| format!("cannot read the memory of process {pid}"))?;
    Ok(own + names.filter(is_child).filter_map(|child| share(&child)).sum::<u64>())
}

fn size_in(table: &str, field: &str) -> Option<u64> {
    let value = table.lines().find_map(|line| line.strip_prefix(field))?;
    Some(value.strip_suffix("kB")?.trim().parse::<u64>().ok()? * 1024)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resident_sizes_are_read_in_bytes() {
        let resident = Resident::parse("Name:\tx\nVmHWM:\t   20 kB\nVmRSS:\t    3 kB\n").unwrap();
        assert_eq!((resident.now, resident.peak), (3072, 20480));
        assert!(Resident::parse("Name:\tx\nState:\tZ (zombie)\n").is_none());
    }
}
