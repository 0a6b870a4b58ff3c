//! INFO's counters.

use super::{Page, Snapshot};
use crate::base::sync::lock;
use crate::client::Topic;
use crate::features::scripting::Scripts;
use crate::services::stats::{Event, PerCommand, Stat};
use crate::wire::commands::table;
use crate::wire::protocol::ErrorCode;

/// Gyre never forks, keeps no socket for MIGRATE, and has neither Redis's defragmenter, nor threads
/// that do I/O for others, nor a fixed buffer for replies.
const NEVER: &str = "latest_fork_usec total_forks migrate_cached_sockets \
    slave_expires_tracked_keys active_defrag_hits active_defrag_misses active_defrag_key_hits \
    active_defrag_key_misses total_active_defrag_time current_active_defrag_time \
    io_threaded_reads_processed io_threaded_writes_processed io_threaded_total_prefetch_batches \
    io_threaded_total_prefetch_entries io_threaded_freed_objects io_threaded_accept_processed \
    io_threaded_poll_processed reply_buffer_shrinks reply_buffer_expands";

pub fn write(page: &mut Page, Snapshot { services, totals, keyspace, .. }: &Snapshot) {
    let [requests, input, output, replicated_in, replicated_out, turns] =
        lock(&services.diagnostics.rates).rates;
    let trackers = services.trackers.counts();
    let of_commands = |what| -> u64 {
        table().entries().iter().map(|entry| totals.get(Stat::Command(entry.id, what))).sum()
    };
    let slow = *lock(&services.diagnostics.slow_totals);
    let errors = ErrorCode::all().map(Stat::Errors);
    let count = |event: Event| totals.get(event);
    for (name, value) in [
        ("total_connections_received", count(Event::ConnectionsAccepted)),
        ("total_commands_processed", of_commands(PerCommand::Calls)),
        ("instantaneous_ops_per_sec", requests as u64),
        ("total_net_input_bytes", count(Event::BytesReceived)),
        ("total_net_output_bytes", count(Event::BytesSent)),
        ("total_net_repl_input_bytes", count(Event::ReplicationBytesReceived)),
        ("total_net_repl_output_bytes", count(Event::ReplicationBytesSent)),
        ("total_net_cluster_slot_import_bytes", count(Event::SlotBytesReceived)),
        ("total_net_cluster_slot_export_bytes", count(Event::SlotBytesSent)),
        ("rejected_connections", count(Event::ConnectionsRejected)),
        ("sync_full", count(Event::FullSyncsServed)),
        ("sync_partial_ok", count(Event::PartialSyncsServed)),
        ("sync_partial_err", count(Event::PartialSyncsRefused)),
        ("expired_keys", keyspace.expired),
        ("expired_subkeys", keyspace.expired_fields),
        ("expired_fields", keyspace.expired_fields),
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
        ("eventloop_duration_cmd_sum", of_commands(PerCommand::Nanos) / 1000),
        ("instantaneous_eventloop_cycles_per_sec", turns as u64),
        ("slowlog_commands_count", slow.count),
        ("acl_access_denied_auth", count(Event::FailedLogins)),
        ("acl_access_denied_cmd", count(Event::DeniedCommands)),
        ("acl_access_denied_key", count(Event::DeniedKeys)),
        ("acl_access_denied_channel", count(Event::DeniedChannels)),
        ("acl_access_denied_db", count(Event::DeniedDatabases)),
        ("acl_access_denied_tls_cert", count(Event::DeniedCertificates)),
        ("dump_payload_sanitizations", count(Event::PayloadsChecked)),
        ("unexpected_error_replies", count(Event::ReplayErrors)),
        ("throttled_clients", count(Event::ClientsThrottled)),
        ("zero_copy_sends", count(Event::ZeroCopySends)),
        ("zero_copy_copied", count(Event::ZeroCopyCopied)),
        ("zero_copy_refused", count(Event::ZeroCopyRefused)),
        ("direct_receives", count(Event::DirectReceives)),
    ] {
        page.field(name, value);
    }
    for (name, value) in [
        ("instantaneous_input_kbps", input / 1024.0),
        ("instantaneous_output_kbps", output / 1024.0),
        ("instantaneous_input_repl_kbps", replicated_in / 1024.0),
        ("instantaneous_output_repl_kbps", replicated_out / 1024.0),
        ("slowlog_commands_time_ms_max", slow.longest.as_secs_f64() * 1000.0),
        ("slowlog_commands_time_ms_sum", slow.sum.as_secs_f64() * 1000.0),
    ] {
        page.field(name, format_args!("{value:.2}"));
    }
    page.zeros(NEVER);
}
