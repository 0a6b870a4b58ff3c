//! INFO's fields on the process, its listeners and its certificates.

use std::env::{self, consts};
use std::path::Path;
use std::process;
use std::sync::Arc;
use std::time::SystemTime;

use super::{Page, Snapshot};
use crate::base::clock;
use crate::base::sync::lock;
use crate::base::text::one_line;
use crate::features::REDIS_VERSION;
use crate::wire::config::{Settings, Supervised};

pub fn write(page: &mut Page, Snapshot { services, settings, .. }: &Snapshot) {
    let path = |path: Option<&Path>| one_line(&path.unwrap_or(Path::new("")).to_string_lossy());
    let backend = services.workers[0].backend().map(|backend| backend.to_string());
    let (backend, uptime) = (backend.unwrap_or_default(), clock::uptime().as_secs());
    page.field("redis_version", REDIS_VERSION);
    page.field("gyre_version", env!("CARGO_PKG_VERSION"));
    page.field("redis_mode", if settings.cluster_enabled { "cluster" } else { "standalone" });
    page.field("os", format_args!("{} {}", consts::OS, consts::ARCH));
    page.field("arch_bits", usize::BITS);
    page.field("multiplexing_api", &backend);
    page.field("process_id", process::id());
    page.field("run_id", &services.run_id);
    page.field("tcp_port", settings.port);
    page.field("server_time_usec", clock::wall().as_micros());
    page.field("uptime_in_seconds", uptime);
    page.field("uptime_in_days", uptime / 86_400);
    page.field("executable", path(env::current_exe().ok().as_deref()));
    page.field("config_file", path(services.config_file.as_deref()));
    page.field("io_backend", &backend);
    page.field("threads", services.workers.len());
    page.field("server_name", "gyre");
    page.field("server_mode", if settings.cluster_enabled { "cluster" } else { "standalone" });
    // What a Redis says that was built outside of a repository, and by another compiler.
    page.field("redis_git_sha1", "00000000");
    page.field("redis_git_dirty", 0);
    page.field("gcc_version", "0.0.0");
    page.field("monotonic_clock", "POSIX clock_gettime");
    page.field("atomicvar_api", "rust-std");
    let tells_systemd = matches!(settings.supervised, Supervised::Auto | Supervised::Systemd)
        && env::var_os("NOTIFY_SOCKET").is_some();
    page.field("process_supervised", if tells_systemd { "systemd" } else { "no" });
    page.field("io_threads_active", u8::from(services.workers.len() > 1));
    page.field("availability_zone", one_line(&settings.availability_zone));
    listeners(page, settings);
}

/// Redis numbers them by their kind.
fn listeners(page: &mut Page, settings: &Settings) {
    let addresses: String = settings.bind.iter().map(|it| format!("bind={it},")).collect();
    let on = |name, port| (port != 0).then(|| format!("name={name},{addresses}port={port}"));
    let unix = settings.unixsocket.as_ref().map(|path| one_line(&path.to_string_lossy()));
    let all = [
        on("tcp", settings.port),
        unix.map(|path| format!("name=unix,bind={path}")),
        on("tls", settings.tls_port),
        on("memcache", settings.memcache_port),
        on("memcache-tls", settings.memcache_tls_port),
    ];
    for (nth, listener) in all.iter().enumerate() {
        listener.iter().for_each(|it| page.field(format_args!("listener{nth}"), it));
    }
}

pub fn tls(page: &mut Page, Snapshot { services, .. }: &Snapshot) {
    let certificates = Arc::clone(&lock(&services.tls).certificates);
    for (name, summary) in ["server", "client", "ca"].iter().zip(&*certificates) {
        let serial = summary.as_ref().map_or("none", |it| &it.serial);
        let left =
            summary.as_ref().and_then(|it| it.expires_at.duration_since(SystemTime::now()).ok());
        page.field(format_args!("tls_{name}_cert_serial"), serial);
        page.field(
            format_args!("tls_{name}_cert_expires_in_seconds"),
            left.unwrap_or_default().as_secs(),
        );
    }
}
