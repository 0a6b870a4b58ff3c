//! The one table of metrics, behind both /metrics and `docs/metrics.md`.

use std::collections::HashSet;
use std::convert::identity;
use std::iter;
use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_storage::{Db, DbStats, DiskStats, MissRatios};

use super::exposition::{Metric, Number, Reading, Samples};
use crate::base::clock;
use crate::base::sync::lock;
use crate::services::persistence::Task;
use crate::services::replication::LinkState;
use crate::services::slot_map::Figures;
use crate::services::stats::{Event, LATENCY_BOUNDS, PerCommand, Stat, Totals};
use crate::services::workers::WorkerHandle;
use crate::wire::commands::table::table;
use crate::wire::protocol::ErrorCode;

/// A row is a type, a name with its labels, a help text, and what writes the samples.
macro_rules! catalog {
    ($($kind:ident $name:ident $({ $($label:ident),+ })? $help:literal $read:expr;)*) => {
        &[$(Metric {
            name: stringify!($name),
            kind: stringify!($kind),
            labels: &[$($(stringify!($label)),+)?],
            help: $help,
            read: $read,
        }),*]
    };
}

pub const METRICS: &[Metric] = catalog! {
    // Commands
    counter gyre_commands_total { command }
        "Commands that ran, failed ones included."
        |now, out| by_command(now, out, PerCommand::Calls, identity);
    counter gyre_command_seconds_total { command }
        "Time spent running commands."
        |now, out| by_command(now, out, PerCommand::Nanos, Duration::from_nanos);
    counter gyre_commands_rejected_total { command }
        "Commands refused before they ran, as for a wrong number of arguments."
        |now, out| by_command(now, out, PerCommand::Rejected, identity);
    counter gyre_commands_failed_total { command }
        "Commands that ran and answered with an error."
        |now, out| by_command(now, out, PerCommand::Failed, identity);
    counter gyre_errors_total { code }
        "Error replies, by their first word."
        errors;
    histogram gyre_request_duration_seconds { le }
        "Time from a worker waking to a command's reply being queued."
        latency;

    // Keys
    counter gyre_keyspace_hits_total
        "Reads that found their key."
        |now, out| out.one(now.totals.get(Event::Hits));
    counter gyre_keyspace_misses_total
        "Reads that did not find their key."
        |now, out| out.one(now.totals.get(Event::Misses));
    gauge gyre_keys { db }
        "Keys, with expired ones until they are reclaimed."
        |now, out| by_database(now, out, |db| db.keys);
    gauge gyre_keys_expiring { db }
        "Keys that have a TTL."
        |now, out| by_database(now, out, |db| db.expiring);
    counter gyre_keys_evicted_total
        "Keys evicted to make room."
        |now, out| out.one(now.keyspace.evicted);
    counter gyre_keys_expired_total
        "Keys reclaimed after their TTL."
        |now, out| out.one(now.keyspace.expired);
    counter gyre_items_moved_total
        "Items copied elsewhere by eviction or compaction."
        |now, out| out.one(now.keyspace.moved);
    gauge gyre_estimated_miss_ratio { scale }
        "The share of recent reads that would miss at 0.5, 1, 2 and 4 times maxmemory."
        miss_ratios;

    // Memory
    gauge gyre_memory_limit_bytes
        "The maxmemory setting."
        |now, out| out.one(now.keyspace.limit);
    gauge gyre_memory_allocated_bytes
        "Memory charged against the limit: items, index and dead space."
        |now, out| out.one(now.keyspace.allocated);
    gauge gyre_memory_items_bytes
        "The part of allocated memory that holds items."
        |now, out| out.one(now.keyspace.item_bytes());
    gauge gyre_memory_index_bytes
        "The part of allocated memory that holds the index."
        |now, out| out.one(now.keyspace.index_bytes);
    gauge gyre_memory_spare_bytes
        "Free memory kept for reuse, not yet returned to the system."
        |now, out| out.one(now.keyspace.spare_bytes);
    gauge gyre_memory_clients_bytes
        "Client input and output that is backed up, charged against maxmemory-clients."
        |now, out| out.one(now.services.workers.client_memory());

    // Compression
    gauge gyre_compressed_keys
        "Keys whose values are compressed."
        |now, out| out.one(now.keyspace.compression.keys);
    gauge gyre_compression_saved_bytes
        "The memory that those would take beyond what they do."
        |now, out| out.one(now.keyspace.compression.saved_bytes);
    gauge gyre_compression_dictionary_bytes
        "The memory of the dictionaries that they are compressed with."
        |now, out| out.one(now.keyspace.compression.dictionary_bytes);
    counter gyre_compression_trainings_total
        "Dictionaries that were trained."
        |now, out| out.one(now.keyspace.compression.trainings);

    // Disk tier
    gauge gyre_disk_limit_bytes
        "Room for values in the disk tier, or 0 without one."
        |now, out| out.one(disk(now).size);
    gauge gyre_disk_values_bytes
        "The values that are on disk."
        |now, out| out.one(disk(now).value_bytes);
    gauge gyre_disk_keys
        "Keys whose values are on disk."
        |now, out| out.one(disk(now).keys);
    counter gyre_disk_spills_total
        "Values that went to disk."
        |now, out| out.one(disk(now).spilled);
    counter gyre_disk_promotions_total
        "Values that came back to memory."
        |now, out| out.one(disk(now).promoted);
    counter gyre_disk_written_bytes_total
        "Bytes written to disk, by eviction and compaction."
        |now, out| out.one(disk(now).bytes_written);
    counter gyre_disk_reads_total { waiter }
        "Values read from disk, by who had to wait: the client alone, or its whole worker."
        |now, out| by_name(out, [("client", disk(now).reads), ("worker", disk(now).blocking_reads)]);
    counter gyre_disk_errors_total { operation }
        "Values that were corrupt or unreadable, and writes that failed."
        |now, out| by_name(out, [("read", disk(now).read_faults), ("write", disk(now).write_faults)]);

    // Persistence
    gauge gyre_loading
        "1 while the data is being loaded."
        |now, out| out.one(u64::from(now.services.persistence.is_loading()));
    counter gyre_saves_total { result }
        "Snapshots that were written, and those that failed in the background."
        |now, out| by_result(out, &now.services.persistence.status().save);
    gauge gyre_last_save_timestamp_seconds
        "When the last snapshot was complete, or else the start."
        |now, out| out.one(now.services.persistence.status().saved_at.as_secs());
    gauge gyre_unsaved_changes
        "Changes that the last snapshot lacks."
        |now, out| out.one(now.keyspace.changes.saturating_sub(now.services.persistence.status().saved_changes));
    counter gyre_aof_rewrites_total { result }
        "Rewrites of the append-only file."
        |now, out| by_result(out, &now.services.persistence.status().rewrite);
    gauge gyre_aof_journal_bytes
        "The append-only file, without its snapshot."
        |now, out| out.one(now.services.persistence.aof.sizes().0);
    gauge gyre_aof_unsynced_bytes
        "Changes that are not known to be on disk."
        |now, out| out.one(now.services.persistence.aof.unsynced());
    gauge gyre_writes_refused
        "1 while writes get MISCONF, since a file cannot be written."
        |now, out| out.one(u64::from(now.services.persistence.refusal(&now.services.settings.get()).is_some()));

    // Replication
    gauge gyre_replication_is_replica
        "1 on a replica."
        |now, out| out.one(u64::from(now.services.replication.is_replica()));
    gauge gyre_replication_link_up
        "1 on a replica whose link to its primary is up."
        |now, out| out.one(u64::from(now.services.replication.status().link == LinkState::Up));
    gauge gyre_replication_offset_bytes
        "The end of the stream on a primary, and what a replica has applied of it."
        |now, out| out.one(now.services.replication.backlog.end());
    gauge gyre_replication_backlog_bytes
        "Memory that holds the stream for replicas."
        |now, out| out.one(now.services.replication.backlog.memory());
    gauge gyre_replication_replicas
        "Replicas that are attached."
        |now, out| out.one(now.services.replication.replicas().len());
    gauge gyre_replication_lag_bytes { replica }
        "What a replica has yet to acknowledge."
        |now, out| by_replica(now, out, |acked, _| now.services.replication.backlog.end().saturating_sub(acked));
    gauge gyre_replication_ack_age_seconds { replica }
        "Time since a replica last acknowledged, which it does each second."
        |now, out| by_replica(now, out, |_, age| age);
    counter gyre_replication_syncs_total { kind }
        "Requests of replicas: for a full sync, for a partial one that was granted, or that was refused."
        |now, out| by_sync(now, out, [Event::FullSyncsServed, Event::PartialSyncsServed, Event::PartialSyncsRefused]);
    counter gyre_replication_received_syncs_total { kind }
        "The same for this server's own requests to a primary."
        |now, out| by_sync(now, out, [Event::FullSyncsReceived, Event::PartialSyncsReceived, Event::PartialSyncsMissed]);

    // Search
    gauge gyre_search_indexes
        "Search indexes."
        |now, out| out.one(now.services.search.get().indexes);
    gauge gyre_search_indexes_building
        "Search indexes that are still scanning the keys."
        |now, out| out.one(now.services.search.get().indexing);
    gauge gyre_search_documents
        "Documents, once for each index that has them."
        |now, out| out.one(now.services.search.get().documents);
    gauge gyre_search_memory_bytes
        "The part of allocated memory that holds search indexes."
        |now, out| out.one(now.services.search.get().memory);
    gauge gyre_search_cursors
        "Open cursors of FT.AGGREGATE."
        |now, out| out.one(now.services.search.get().cursors);

    // Cluster
    gauge gyre_cluster_up
        "1 while this node of a cluster or a failover group can serve. Other servers have no samples of these."
        |now, out| in_cluster(now, |_| out.one(u64::from(now.services.slot_map.is_up(clock::uptime()))));
    gauge gyre_cluster_nodes { state }
        "Members that work, that gossip suspects, and that have failed."
        |now, out| in_cluster(now, |it| by_names(out, ["ok", "suspect", "failed"], it.nodes));
    gauge gyre_cluster_slots { owner }
        "Hash slots of this node, of other primaries that work, of failed ones, and of none."
        |now, out| in_cluster(now, |it| by_names(out, ["self", "other", "failed", "none"], it.slots));
    gauge gyre_cluster_voters { state }
        "Raft's voters that work, and those that have failed or gone."
        |now, out| in_cluster(now, |it| by_name(out, [("ok", it.working_voters), ("failed", it.voters - it.working_voters)]));
    gauge gyre_cluster_leader
        "1 on Raft's leader."
        |now, out| in_cluster(now, |it| out.one(u64::from(it.is_leader)));
    gauge gyre_cluster_epoch
        "The highest epoch of any shard."
        |now, out| in_cluster(now, |it| out.one(it.epoch));
    counter gyre_cluster_elections_total
        "Raft leaders that this node has seen elected."
        |now, out| in_cluster(now, |it| out.one(it.elections));
    counter gyre_cluster_failovers_total
        "Changes of any shard's primary that this node has seen."
        |now, out| in_cluster(now, |it| out.one(it.failovers));
    gauge gyre_cluster_migrations
        "Atomic migrations under way to or from this node."
        |now, out| in_cluster(now, |it| out.one(it.migrations[0]));
    counter gyre_cluster_migrations_ended_total { result }
        "Those that have ended. A cancelled one is an error."
        |now, out| in_cluster(now, |it| by_names(out, ["ok", "error"], [it.migrations[1], it.migrations[2]]));
    counter gyre_cluster_bus_bytes_total { direction }
        "Bytes on the bus, with publications."
        |now, out| in_cluster(now, |it| by_names(out, ["sent", "received"], it.bus_bytes));
    counter gyre_cluster_bus_faults_total
        "Connections of the bus that were closed for a wrong secret, bad bytes or unread output."
        |now, out| in_cluster(now, |it| out.one(it.bus_faults));

    // Connections
    gauge gyre_connections { worker }
        "Open client connections."
        |now, out| by_worker(now, out, |worker| worker.connections.load(Relaxed));
    gauge gyre_connections_limit
        "The maxclients setting."
        |now, out| out.one(now.services.settings.get().maxclients);
    counter gyre_connections_accepted_total
        "Client connections admitted."
        |now, out| out.one(now.totals.get(Event::ConnectionsAccepted));
    counter gyre_connections_rejected_total
        "Client connections turned away at maxclients."
        |now, out| out.one(now.totals.get(Event::ConnectionsRejected));
    counter gyre_connections_refused_total { reason }
        "Client connections turned away for their address."
        refused_connections;
    counter gyre_connections_rate_limited_total
        "Times that a client was held back by max-command-rate-per-address."
        |now, out| out.one(now.totals.get(Event::RateLimited));
    counter gyre_tls_handshakes_total
        "TLS handshakes completed."
        |now, out| out.one(now.totals.get(Event::TlsHandshakes));
    counter gyre_connections_throttled_total
        "Times that a client's input was paused because it did not read its replies."
        |now, out| out.one(now.totals.get(Event::ClientsThrottled));
    counter gyre_connections_closed_total { reason }
        "Client connections that the server closed for a fault or a limit."
        closed_connections;
    gauge gyre_connections_blocked
        "Clients that wait in a blocking command."
        |now, out| out.one(now.services.waiters.counts().clients);
    counter gyre_requests_too_large_total
        "Protocol errors for a request above client-query-buffer-limit."
        |now, out| out.one(now.totals.get(Event::QueryLimitDisconnections));
    counter gyre_accept_errors_total
        "Failed attempts to accept a client, usually for want of descriptors."
        |now, out| out.one(now.totals.get(Event::AcceptErrors));

    // Security
    counter gyre_logins_failed_total
        "Logins refused for a wrong user or password, or during a lockout."
        |now, out| out.one(now.totals.get(Event::FailedLogins));
    counter gyre_acl_denials_total { reason }
        "Commands that a user's rules did not allow, for the command, a key, a channel or a database."
        denials;
    counter gyre_audit_lines_lost_total
        "Lines of the audit log that found its queue full, or could not be written."
        |now, out| out.one(now.services.acl.audit_log.lost_lines());

    // I/O
    counter gyre_received_bytes_total
        "Bytes read from clients."
        |now, out| out.one(now.totals.get(Event::BytesReceived));
    counter gyre_sent_bytes_total
        "Bytes sent to clients."
        |now, out| out.one(now.totals.get(Event::BytesSent));
    gauge gyre_io_backend_info { worker, backend }
        "Always 1. The backend is io_uring or mio."
        backends;
    counter gyre_zero_copy_sends_total
        "Sends made with io_uring's SendZc."
        |now, out| out.one(now.totals.get(Event::ZeroCopySends));
    counter gyre_zero_copy_copied_total
        "SendZc sends that the kernel copied after all, as it does on loopback."
        |now, out| out.one(now.totals.get(Event::ZeroCopyCopied));
    counter gyre_zero_copy_refused_total
        "SendZc attempts that the kernel refused, repeated as plain sends."
        |now, out| out.one(now.totals.get(Event::ZeroCopyRefused));
    counter gyre_direct_receives_total
        "Receives that went straight into a large value's place in storage."
        |now, out| out.one(now.totals.get(Event::DirectReceives));
    counter gyre_receive_buffer_shortages_total
        "Receives put off because every buffer was in use."
        |now, out| out.one(now.totals.get(Event::BufferShortages));
    counter gyre_loop_turns_total { worker }
        "Turns of a worker's loop."
        |now, out| by_worker(now, out, loop_turns);

    // The process
    gauge gyre_build_info { version }
        "Always 1."
        |_, out| out.labelled(&[&env!("CARGO_PKG_VERSION")], 1_u64);
    counter gyre_cpu_seconds_total { mode }
        "CPU time of all threads, in user or system mode."
        cpu_by_mode;
    counter process_cpu_seconds_total
        "CPU time of all threads."
        |now, out| out.one(now.usage.user_cpu + now.usage.system_cpu);
    gauge process_resident_memory_bytes
        "Resident memory, or 0 where the system does not tell."
        |now, out| out.one(now.usage.resident_bytes);
    gauge process_start_time_seconds
        "When the server started, since the Unix epoch."
        start_time;
};

