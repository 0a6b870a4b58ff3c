//! What `auto` stands for, and the rules that span several settings.

use std::{fs, io, thread};

use super::kind::{KB, Kind, MB, Size};
use super::lists::{Addresses, CpuList};
use super::machine::{allowed_cpus, cpu_quota, unthrottled_memory};
use super::policy::Backend;
use super::table::{HugePages, IoBackend, MAX_MEMORY, MAX_THREADS, Settings, ZeroCopy};

const ADMIN_PORT_OFFSET: u16 = 3000;
const SPIN_MICROS: u64 = 50;
const MEMORY_PER_THREAD: usize = 256 * KB;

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

/// Values that are each allowed, but not together or not on this machine.
pub(super) struct Conflict {
    /// The settings involved, the likeliest culprit first.
    pub settings: Vec<&'static str>,
    pub reason: String,
}

fn conflict(settings: &[&'static str], reason: impl Into<String>) -> Result<(), Conflict> {
    Err(Conflict { settings: settings.to_vec(), reason: reason.into() })
}

fn check_storage(settings: &Settings) -> Result<(), Conflict> {
    let Settings { backend, maxmemory_policy: policy, .. } = *settings;
    if !backend.policies().any(|own| own == policy) {
        let valid = backend.policies().map(|own| own.to_string()).collect::<Vec<_>>().join(", ");
        let reason =
            format!("the {backend} backend has no maxmemory-policy {policy}; it has {valid}");
        return conflict(&["maxmemory-policy", "backend"], reason);
    }
    let (has_disk, on_heap) = (settings.disk_path.is_some(), backend == Backend::Heap);
    if has_disk && on_heap {
        conflict(
            &["disk-path", "backend"],
            "disk-path needs the segment or slab backend, and not heap",
        )
    } else if has_disk && settings.disk_size < 16 * MB {
        conflict(&["disk-size", "disk-path"], "disk-path needs a disk-size of at least 16mb")
    } else if !has_disk && settings.disk_size > 0 {
        conflict(&["disk-size"], "disk-size needs a disk-path")
    } else if on_heap
        && matches!(settings.hugepages, HugePages::Explicit2Mb | HugePages::Explicit1Gb)
    {
        conflict(&["hugepages", "backend"], "explicit hugepages need the segment or slab backend")
    } else if on_heap && settings.numa_node.is_some() {
        conflict(&["numa-node", "backend"], "numa-node needs the segment or slab backend")
    } else {
        Ok(())
    }
}

fn check_ports(settings: &Settings) -> Result<(), Conflict> {
    let mut ports = vec![
        ("memcache-tls-port", settings.memcache_tls_port),
        ("memcache-port", settings.memcache_port),
        ("tls-port", settings.tls_port),
        ("port", settings.port),
    ];
    ports.retain(|(_, port)| *port != 0);
    if ports.is_empty() && settings.unixsocket.is_none() {
        return conflict(
            &["port"],
            "port 0 turns TCP off, so unixsocket or another port must be set",
        );
    }
    ports.insert(0, ("admin-port", settings.admin_port));
    for (nth, &(name, port)) in ports.iter().enumerate() {
        if let Some((other, _)) = ports[nth + 1..].iter().find(|(_, other)| *other == port) {
            let reason =
                format!("{name} and {other} are both {port}; they must differ, or {name} be 0");
            return conflict(&[name, other], reason);
        }
    }
    Ok(())
}

/// Rules that hold at start and after every CONFIG SET.
pub(super) fn check(settings: &Settings) -> Result<(), Conflict> {
    let threads = settings.threads;
    check_ports(settings)?;
    check_storage(settings)?;
    if settings.maxmemory < threads * MEMORY_PER_THREAD {
        let [least, each] = [threads, 1].map(|count| Size::with_unit(count * MEMORY_PER_THREAD));
        let reason =
            format!("maxmemory must be at least {least}: {each} for each of {threads} threads");
        return conflict(&["maxmemory", "threads"], reason);
    }
    let on_mio = settings.io_backend == IoBackend::Mio;
    if on_mio && settings.io_sqpoll {
        return conflict(&["io-sqpoll"], "io-sqpoll needs io_uring, but io-backend is mio");
    }
    if on_mio && settings.io_zerocopy == ZeroCopy::Always {
        let reason = "io-zerocopy always needs io_uring, but io-backend is mio";
        return conflict(&["io-zerocopy"], reason);
    }
    Ok(())
}

/// Checks the CPUs and the directory against this machine, and makes the directory absolute.
pub(super) fn fit_to_machine(settings: &mut Settings) -> Result<(), Conflict> {
    let allowed = allowed_cpus();
    if let Some(cpu) = settings.cpus.iter().find(|cpu| !allowed.contains(cpu)) {
        let mask = CpuList.show(&allowed);
        let reason = format!("cpus names CPU {cpu}, but the affinity mask allows only {mask}");
        return conflict(&["cpus"], reason);
    }
    settings.resolve_dir().or_else(|reason| conflict(&["dir"], reason))
}

impl Settings {
    /// Makes `dir` absolute, if it is a directory.
    pub fn resolve_dir(&mut self) -> Result<(), String> {
        let error = match fs::canonicalize(&self.dir) {
            Ok(dir) if dir.is_dir() => {
                self.dir = dir;
                return Ok(());
            }
            Ok(_) => io::ErrorKind::NotADirectory.into(),
            Err(error) => error,
        };
        Err(format!("dir must be a directory, and {:?} is not: {error}", self.dir))
    }
}
