//! `stats`: those of memcached's fields that have a true value here.

use std::time::Duration;

use super::{Memcache, VERSION};
use crate::base::clock;
use crate::base::sync::lock;
use crate::base::usage::Usage;
use crate::execution::Call;
use crate::features::commands::info::{Baseline, Snapshot};
use crate::services::lifecycle::Phase;
use crate::services::stats::{Counter, Event, PerCommand, Stat};
use crate::wire::config::Policy;
use crate::wire::protocol::Request;
use crate::wire::protocol::memcache::Verb;

pub const RESET: &[u8] = b"reset";
/// The size of memcached's pages.
const PAGE: usize = 1 << 20;

/// Names and their values.
type Page = Vec<(String, String)>;

macro_rules! page {
    ($($name:literal: $value:expr,)*) => { vec![$(($name.to_owned(), $value.to_string()),)*] };
}

pub fn stands_for(request: Request) -> &'static [&'static str] {
    if request.get(1) == Some(RESET) { &["config|resetstat"] } else { &["info"] }
}

/// `None` if there is no such group.
pub fn report(call: &Call, group: &[u8]) -> Option<Page> {
    let (services, now) = (call.context.services, call.now());
    let snapshot = &Snapshot::since(&services.features.get::<Memcache>().baseline, services, now);
    Some(match group {
        b"" => general(snapshot),
        b"settings" => settings(snapshot),
        b"items" => items(snapshot),
        b"slabs" => slabs(snapshot),
        b"sizes" => page! { "sizes_status": "disabled", },
        RESET => {
            *lock(&services.features.get::<Memcache>().baseline) = Baseline::at(services, now);
            Page::new()
        }
        _ => return None,
    })
}

fn sum(snapshot: &Snapshot, counters: &[Counter]) -> u64 {
    counters.iter().map(|&counter| snapshot.totals.get(Stat::Memcache(counter))).sum()
}

fn of_verbs(snapshot: &Snapshot, what: PerCommand, is_wanted: impl Fn(Verb) -> bool) -> u64 {
    let verbs = Verb::ALL.iter().copied().filter(|&verb| is_wanted(verb));
    let ids = verbs.filter_map(|verb| super::verbs::COMMANDS[verb as usize].id());
    ids.map(|id| snapshot.totals.get(Stat::Command(id, what))).sum()
}

fn stores(snapshot: &Snapshot) -> u64 {
    use Counter::{CasConflicts, CasHits, CasMisses, NotStored, Stored};
    sum(snapshot, &[Stored, NotStored, CasHits, CasMisses, CasConflicts])
}