/// A command appears, in all four of its metrics, once it has been used.
fn by_command<N: Number>(now: &Reading, out: &mut Samples, what: PerCommand, unit: fn(u64) -> N) {
    for entry in table().entries() {
        let count = |what| now.totals.get(Stat::Command(entry.id, what));
        if count(PerCommand::Calls) + count(PerCommand::Rejected) > 0 {
            out.labelled(&[&entry.full_name], unit(count(what)));
        }
    }
}

fn by_database(now: &Reading, out: &mut Samples, read: fn(&DbStats) -> u64) {
    let is_shown = |(db, it): &(Db, &DbStats)| db.number() < Db::COUNT || it.keys > 0;
    for (number, db) in now.keyspace.databases().filter(is_shown).map(|it| (it.0.number(), it.1)) {
        out.labelled(&[&number], read(db));
    }
}

fn by_worker<N: Number>(now: &Reading, out: &mut Samples, read: fn(&WorkerHandle) -> N) {
    for (id, worker) in now.services.workers.iter().enumerate() {
        out.labelled(&[&id], read(worker));
    }
}

fn miss_ratios(now: &Reading, out: &mut Samples) {
    let ratios = now.services.keyspace.miss_ratios().ratios.into_iter().flatten();
    MissRatios::SCALES.iter().zip(ratios).for_each(|(scale, ratio)| out.labelled(&[scale], ratio));
}

