//! The memory and CPUs that this process may use, as first read.

use std::sync::LazyLock;

use sysinfo::{MemoryRefreshKind, System};

use super::cgroup::Limits;

static CGROUP: LazyLock<Limits> = LazyLock::new(Limits::of_this_process);

/// The smaller of RAM and the cgroup's hard limit, in bytes.
pub fn machine_memory() -> usize {
    static RAM: LazyLock<usize> = LazyLock::new(|| {
        let mut system = System::new();
        system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
        bytes(Some(system.total_memory()))
    });
    bytes(CGROUP.memory_max).min(*RAM)
}

/// The part of that which can be used without being throttled.
pub(super) fn unthrottled_memory() -> usize {
    machine_memory().min(bytes(CGROUP.memory_high))
}

fn bytes(limit: Option<u64>) -> usize {
    limit.and_then(|limit| limit.try_into().ok()).unwrap_or(usize::MAX)
}

/// The CPU time that the cgroup allows, in CPUs.
pub(super) fn cpu_quota() -> Option<f64> {
    CGROUP.cpu_quota
}

/// The calling thread's affinity mask.
pub(super) fn allowed_cpus() -> Vec<usize> {
    core_affinity::get_core_ids().unwrap_or_default().into_iter().map(|core| core.id).collect()
}
