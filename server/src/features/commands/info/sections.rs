//! INFO's shorter sections.

use std::sync::atomic::Ordering::Relaxed;

use gyre_storage::DbStats;

use super::{Page, Snapshot};
use crate::base::clock;
use crate::base::sync::lock;
use crate::base::usage::Usage;
use crate::client::handle::Activity;
use crate::features::commands::introspection;
use crate::features::scripting::Scripts;
use crate::services::Services;
use crate::services::stats::{PerCommand, Stat};
use crate::wire::commands::table;
use crate::wire::protocol::ErrorCode;

/// As in Redis, a client counts as active for this long.
const ACTIVE_MILLIS: u64 = 512;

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
    page.field("cluster_connections", lock(&services.slot_map.figures).bus_links);
    let activities = clients.iter().map(|client| &client.activity);
    let most = |bytes: fn(&Activity) -> usize| activities.clone().map(bytes).max().unwrap_or(0);
    page.field("client_recent_max_input_buffer", most(|it| it.input_bytes.load(Relaxed)));
    page.field("client_recent_max_output_buffer", most(|it| it.output_bytes.load(Relaxed)));
    let lately = clock::millis(clock::uptime()).saturating_sub(ACTIVE_MILLIS);
    page.field(
        "active_clients",
        activities.filter(|it| it.active_at.load(Relaxed) >= lately).count(),
    );
    pause(page, services);
}

fn pause(page: &mut Page, services: &Services) {
    let now = clock::uptime();
    let left = services.pause.eases_at(now).map(|end| clock::millis(end.saturating_sub(now)));
    let (reason, actions) = match left {
        None => ("none", "none"),
        Some(_) if services.pause.holds_back(|| false, now) => ("client_pause", "all"),
        Some(_) if services.persistence.is_leaving() => ("shutdown_in_progress", "write"),
        Some(_) if services.pause.is_holding_writes() => ("failover_in_progress", "write"),
        Some(_) => ("client_pause", "write"),
    };
    page.field("paused_reason", reason);
    page.field("paused_actions", actions);
    page.field("paused_timeout_milliseconds", left.unwrap_or(0));
}

pub fn threads(page: &mut Page, Snapshot { services, .. }: &Snapshot) {
    for (nth, worker) in services.workers.iter().enumerate() {
        let clients = worker.connections.load(Relaxed);
        page.field(format_args!("io_thread_{nth}"), format_args!("clients={clients}"));
    }
}

pub fn engines(page: &mut Page, Snapshot { services, .. }: &Snapshot) {
    let lua = services.features.get::<Scripts>().stats();
    let (used, overhead) =
        (lua.eval_memory + lua.function_memory, lua.script_source_bytes + lua.library_source_bytes);
    page.field("engines_count", 1);
    page.field("engines_total_used_memory", used);
    page.field("engines_total_memory_overhead", overhead);
    page.field(
        "engine_0",
        format_args!("name=LUA,module=built-in,used_memory={used},memory_overhead={overhead}"),
    );
}

pub fn cpu(page: &mut Page, _: &Snapshot) {
    let usage = Usage::now();
    page.field("used_cpu_sys", format_args!("{:.6}", usage.system_cpu.as_secs_f64()));
    page.field("used_cpu_user", format_args!("{:.6}", usage.user_cpu.as_secs_f64()));
    // The server starts no process.
    page.field("used_cpu_sys_children", "0.000000");
    page.field("used_cpu_user_children", "0.000000");
}

pub fn hotkeys(page: &mut Page, Snapshot { services, .. }: &Snapshot) {
    if let Some(collection) = services.diagnostics.hot_keys.collection().as_deref() {
        page.field("hotkeys-tracking-active", u8::from(collection.is_active()));
    }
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

pub fn latencystats(page: &mut Page, Snapshot { totals, settings, .. }: &Snapshot) {
    let percentiles = &settings.latency_tracking_info_percentiles;
    for entry in table().entries().iter().filter(|_| !percentiles.is_empty()) {
        let buckets = totals.durations(entry.id);
        let Some(&(longest, calls)) = buckets.last() else { continue };
        let figure = |percentile: &f64| {
            let least = (calls as f64 * percentile / 100.0).round() as u64;
            let bucket = buckets.iter().find(|(_, so_far)| *so_far >= least);
            format!("p{percentile}={}.000", bucket.map_or(longest, |(bound, _)| *bound))
        };
        page.field(
            format_args!("latency_percentiles_usec_{}", entry.full_name),
            percentiles.iter().map(figure).collect::<Vec<_>>().join(","),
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

pub fn search(page: &mut Page, now: &Snapshot) {
    let figures = now.services.search.get();
    page.field("search_number_of_indexes", figures.indexes);
    page.field("search_number_of_active_indexes_indexing", figures.indexing);
    page.field("search_total_num_docs_in_indexes", figures.documents);
    page.field("search_errors_indexing_failures", figures.failures);
    page.field("search_used_memory_indexes", figures.memory);
    page.field("search_global_total_user", figures.cursors);
}

pub fn modules(page: &mut Page, _: &Snapshot) {
    const REST: &str = "api=1,filters=0,usedby=[],using=[],options=[]";
    for module in introspection::modules::modules() {
        page.field("module", format_args!("name={},ver={},{REST}", module.name, module.version));
    }
}