fn errors(now: &Reading, out: &mut Samples) {
    for code in ErrorCode::all() {
        out.labelled(&[&code.name()], now.totals.get(Stat::Errors(code)));
    }
}

fn latency(now: &Reading, out: &mut Samples) {
    let bounds = LATENCY_BOUNDS.iter().map(|&micros| micros as f64 / 1e6).chain([f64::INFINITY]);
    let counts = (0..).map(|bucket| now.totals.get(Stat::Latency(bucket)));
    out.histogram(bounds.zip(counts), Duration::from_nanos(now.totals.get(Event::LatencyNanos)));
}

fn by_result(out: &mut Samples, task: &Task) {
    by_name(out, [("ok", task.counts[0]), ("error", task.counts[1])]);
}

/// Of several that give the same address, the first stands for all.
fn by_replica(now: &Reading, out: &mut Samples, value: impl Fn(u64, u64) -> u64) {
    let mut seen = HashSet::new();
    for replica in now.services.replication.replicas() {
        let state = replica.state();
        let (acked, age) = (state.acked.unwrap_or(0), state.lag());
        drop(state);
        if seen.insert(replica.endpoint.to_string()) {
            out.labelled(&[&replica.endpoint], value(acked, age));
        }
    }
}

fn by_sync(now: &Reading, out: &mut Samples, events: [Event; 3]) {
    let [full, partial, refused] = events.map(|event| now.totals.get(event));
    by_name(out, [("full", full), ("partial", partial), ("partial_refused", refused)]);
}

