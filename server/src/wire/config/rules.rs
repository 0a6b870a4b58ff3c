//! The rules that span several settings.

use std::{fs, io};

use super::kind::{Kind, MB};
use super::lists::{self, CpuList};
use super::machine::allowed_cpus;
use super::policy::Backend;
use super::table::{HugePages, IoBackend, Settings, ZeroCopy};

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
    let bus = settings.bus_port().filter(|_| settings.is_clustered());
    let has_socket = settings.unixsocket.is_some() || settings.memcache_unixsocket.is_some();
    if settings.bind.is_empty() && !has_socket {
        return conflict(&["bind"], "an empty bind turns TCP off, so unixsocket must be set");
    } else if ports.is_empty() && !has_socket {
        return conflict(
            &["port"],
            "port 0 turns TCP off, so unixsocket or another port must be set",
        );
    }
    ports.splice(..0, bus.map(|port| ("cluster-port", port)));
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
    if let Some((setting, reason)) = settings.cluster_conflict() {
        return conflict(&[setting], reason);
    }
    check_ports(settings)?;
    check_storage(settings)?;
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

/// Checks the CPUs and the directory against this machine, makes the directory absolute, and looks up hosts.
pub(super) fn fit_to_machine(settings: &mut Settings) -> Result<(), Conflict> {
    if settings.is_clustered() && settings.replicaof.is_some() {
        let reason =
            "replicaof is not allowed in a cluster or a failover group, which chooses roles itself";
        return conflict(&["replicaof"], reason);
    }
    let allowed = allowed_cpus();
    if let Some(cpu) = settings.cpus.iter().find(|cpu| !allowed.contains(cpu)) {
        let mask = CpuList.show(&allowed);
        let reason = format!("cpus names CPU {cpu}, but the affinity mask allows only {mask}");
        return conflict(&["cpus"], reason);
    }
    for (name, addresses) in
        [("bind", &mut settings.bind), ("admin-bind", &mut settings.admin_bind)]
    {
        lists::resolve(addresses).or_else(|fault| conflict(&[name], format!("{name}: {fault}")))?;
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
