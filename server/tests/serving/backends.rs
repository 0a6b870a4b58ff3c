//! The storage backends, and their policies by name.

use crate::support::{Gyre, eventually};
use crate::traffic::{KB, MB, OOM, count_present, fill, fill_with};

const OF_REDIS: &str = "noeviction, allkeys-lru, allkeys-lfu, allkeys-random, volatile-lru, volatile-lfu, volatile-random, volatile-ttl, allkeys-lrm, volatile-lrm";
const BACKENDS: [(&str, &str); 3] = [
    ("segment", "s3fifo, merge, fifo, random, cte"),
    ("slab", "lru, lrc, fifo, random"),
    ("heap", "s3fifo, lfu, fifo, random"),
];

#[test]
fn every_policy_of_a_backend_can_be_taken_up_while_running() {
    for (backend, own) in BACKENDS {
        let gyre = Gyre::start(&format!("--backend {backend} --maxmemory 4mb --threads 2"));
        let mut client = gyre.client();
        assert_eq!(client.info_field("maxmemory_policy"), own.split(", ").next().unwrap());
        for policy in own.split(", ").chain(OF_REDIS.split(", ")).filter(|&it| it != "noeviction") {
            assert_eq!(client.call(format!("CONFIG SET maxmemory-policy {policy}")), "OK");
            assert_eq!(client.call("CONFIG GET maxmemory-policy").items()[1], policy);
            assert_eq!(client.call("FLUSHALL"), "OK");
            fill(&mut client, "kept", 0..1000, KB);
            fill_with(&mut client, "expiring", 0..12_000, KB, "EX 1000");
            let kept = count_present(&mut client, "kept", 0..1000);
            assert_eq!(
                kept == 1000,
                policy.starts_with("volatile") || policy == "cte",
                "{backend} {policy}"
            );
            assert!(client.info_number("mem_allocated") <= 4 * MB as u64);
        }
    }
}

#[test]
fn with_nothing_left_to_evict_writes_are_refused() {
    for (backend, _) in BACKENDS {
        for policy in ["noeviction", "volatile-lru"] {
            let gyre = Gyre::start(&format!(
                "--backend {backend} --maxmemory 4mb --maxmemory-policy {policy}"
            ));
            let (mut client, value) = (gyre.client(), "x".repeat(KB));
            let replies =
                client.pipeline((0..5000).map(|number| format!("SET key:{number} {value}")));
            let stored = replies.iter().filter(|reply| **reply == "OK").count();
            assert!(
                stored > 2500 && replies[4999].error().unwrap() == OOM[1..],
                "{backend} {stored}"
            );
            assert_eq!(count_present(&mut client, "key", 0..5000), stored);
        }
    }
}

#[test]
fn the_last_key_with_a_deadline_is_evicted_before_a_write_is_refused() {
    for disk in ["", "--disk-path cache.disk --disk-size 64mb"] {
        let gyre = Gyre::start(&format!("{disk} --maxmemory 4mb --maxmemory-policy volatile-lru"));
        let (mut client, value) = (gyre.client(), "x".repeat(100 * KB));
        fill_with(&mut client, "expiring", 0..1, 100, "EX 1000");
        let replies = client.pipeline((0..50).map(|number| format!("SET key:{number} {value}")));
        assert_eq!(replies[49], OOM);
        assert_eq!(count_present(&mut client, "expiring", 0..1), 0);
    }
}

#[test]
fn a_policy_that_a_backend_lacks_is_refused_with_the_valid_ones() {
    for ((backend, own), policy) in BACKENDS.into_iter().zip(["lru", "s3fifo", "merge"]) {
        let cause = format!(
            "the {backend} backend has no maxmemory-policy {policy}; it has {own}, {OF_REDIS}"
        );
        let (status, log) =
            Gyre::refuses(&format!("--backend {backend} --maxmemory-policy {policy}"));
        assert!(!status.success() && log.contains(&cause), "{log}");
        let gyre = Gyre::start(&format!("--backend {backend}"));
        let refusal = gyre.client().call(format!("CONFIG SET maxmemory-policy {policy}"));
        assert!(refusal.error().unwrap().ends_with(&cause), "{refusal:?}");
    }
}

#[test]
fn a_full_slab_reuses_a_cell_at_once() {
    let gyre = Gyre::start("--backend slab --maxmemory 4mb --maxmemory-policy noeviction");
    let (mut client, value) = (gyre.client(), "x".repeat(KB));
    client.pipeline((0..5000).map(|number| format!("SET key:{number} {value}")));
    for key in (0..50).map(|number| format!("key:{number}")) {
        assert_eq!(client.pipeline([format!("DEL {key}"), format!("SET {key} {value}")])[1], "OK");
    }
}

#[test]
fn resident_memory_follows_maxmemory_both_ways() {
    for (backend, _) in BACKENDS {
        let gyre = Gyre::start(&format!("--backend {backend} --maxmemory 128mb"));
        let (mut client, empty) = (gyre.client(), gyre.resident_bytes());
        fill(&mut client, "key", 0..150_000, KB);
        assert!(gyre.resident_bytes() < empty + 145 * MB as u64, "{backend}");
        assert_eq!(client.call("CONFIG SET maxmemory 16mb"), "OK");
        eventually(backend, || {
            client.info_number("mem_allocated") <= 16 * MB as u64
                && gyre.resident_bytes() < empty + 48 * MB as u64
        });
        assert!(client.call("DBSIZE").integer() > 8000, "{backend}");
        assert_eq!(client.call("CONFIG SET maxmemory 128mb"), "OK");
        fill(&mut client, "more", 0..60_000, KB);
        assert_eq!(count_present(&mut client, "more", 0..60_000), 60_000);
    }
}
