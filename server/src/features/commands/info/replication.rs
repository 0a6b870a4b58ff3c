//! INFO's fields on replication, by Redis's names, which Sentinel reads.

use std::sync::atomic::Ordering::Relaxed;

use super::{Page, Snapshot};
use crate::base::clock;
use crate::services::replication::{History, LinkState};
use crate::wire::config::Endpoint;

pub fn write(page: &mut Page, snapshot @ Snapshot { services, settings, .. }: &Snapshot) {
    let replication = &services.replication;
    let History { id, former, start, end, .. } = replication.backlog.history();
    page.field("role", if settings.replicaof.is_some() { "slave" } else { "master" });
    if let Some(primary) = &settings.replicaof {
        write_link(page, snapshot, primary, end);
    }
    let replicas = replication.replicas();
    page.field("connected_slaves", replicas.len());
    if let Some(count) = replication.keeping_up(settings) {
        page.field("min_slaves_good_slaves", count);
    }
    for (nth, replica) in replicas.iter().enumerate() {
        let (Endpoint { host, port }, state) = (&replica.endpoint, replica.state());
        let (stage, offset, lag) = (state.stage_name(), state.acked.unwrap_or(0), state.lag());
        page.field(
            format_args!("slave{nth}"),
            format_args!("ip={host},port={port},state={stage},offset={offset},lag={lag}"),
        );
    }
    let failover = match replication.status().failover.as_ref().map(|it| it.is_handed_over) {
        None => "no-failover",
        Some(false) => "waiting-for-sync",
        Some(true) => "failover-in-progress",
    };
    // That is a stage of a sync over two connections.
    page.zeros("replicas_waiting_psync");
    page.field("master_failover_state", failover);
    page.field("master_replid", id);
    page.field("master_replid2", former.as_ref().map_or(&*"0".repeat(40), |(id, _)| id));
    page.field("master_repl_offset", end);
    page.field("second_repl_offset", former.map_or(-1, |(_, end)| end.cast_signed() + 1));
    page.field("repl_backlog_active", u8::from(start.is_some()));
    page.field("repl_backlog_size", settings.repl_backlog_size);
    page.field("repl_backlog_first_byte_offset", start.map_or(0, |start| start + 1));
    page.field("repl_backlog_histlen", start.map_or(0, |start| end - start));
}

fn write_link(
    page: &mut Page,
    Snapshot { services, settings, .. }: &Snapshot,
    primary: &Endpoint,
    offset: u64,
) {
    let (status, now) = (services.replication.status(), clock::uptime());
    let is_up = status.link == LinkState::Up;
    let silence =
        clock::millis(now).saturating_sub(services.replication.heard_at.load(Relaxed)) / 1000;
    page.field("master_host", &primary.host);
    page.field("master_port", primary.port);
    page.field("master_link_status", if is_up { "up" } else { "down" });
    page.field("master_last_io_seconds_ago", if is_up { silence.cast_signed() } else { -1 });
    page.field("master_sync_in_progress", u8::from(status.link == LinkState::Syncing));
    page.field("slave_read_repl_offset", offset);
    page.field("slave_repl_offset", offset);
    if !is_up {
        let seconds =
            status.down_since.map_or(-1, |since| now.saturating_sub(since).as_secs().cast_signed());
        page.field("master_link_down_since_seconds", seconds);
        status.error.iter().for_each(|error| page.field("master_link_error", error));
        if let Some(at) = status.retry_at {
            page.field("master_link_retry_in_seconds", at.saturating_sub(now).as_secs());
        }
    }
    page.field("slave_priority", settings.replica_priority);
    page.field("slave_read_only", u8::from(settings.replica_read_only));
    page.field("replica_announced", u8::from(settings.replica_announced));
}