fn general(snapshot: &Snapshot) -> Page {
    let Snapshot { services, settings, totals, keyspace } = snapshot;
    let (usage, count) = (Usage::now(), |counter| sum(snapshot, &[counter]));
    let seconds = |time: Duration| format!("{}.{:06}", time.as_secs(), time.subsec_micros());
    let is_flush = |verb| matches!(verb, Verb::FlushAll | Verb::BinaryFlush);
    let is_login = |verb| matches!(verb, Verb::Login | Verb::BinaryLogin);
    page! {
        "pid": std::process::id(),
        "uptime": clock::uptime().as_secs(),
        "time": clock::wall().as_secs(),
        "version": VERSION,
        "gyre_version": env!("CARGO_PKG_VERSION"),
        "pointer_size": usize::BITS,
        "rusage_user": seconds(usage.user_cpu),
        "rusage_system": seconds(usage.system_cpu),
        "max_connections": settings.maxclients,
        "curr_connections": services.clients.connected(),
        "total_connections": totals.get(Event::ConnectionsAccepted),
        "rejected_connections": totals.get(Event::ConnectionsRejected),
        "cmd_get": sum(snapshot, &[Counter::GetHits, Counter::GetMisses]),
        "cmd_set": stores(snapshot),
        "cmd_flush": of_verbs(snapshot, PerCommand::Calls, is_flush),
        "cmd_touch": sum(snapshot, &[Counter::TouchHits, Counter::TouchMisses]),
        "cmd_meta": of_verbs(snapshot, PerCommand::Calls, Verb::is_meta),
        "get_hits": count(Counter::GetHits),
        "get_misses": count(Counter::GetMisses),
        "delete_misses": count(Counter::DeleteMisses),
        "delete_hits": count(Counter::DeleteHits),
        "incr_misses": count(Counter::IncrMisses),
        "incr_hits": count(Counter::IncrHits),
        "decr_misses": count(Counter::DecrMisses),
        "decr_hits": count(Counter::DecrHits),
        "cas_misses": count(Counter::CasMisses),
        "cas_hits": count(Counter::CasHits),
        "cas_badval": count(Counter::CasConflicts),
        "touch_hits": count(Counter::TouchHits),
        "touch_misses": count(Counter::TouchMisses),
        "store_too_large": count(Counter::TooLarge),
        "store_no_memory": count(Counter::NoMemory),
        "auth_cmds": of_verbs(snapshot, PerCommand::Calls, is_login),
        "auth_errors": of_verbs(snapshot, PerCommand::Failed, is_login),
        "idle_kicks": totals.get(Event::IdleDisconnections),
        "bytes_read": totals.get(Event::BytesReceived),
        "bytes_written": totals.get(Event::BytesSent),
        "limit_maxbytes": settings.maxmemory,
        "accepting_conns": u8::from(services.lifecycle.phase() < Phase::Draining),
        "threads": services.workers.len(),
        "hash_bytes": keyspace.index_bytes,
        "bytes": keyspace.item_bytes(),
        "curr_items": keyspace.dbs[0].keys,
        "total_items": sum(snapshot, &[Counter::Stored, Counter::CasHits]),
        "evictions": keyspace.evicted,
        "reclaimed": keyspace.expired,
    }
}

fn settings(Snapshot { services, settings, .. }: &Snapshot) -> Page {
    let needs_login = if services.acl.is_open() { "no" } else { "yes" };
    page! {
        "maxbytes": settings.maxmemory,
        "maxconns": settings.maxclients,
        "tcpport": settings.memcache_port,
        "udpport": 0,
        "evictions": if settings.maxmemory_policy == Policy::NoEviction { "off" } else { "on" },
        "num_threads": services.workers.len(),
        "cas_enabled": "yes",
        "binding_protocol": "auto-negotiate",
        "auth_enabled_sasl": needs_login,
        "auth_enabled_ascii": needs_login,
        "item_size_max": settings.memcache_max_item_size,
        "flush_enabled": "yes",
        "lru_crawler": "no",
        "idle_timeout": settings.timeout.as_secs(),
        "ssl_enabled": if settings.memcache_tls_port == 0 { "no" } else { "yes" },
    }
}

/// There are no slabs, so all is reported as of class 1.
fn items(snapshot @ Snapshot { keyspace, .. }: &Snapshot) -> Page {
    page! {
        "items:1:number": keyspace.dbs[0].keys,
        "items:1:mem_requested": keyspace.dbs[0].bytes,
        "items:1:evicted": keyspace.evicted,
        "items:1:outofmemory": sum(snapshot, &[Counter::NoMemory]),
        "items:1:reclaimed": keyspace.expired,
    }
}

fn slabs(snapshot @ Snapshot { keyspace, .. }: &Snapshot) -> Page {
    let count = |counter| sum(snapshot, &[counter]);
    page! {
        "1:chunk_size": keyspace.dbs[0].bytes.checked_div(keyspace.dbs[0].keys).unwrap_or(0),
        "1:total_pages": keyspace.allocated.div_ceil(PAGE),
        "1:used_chunks": keyspace.dbs[0].keys,
        "1:get_hits": count(Counter::GetHits),
        "1:cmd_set": stores(snapshot),
        "1:delete_hits": count(Counter::DeleteHits),
        "1:incr_hits": count(Counter::IncrHits),
        "1:decr_hits": count(Counter::DecrHits),
        "1:cas_hits": count(Counter::CasHits),
        "1:cas_badval": count(Counter::CasConflicts),
        "1:touch_hits": count(Counter::TouchHits),
        "active_slabs": 1,
        "total_malloced": keyspace.allocated,
    }
}
