//! Values under `maxmemory`.

use crate::home::Home;
use crate::rows::{Case, LARGE, add_to_all, cases, filled};
use crate::support::contents::{assert_same, everything};
use crate::support::replicas::{assert_replicated, follow};
use crate::support::{Client, Gyre, Value, eventually};

const BACKENDS: [&str; 3] = ["segment", "slab", "heap"];
/// Under most policies, keys that are never read do not push out those that have been.
const SMALL_FIFO: &str = "--maxmemory 24mb --maxmemory-policy fifo";

/// Writes about 4 MB of keys that are new, to another database.
fn press(client: &mut Client, round: &mut usize) -> Vec<Value> {
    *round += 1;
    assert_eq!(client.call("SELECT 9"), "OK");
    let value = "x".repeat(2000);
    let replies = client.pipeline((0..2000).map(|nth| format!("SET {round}:{nth} {value}")));
    assert_eq!(client.call("SELECT 0"), "OK");
    replies
}

#[test]
fn a_value_is_charged_for_its_size_until_it_is_deleted() {
    for backend in BACKENDS {
        let (_gyre, mut client) = filled(&format!("--backend {backend}"));
        let mut total = 0;
        for case in cases() {
            let usage = case.call(&mut client, "MEMORY USAGE K").integer();
            let range = if case.is_large { LARGE..3 * LARGE } else { 20..3000 };
            assert!(range.contains(&usage), "{case} takes {usage} on {backend}");
            total += usage as u64;
        }
        assert!(client.info_number("used_memory") >= total, "{backend}");
        cases().iter().for_each(|case| assert_eq!(case.call(&mut client, "DEL K"), 1));
        eventually("all is given back", || client.info_number("used_memory_dataset") == 0);
    }
}

#[test]
fn a_value_is_evicted_in_its_turn() {
    for backend in BACKENDS {
        let (_gyre, mut client) = filled(&format!("--backend {backend} {SMALL_FIFO}"));
        let mut round = 0;
        assert_eq!(client.call("DBSIZE"), cases().len());
        eventually("all are evicted", || {
            assert!(press(&mut client, &mut round).iter().all(|reply| *reply == "OK"));
            client.call("DBSIZE") == 0
        });
        assert!(client.info_number("mem_allocated") <= 24 << 20, "{backend}");
    }
}

#[test]
fn a_full_cache_that_may_not_evict_refuses_more_and_keeps_what_it_has() {
    let (_gyre, mut client) = filled("--maxmemory 24mb --maxmemory-policy noeviction");
    let (expected, mut round) = (everything(&mut client), 0);
    eventually("it is full", || {
        press(&mut client, &mut round).iter().all(|it| it.error().is_some())
    });
    for case in cases().iter().filter(|case| case.is_large) {
        let error = case.call(&mut client, "COPY K copy").error();
        assert!(error.is_some_and(|error| error.starts_with("OOM")), "{case}");
    }
    client.pipeline(["SELECT 9", "FLUSHDB"]);
    assert_same(&mut client, &expected);
}

#[test]
fn a_value_on_disk_is_read_saved_and_changed_like_any_other() {
    let (_plain, mut reference) = filled("");
    let (gyre, mut client) =
        filled(&format!("{SMALL_FIFO} --disk-path cache.disk --disk-size 1gb"));
    let mut round = 0;
    let mut push_out = |client: &mut Client| {
        eventually("all are on disk", || {
            (0..8).for_each(|_| _ = press(client, &mut round));
            client.pipeline(["SELECT 9", "FLUSHDB", "SELECT 0"]);
            eventually("the flush is over", || {
                client.info_number("disk_keys") <= cases().len() as u64
            });
            client.info_number("disk_keys") == cases().len() as u64
        });
    };
    // So short a string would stay in memory.
    for client in [&mut client, &mut reference] {
        (1..10).for_each(|nth| add_to_all(client, nth));
    }
    push_out(&mut client);
    assert_eq!(client.call("SAVE"), "OK");
    let expected = everything(&mut reference);
    assert_same(&mut client, &expected);

    push_out(&mut client);
    for client in [&mut client, &mut reference] {
        cases().iter().for_each(|case| assert_eq!(client.call(case.add(10)).error(), None));
    }
    assert_same(&mut client, &everything(&mut reference));

    let home = Home::new();
    home.write("dump.rdb", std::fs::read(gyre.dir().join("dump.rdb")).unwrap());
    home.assert_loads("", &expected);
}

#[test]
fn a_compressed_value_is_read_saved_replicated_and_changed_like_any_other() {
    let (_plain, mut reference) = filled("");
    let flags = "--maxmemory 32mb --maxmemory-policy noeviction --compression yes";
    let (gyre, mut client) = filled(flags);
    // Some types stay packed, and those must have enough bytes to shrink.
    let long = |case: &Case| case.add(1).replace("n1", &"long".repeat(100));
    for client in [&mut client, &mut reference] {
        cases().iter().for_each(|case| assert_eq!(client.call(long(case)).error(), None));
        assert_eq!(
            client.call(format!("SET expiring {} PXAT 4000000000000", "e".repeat(3000))),
            "OK"
        );
    }
    let usage = |client: &mut Client| {
        client.pipeline(cases().iter().map(|it| it.request("MEMORY USAGE K")))
    };
    let (expected, before, mut round) = (everything(&mut reference), usage(&mut client), 0);
    (0..12).for_each(|_| assert!(press(&mut client, &mut round).iter().all(|it| *it == "OK")));
    client.pipeline(["SELECT 9", "FLUSHDB", "SELECT 0"]);
    eventually("the flush is over", || client.info_number("compressed_keys") < 100);
    assert!(client.info_number("compressed_keys") >= 6);
    assert!(gyre.metric("gyre_compression_saved_bytes") > 3000.0);
    assert_eq!(usage(&mut client), before);

    let replica = Gyre::start("");
    follow(&mut replica.client(), gyre.port());
    assert_eq!(client.call("SAVE"), "OK");
    let home = Home::new();
    home.write("dump.rdb", std::fs::read(gyre.dir().join("dump.rdb")).unwrap());
    home.assert_loads("", &expected);
    assert_same(&mut client, &expected);
    for client in [&mut client, &mut reference] {
        for case in cases().iter().filter(|case| !case.is_large) {
            let copy = case.at(&format!("copy:{}", case.key));
            assert_eq!(client.call(["COPY", &case.key, &copy.key]), 1);
            assert_eq!(case.call(client, "EXPIREAT K 4000000000"), 1);
            assert_eq!(client.call(case.add(2)).error(), None);
        }
        assert_eq!(client.call("RENAME expiring renamed"), "OK");
    }
    assert_same(&mut client, &everything(&mut reference));
    assert_replicated(&mut client, &mut replica.client());
}

#[test]
fn the_doctor_tells_what_compression_would_gain_while_it_is_off() {
    let gyre = Gyre::start("--maxmemory 8mb");
    let (mut client, mut round) = (gyre.client(), 0);
    (0..3).for_each(|_| _ = press(&mut client, &mut round));
    let tells =
        |client: &mut Client| client.call("MEMORY DOCTOR").text().contains("With compression yes");
    assert!(tells(&mut client));
    assert_eq!(client.call("CONFIG SET compression yes"), "OK");
    press(&mut client, &mut round);
    assert!(!tells(&mut client) && client.info_number("compressed_keys") > 1000);
}
