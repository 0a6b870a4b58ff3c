//! What `auto` stands for.

use std::thread;

use super::{MAX_MEMORY, MAX_THREADS, Settings};
use crate::wire::config::kind::{Kind, MB, Size};
use crate::wire::config::lists::{Addresses, CpuList};
use crate::wire::config::machine::{allowed_cpus, cpu_quota, unthrottled_memory};

const ADMIN_PORT_OFFSET: u16 = 3000;
const SPIN_MICROS: u64 = 50;

type Resolved = Result<String, String>;

pub(super) fn admin_port(settings: &Settings) -> Resolved {
    let port = if settings.port == 0 { settings.tls_port } else { settings.port };
    match port.checked_add(ADMIN_PORT_OFFSET) {
        _ if port == 0 => Ok("0".to_owned()),
        Some(admin_port) => Ok(admin_port.to_string()),
        None => Err(format!(
            "auto is port {port} + {ADMIN_PORT_OFFSET}, which is past 65535; \
             give admin-port another port, or 0 to turn it off"
        )),
    }
}

pub(super) fn admin_bind(settings: &Settings) -> Resolved {
    Ok(Addresses.show(&settings.bind))
}

/// Runs before `cpus` is resolved, so it sees only a list that was given.
pub(super) fn threads(settings: &Settings) -> Resolved {
    let count = match settings.cpus.len() {
        0 => {
            let whole_cpus = cpu_quota().map_or(usize::MAX, |quota| (quota as usize).max(1));
            thread::available_parallelism().map_or(1, usize::from).min(whole_cpus)
        }
        listed => listed,
    };
    Ok(count.min(MAX_THREADS as usize).to_string())
}

pub(super) fn cpus(settings: &Settings) -> Resolved {
    // macOS takes affinity as a hint at most.
    let mask = if cfg!(target_vendor = "apple") { Vec::new() } else { allowed_cpus() };
    // Servers that each use a part of the mask would all pin to its first CPUs.
    let has_whole_mask = settings.threads >= mask.len()
        && cpu_quota().is_none_or(|quota| quota >= mask.len() as f64);
    Ok(CpuList.show(&if has_whole_mask { mask } else { Vec::new() }))
}

/// Spinning would use up a quota, and the kernel would then stop the workers for the rest of its period.
pub(super) fn io_spin(_: &Settings) -> Resolved {
    Ok(if cpu_quota().is_some() { 0 } else { SPIN_MICROS }.to_string())
}

pub(super) fn maxmemory(_: &Settings) -> Resolved {
    Ok(share_of_memory(60))
}

pub(super) fn maxmemory_policy(settings: &Settings) -> Resolved {
    Ok(settings.backend.own_policies()[0].to_string())
}

pub(super) fn maxmemory_clients(_: &Settings) -> Resolved {
    Ok(share_of_memory(20))
}

fn share_of_memory(percent: usize) -> String {
    let bytes = unthrottled_memory() / 100 * percent;
    Size::with_unit((bytes / MB * MB).clamp(MB, MAX_MEMORY))
}
