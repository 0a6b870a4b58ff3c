//! The fields of INFO: those of Redis that have a true value here, and then Gyre's own.

use std::env::{self, consts};
use std::path::Path;
use std::process;
use std::sync::atomic::Ordering::Relaxed;

use gyre_storage::DbStats;

use super::{Page, Snapshot};
use crate::base::clock;
use crate::base::sync::lock;
use crate::base::text::one_line;
use crate::base::usage::Usage;
use crate::client::Topic;
use crate::features::REDIS_VERSION;
use crate::features::commands::introspection;
use crate::features::scripting::Scripts;
use crate::services::stats::{Event, PerCommand, Stat};
use crate::wire::commands::table;
use crate::wire::config;
use crate::wire::protocol::ErrorCode;

pub fn server(page: &mut Page, Snapshot { services, settings, .. }: &Snapshot) {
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
}

pub fn clients(page: &mut Page, Snapshot { services, settings, .. }: &Snapshot) {
    let shares = services.workers.iter().map(|worker| worker.connections.load(Relaxed).to_string());
    let clients = services.clients.all();
    let parked = clients.iter().filter(|client| client.activity.is_paused.load(Relaxed));
    page.field("connected_clients", services.clients.connected());
    page.field("maxclients", settings.maxclients);
    let waiters = services.waiters.counts();
    let watching = clients.iter().filter(|client| client.activity.watched.load(Relaxed) > 0);
    page.field("blocked_clients", parked.count() + waiters.clients);
    page.field("tracking_clients", services.trackers.counts().clients);
    page.field("pubsub_clients", clients.iter().filter(|client| client.is_subscriber()).count());
    page.field("watching_clients", watching.count());
    page.field("clients_in_timeout_table", waiters.with_timeout);
    page.field("total_watched_keys", services.watches.key_count());
    page.field("total_blocking_keys", waiters.keys);
    page.field("total_blocking_keys_on_nokey", waiters.keys_until_gone);
    page.field("worker_connections", shares.collect::<Vec<_>>().join(","));
}

pub fn memory(page: &mut Page, Snapshot { services, settings, keyspace, .. }: &Snapshot) {
    let (items, index) = (keyspace.item_bytes(), keyspace.index_bytes as u64);
    page.size("used_memory", items + index);
    let resident = Usage::now().resident_bytes;
    page.size("used_memory_rss", resident);
    page.size("used_memory_peak", lock(&services.diagnostics.rates).peak_memory(keyspace));
    page.field("used_memory_overhead", index);
    page.field("used_memory_dataset", items);
    page.size("total_system_memory", config::machine_memory() as u64);
    let lua = services.features.get::<Scripts>().stats();
    page.size("used_memory_lua", lua.eval_memory as u64);
    page.field("used_memory_vm_eval", lua.eval_memory);
    page.field("used_memory_scripts_eval", lua.script_source_bytes);
    page.field("number_of_cached_scripts", lua.cached_scripts);
    page.field("number_of_functions", lua.functions);
    page.field("number_of_libraries", lua.libraries);
    page.field("used_memory_vm_functions", lua.function_memory);
    page.size("used_memory_vm_total", (lua.eval_memory + lua.function_memory) as u64);
    page.field("used_memory_functions", lua.library_source_bytes);
    page.size("used_memory_scripts", (lua.script_source_bytes + lua.library_source_bytes) as u64);
    page.size("maxmemory", settings.maxmemory as u64);
    page.field("maxmemory_policy", settings.maxmemory_policy);
    let ratio = resident as f64 / (items + index).max(1) as f64;
    page.field("mem_fragmentation_ratio", format_args!("{ratio:.2}"));
    page.field("mem_replication_backlog", services.replication.backlog.memory());
    page.field("mem_clients_normal", services.workers.client_memory());
    page.field("lazyfree_pending_objects", keyspace.being_freed);
    page.field("mem_allocated", keyspace.allocated);
    page.field("mem_dead", (keyspace.allocated as u64).saturating_sub(items + index));
    page.field("mem_spare", keyspace.spare_bytes);
    page.field("backend", settings.backend);
    if let Some(disk) = keyspace.disk {
        page.size("disk_size", disk.size);
        page.size("disk_used", disk.value_bytes);
        page.field("disk_keys", disk.keys);
        page.field("disk_spills", disk.spilled);
        page.field("disk_promotions", disk.promoted);
        page.field("disk_reads", disk.reads);
        page.field("disk_blocking_reads", disk.blocking_reads);
        page.field("disk_read_errors", disk.read_faults);
        page.field("disk_write_errors", disk.write_faults);
    }
}

