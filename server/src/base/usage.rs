//! What the process has taken from the system.

use std::time::Duration;

use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::{TimeVal, TimeValLike};

#[derive(Default)]
pub struct Usage {
    pub user_cpu: Duration,
    pub system_cpu: Duration,
    pub resident_bytes: u64,
}

impl Usage {
    /// What the system will not tell is zero.
    pub fn now() -> Self {
        let duration =
            |time: TimeVal| Duration::from_micros(time.num_microseconds().unsigned_abs());
        let (user_cpu, system_cpu) = getrusage(UsageWho::RUSAGE_SELF)
            .map(|usage| (duration(usage.user_time()), duration(usage.system_time())))
            .unwrap_or_default();
        Self { user_cpu, system_cpu, resident_bytes: resident_bytes().unwrap_or(0) }
    }
}

#[cfg(not(target_os = "linux"))]
fn resident_bytes() -> Option<u64> {
    use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};
    let (mut system, pid) = (System::new(), sysinfo::get_current_pid().ok()?);
    let memory = ProcessRefreshKind::nothing().with_memory();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, memory);
    Some(system.process(pid)?.memory())
}

#[cfg(target_os = "linux")]
fn resident_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let size = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
    size.split_whitespace().next()?.parse().ok().map(|kilobytes: u64| kilobytes << 10)
}
