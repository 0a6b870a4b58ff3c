//! A full cache, a limit that moves, and keys that expire.

use crate::support::{Gyre, Value, eventually};
use crate::traffic::{KB, MB, OOM, count_present, fill, fill_with, noise};

fn bytes(gyre: &Gyre, part: &str) -> usize {
    gyre.metric(&format!("gyre_memory_{part}_bytes")) as usize
}

#[test]
fn without_eviction_a_full_cache_refuses_growth_and_serves_the_rest() {
    let gyre = Gyre::start("--maxmemory 8mb --maxmemory-policy noeviction");
    let (mut client, value) = (gyre.client(), "v".repeat(KB));
    let replies = client.pipeline((0..10_000).map(|n| format!("SET key:{n} {value}")));
    let stored = replies.iter().take_while(|reply| **reply == "OK").count();
    assert!(stored > 6000, "only {stored} keys fit");
    assert!(replies[stored..].iter().all(|reply| *reply == OOM));
    assert_eq!(gyre.metric(r#"gyre_errors_total{code="OOM"}"#) as usize, 10_000 - stored);

    assert_eq!(client.call("GET key:0"), value);
    for n in 0..stored {
        assert_eq!(client.call(format!("EXPIRE key:{n} 1000")), 1, "key {n}");
    }
    assert_eq!(client.call("PERSIST key:0"), 1);
    assert_eq!(count_present(&mut client, "key", 0..stored), stored);

    let deletes = client.pipeline((0..stored).step_by(2).map(|n| format!("DEL key:{n}")));
    assert!(deletes.iter().all(|reply| *reply == 1));
    fill(&mut client, "more", 0..stored / 4, KB);
    assert_eq!(gyre.metric("gyre_keys_evicted_total"), 0.0);

    assert_eq!(client.call("CONFIG SET maxmemory-policy s3fifo"), "OK");
    fill(&mut client, "flood", 0..10_000, KB);
}

#[test]
fn the_limit_moves_both_ways_while_running() {
    let gyre = Gyre::start("--threads 2 --maxmemory 64mb");
    let mut client = gyre.client();
    let at_start = gyre.resident_bytes();
    fill(&mut client, "old", 0..50_000, KB);

    assert_eq!(client.call("CONFIG SET maxmemory 8mb"), "OK");
    assert_eq!(bytes(&gyre, "limit"), 8 * MB);
    eventually("it evicts down to the limit", || bytes(&gyre, "allocated") <= 8 * MB);
    eventually("the system has the rest back", || {
        gyre.resident_bytes() < at_start + 24 * MB as u64
    });
    let kept = client.call("DBSIZE").integer();
    assert!(kept > 4000, "only {kept} keys were kept");

    assert_eq!(client.call("CONFIG SET maxmemory 128mb"), "OK");
    fill(&mut client, "new", 0..100_000, KB);
    assert_eq!(count_present(&mut client, "new", 0..100_000), 100_000);
    assert!(client.call("CONFIG SET maxmemory -1").error().is_some());
    assert_eq!(bytes(&gyre, "limit"), 128 * MB);
}

#[test]
fn expired_keys_and_their_memory_go_without_any_access() {
    let gyre = Gyre::start("--threads 2");
    let mut client = gyre.client();
    fill(&mut client, "lasting", 0..100, KB);
    let (items, resident) = (bytes(&gyre, "items"), gyre.resident_bytes());
    fill_with(&mut client, "small", 0..60_000, KB, "PX 1000");
    fill_with(&mut client, "large", 0..30, 2 * MB, "PX 1000");

    eventually("they are reclaimed", || gyre.metric("gyre_keys_expired_total") == 60_030.0);
    eventually("their memory is free", || {
        bytes(&gyre, "items") == items && bytes(&gyre, "allocated") < 8 * MB
    });
    eventually("the system has it back", || gyre.resident_bytes() < resident + 32 * MB as u64);
    assert_eq!(client.call("DBSIZE"), 100);
    assert_eq!(client.call("GET lasting:0"), Value::Bulk(noise(0, KB)));
    assert_eq!(gyre.metric("gyre_keys_evicted_total"), 0.0);
}

#[test]
fn long_names_and_wide_audiences_do_not_swell_the_server() {
    let gyre =
        Gyre::start("--threads 1 --maxmemory 32mb --lua-memory-limit 16mb --maxmemory-clients 0");
    let mut client = gyre.client();
    let mut subscribers: Vec<_> = (0..100).map(|_| gyre.client()).collect();
    subscribers.iter_mut().for_each(|subscriber| drop(subscriber.call("SUBSCRIBE c")));
    assert_eq!(client.call(format!("PUBLISH c {}", "x".repeat(4 * MB))), 100);
    client.call("CLIENT TRACKING ON BCAST");
    let script = "local long = string.rep('x', 1e6)
        for i = 1, 300 do redis.call('exists', long .. i) redis.call('set', long, 1) end";
    assert_eq!(client.call(["EVAL", script, "0"]).error(), None);
    assert!(gyre.peak_resident_bytes() < 200 << 20);
}