pub fn stats(page: &mut Page, Snapshot { services, totals, keyspace, .. }: &Snapshot) {
    let [requests, input, output] = lock(&services.diagnostics.rates).rates;
    let trackers = services.trackers.counts();
    let calls = table().entries().iter().map(|entry| Stat::Command(entry.id, PerCommand::Calls));
    let errors = ErrorCode::all().map(Stat::Errors);
    let count = |event: Event| totals.get(event);
    for (name, value) in [
        ("total_connections_received", count(Event::ConnectionsAccepted)),
        ("total_commands_processed", calls.map(|stat| totals.get(stat)).sum()),
        ("instantaneous_ops_per_sec", requests as u64),
        ("total_net_input_bytes", count(Event::BytesReceived)),
        ("total_net_output_bytes", count(Event::BytesSent)),
        ("rejected_connections", count(Event::ConnectionsRejected)),
        ("sync_full", count(Event::FullSyncsServed)),
        ("sync_partial_ok", count(Event::PartialSyncsServed)),
        ("sync_partial_err", count(Event::PartialSyncsRefused)),
        ("expired_keys", keyspace.expired),
        ("evicted_keys", keyspace.evicted),
        ("evicted_clients", count(Event::ClientsEvicted)),
        ("evicted_scripts", services.features.get::<Scripts>().stats().evicted_scripts),
        ("keyspace_hits", count(Event::Hits)),
        ("keyspace_misses", count(Event::Misses)),
        ("pubsub_channels", services.pubsub.name_count(Topic::Channel) as u64),
        ("pubsub_patterns", services.pubsub.name_count(Topic::Pattern) as u64),
        ("pubsubshard_channels", services.pubsub.name_count(Topic::Shard) as u64),
        ("tracking_total_keys", trackers.keys as u64),
        ("tracking_total_items", trackers.reads as u64),
        ("tracking_total_prefixes", trackers.prefixes as u64),
        ("total_error_replies", errors.map(|stat| totals.get(stat)).sum()),
        ("client_query_buffer_limit_disconnections", count(Event::QueryLimitDisconnections)),
        ("client_output_buffer_limit_disconnections", count(Event::OutputLimitDisconnections)),
        ("eventloop_cycles", count(Event::LoopTurns)),
        ("acl_access_denied_auth", count(Event::FailedLogins)),
        ("acl_access_denied_cmd", count(Event::DeniedCommands)),
        ("acl_access_denied_key", count(Event::DeniedKeys)),
        ("acl_access_denied_channel", count(Event::DeniedChannels)),
        ("throttled_clients", count(Event::ClientsThrottled)),
        ("zero_copy_sends", count(Event::ZeroCopySends)),
        ("zero_copy_copied", count(Event::ZeroCopyCopied)),
        ("zero_copy_refused", count(Event::ZeroCopyRefused)),
        ("direct_receives", count(Event::DirectReceives)),
    ] {
        page.field(name, value);
    }
    page.field("instantaneous_input_kbps", format_args!("{:.2}", input / 1024.0));
    page.field("instantaneous_output_kbps", format_args!("{:.2}", output / 1024.0));
}

pub fn cpu(page: &mut Page, _: &Snapshot) {
    let usage = Usage::now();
    page.field("used_cpu_sys", format_args!("{:.6}", usage.system_cpu.as_secs_f64()));
    page.field("used_cpu_user", format_args!("{:.6}", usage.user_cpu.as_secs_f64()));
}

pub fn commandstats(page: &mut Page, Snapshot { totals, .. }: &Snapshot) {
    use PerCommand::{Calls, Failed, Nanos, Rejected};
    for entry in table().entries() {
        let [calls, nanos, rejected, failed] =
            [Calls, Nanos, Rejected, Failed].map(|what| totals.get(Stat::Command(entry.id, what)));
        if calls + rejected > 0 {
            let mean = nanos.checked_div(calls).unwrap_or(0) as f64 / 1000.0;
            page.field(
                format_args!("cmdstat_{}", entry.full_name),
                format_args!(
                    "calls={calls},usec={},usec_per_call={mean:.2},rejected_calls={rejected},\
                     failed_calls={failed}",
                    nanos / 1000
                ),
            );
        }
    }
}

pub fn errorstats(page: &mut Page, Snapshot { totals, .. }: &Snapshot) {
    for code in ErrorCode::all() {
        if let count @ 1.. = totals.get(Stat::Errors(code)) {
            page.field(format_args!("errorstat_{}", code.name()), format_args!("count={count}"));
        }
    }
}

pub fn latencystats(page: &mut Page, Snapshot { totals, .. }: &Snapshot) {
    for entry in table().entries() {
        let buckets = totals.durations(entry.id);
        let Some(&(longest, calls)) = buckets.last() else { continue };
        let [median, high, highest] = [500, 990, 999].map(|per_mille| {
            let bucket = buckets.iter().find(|(_, so_far)| so_far * 1000 >= calls * per_mille);
            bucket.map_or(longest, |(bound, _)| *bound)
        });
        page.field(
            format_args!("latency_percentiles_usec_{}", entry.full_name),
            format_args!("p50={median}.000,p99={high}.000,p99.9={highest}.000"),
        );
    }
}

pub fn cluster(page: &mut Page, Snapshot { settings, .. }: &Snapshot) {
    page.field("cluster_enabled", u8::from(settings.cluster_enabled));
}

pub fn keyspace(page: &mut Page, Snapshot { keyspace, .. }: &Snapshot) {
    for (number, db) in keyspace.databases().filter(|(_, db)| db.keys > 0) {
        let number = number.number();
        let DbStats { keys, expiring, average_ttl, .. } = db;
        page.field(
            format_args!("db{number}"),
            format_args!("keys={keys},expires={expiring},avg_ttl={average_ttl}"),
        );
    }
}

pub fn modules(page: &mut Page, _: &Snapshot) {
    const REST: &str = "api=1,filters=0,usedby=[],using=[],options=[]";
    for module in introspection::modules::modules() {
        page.field("module", format_args!("name={},ver={},{REST}", module.name, module.version));
    }
}
