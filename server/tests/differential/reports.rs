//! The names that monitoring tools and clients look for: the fields of INFO and of CLIENT INFO.

use std::collections::BTreeSet;

use crate::redis::{Peer, REDIS, Redis, VALKEY};
use crate::support::{Client, Gyre, quoted_words};

/// Each row is a reason, and the fields of either peer that Gyre lacks for it.
const ABSENT_FROM_INFO: &[(&str, &str)] = &[
    ("they name a build of the peer", "redis_build_id valkey_version valkey_release_stage"),
    (
        "there is no cron, no clock for LRU, and no main thread",
        "hz configured_hz clients_hz lru_clock used_cpu_sys_main_thread used_cpu_user_main_thread \
         used_active_time_main_thread",
    ),
    (
        "expiry and eviction are part of cleaning, which neither samples nor runs in cycles",
        "expired_keys_active expired_subkeys_active \
         expired_stale_perc expired_keys_with_volatile_items_stale_perc \
         expired_time_cap_reached_count expire_cycle_cpu_milliseconds total_eviction_exceeded_time \
         current_eviction_exceeded_time",
    ),
    (
        "counting them would add work to each request",
        "total_reads_processed total_writes_processed eventloop_duration_sum \
         instantaneous_eventloop_duration_usec eventloop_cycles_with_clients_processing \
         total_client_processing_events avg_pipeline_length avg_pipeline_length_cnt \
         avg_pipeline_length_sum mem_clients_normal_shared mem_clients_normal_unshared",
    ),
    (
        "writes save keys for a snapshot too, and would all have to share one count",
        "current_save_keys_processed current_save_keys_total",
    ),
];

const ABSENT_FROM_CLIENT_INFO: &[(&str, &str)] = &[(
    "counting them would add work to each request",
    "omem-shared omem-unshared read-events avg-pipeline-len-sum avg-pipeline-len-cnt",
)];

const DATA: [&str; 9] = [
    "SET empty \"\"",
    "SET number 12345",
    "SETRANGE edited 3000000 x",
    "SETBIT bits 8191 1",
    "RPUSH list a b c",
    "SADD set 1 2 3 4",
    "ZADD ranks 1 a",
    "HSET hash a 1 b 2",
    "EVAL \"for n = 1, 2048 do redis.call('hset', 'large', n, n) end\" 0",
];

#[test]
fn info_has_the_fields_of_both_peers() {
    assert_lacks_only(ABSENT_FROM_INFO, |client| {
        client.pipeline(DATA.map(quoted_words));
        client.call("CONFIG GET port");
        let page = client.call("INFO everything");
        let names = page.text().lines().filter_map(|line| Some(line.split_once(':')?.0));
        names.map(str::to_owned).collect()
    });
}

#[test]
fn client_info_has_the_fields_of_both_peers() {
    assert_lacks_only(ABSENT_FROM_CLIENT_INFO, |client| {
        let line = client.call("CLIENT INFO");
        let names = line.text().split(' ').filter_map(|field| Some(field.split_once('=')?.0));
        names.map(str::to_owned).collect()
    });
}

#[test]
fn keysizes_are_the_same() {
    let (redis, gyre) = (Redis::start(), Gyre::start(""));
    let [expected, found] = [Client::tcp(redis.port()), gyre.client()].map(|mut client| {
        client.pipeline(
            DATA.into_iter()
                .chain(["SELECT 3", "SET other value", "XADD s * a b"])
                .map(quoted_words),
        );
        client.call("INFO keysizes")
    });
    assert!(expected.text().contains("db0_distrib_hashes_items:2=1,2K=1"), "{expected:?}");
    assert_eq!(found, expected);
}

fn assert_lacks_only(absent: &[(&str, &str)], names: impl Fn(&mut Client) -> BTreeSet<String>) {
    let of = |peer: Peer| names(&mut Client::tcp(Redis::with(peer, &["--save", ""]).port()));
    let own = names(&mut Gyre::start("").client());
    let theirs = &of(REDIS) | &of(VALKEY);
    let lacking: BTreeSet<_> = theirs.difference(&own).map(String::as_str).collect();
    assert_eq!(lacking, absent.iter().flat_map(|(_, names)| names.split(' ')).collect());
}