fn disk(now: &Reading) -> DiskStats {
    now.keyspace.disk.unwrap_or_default()
}

fn by_name<const N: usize>(out: &mut Samples, counts: [(&str, u64); N]) {
    counts.into_iter().for_each(|(name, count)| out.labelled(&[&name], count));
}

fn closed_connections(now: &Reading, out: &mut Samples) {
    out.labelled(&[&"failed_logins"], now.totals.get(Event::LoginDisconnections));
    out.labelled(&[&"idle"], now.totals.get(Event::IdleDisconnections));
    out.labelled(&[&"maxmemory_clients"], now.totals.get(Event::ClientsEvicted));
    out.labelled(&[&"output_buffer_limit"], now.totals.get(Event::OutputLimitDisconnections));
    out.labelled(&[&"protocol_error"], now.totals.get(Event::ProtocolErrors));
    out.labelled(&[&"tls_error"], now.totals.get(Event::TlsFailures));
    out.labelled(&[&"tls_handshake_timeout"], now.totals.get(Event::HandshakeTimeouts));
}

fn refused_connections(now: &Reading, out: &mut Samples) {
    out.labelled(&[&"maxclients_per_address"], now.totals.get(Event::RejectedForAddress));
    out.labelled(&[&"protected_mode"], now.totals.get(Event::RejectedAsRemote));
}

fn denials(now: &Reading, out: &mut Samples) {
    out.labelled(&[&"channel"], now.totals.get(Event::DeniedChannels));
    out.labelled(&[&"command"], now.totals.get(Event::DeniedCommands));
    out.labelled(&[&"database"], now.totals.get(Event::DeniedDatabases));
    out.labelled(&[&"key"], now.totals.get(Event::DeniedKeys));
}

fn backends(now: &Reading, out: &mut Samples) {
    for (id, worker) in now.services.workers.iter().enumerate() {
        if let Some(backend) = worker.backend() {
            out.labelled(&[&id, &backend], 1_u64);
        }
    }
}

fn loop_turns(worker: &WorkerHandle) -> u64 {
    Totals::of(iter::once(&worker.stats)).get(Event::LoopTurns)
}

fn cpu_by_mode(now: &Reading, out: &mut Samples) {
    out.labelled(&[&"user"], now.usage.user_cpu);
    out.labelled(&[&"system"], now.usage.system_cpu);
}

/// Worked out once, since Prometheus takes any change in it for a restart.
fn start_time(_: &Reading, out: &mut Samples) {
    static START: LazyLock<Duration> =
        LazyLock::new(|| clock::wall().saturating_sub(clock::uptime()));
    out.one(*START);
}

fn by_names<const N: usize>(out: &mut Samples, names: [&str; N], counts: [u64; N]) {
    by_name::<N>(out, std::array::from_fn(|nth| (names[nth], counts[nth])));
}

fn in_cluster(now: &Reading, sample: impl FnOnce(Figures)) {
    let map = &now.services.slot_map;
    if map.is_on() {
        sample(*lock(&map.figures));
    }
}
