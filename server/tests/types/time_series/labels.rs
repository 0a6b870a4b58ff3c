//! The index of labels, and the queries that use it.

use std::collections::BTreeSet;
use std::thread;

use super::run_all;
use crate::support::{Client, Gyre, Value, converse, eventually};

#[test]
fn the_index_follows_whatever_happens_to_a_key() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    run_all(&mut client, "abcdefg".chars().map(|key| format!("TS.CREATE {key} LABELS x 1")));
    let payload = client.call("DUMP a");
    run_all(&mut client, [[b"RESTORE", &b"restored"[..], b"0", payload.bytes()]]);
    let writes = "DEL a|SET b string|RENAME c renamed|COPY d copy|MOVE e 1|TS.ALTER f LABELS x 2|PEXPIRE g 1|EXPIRE d 1000";
    run_all(&mut client, writes.split('|'));
    eventually("it has expired", || client.call("TS.QUERYINDEX x=1").items().len() == 4);
    converse(
        &mut client,
        r#"
        TS.QUERYINDEX x=1 => ["copy", "d", "renamed", "restored"]
        RENAME f copy => +OK
        TS.QUERYINDEX x=2 => ["copy"]
        TS.ALTER d LABELS => +OK
        TS.QUERYINDEX x=1 => ["renamed", "restored"]
        SWAPDB 0 1 => +OK
        TS.QUERYINDEX x=(1,2) => ["e"]
        FLUSHDB => +OK
        TS.QUERYINDEX x=(1,2) => []
        SELECT 1 => +OK
        TS.QUERYINDEX x=(1,2) => ["copy", "renamed", "restored"]
        "#,
    );
}

/// The series with this value, by a scan.
fn scanned(client: &mut Client, value: usize) -> BTreeSet<Value> {
    let keys = client.call("SCAN 0 COUNT 1000000 TYPE TSDB-TYPE").items()[1].items().to_vec();
    let infos = client.pipeline(keys.iter().map(|key| [b"TS.INFO", key.bytes()]));
    let has = |info: &Value| {
        format!("{:?}", info.field("labels")).contains(&format!(r#"["x", "{value}"]"#))
    };
    keys.into_iter().zip(infos).filter(|(_, info)| has(info)).map(|(key, _)| key).collect()
}

#[test]
fn the_index_agrees_with_a_scan_after_racing_writers_in_a_full_cache() {
    let gyre = Gyre::start("--threads 3 --maxmemory 16mb");
    thread::scope(|scope| {
        for (seed, mut client) in (0..3).map(|seed| (seed, gyre.client())) {
            scope.spawn(move || {
                let (mut random, padding) = (fastrand::Rng::with_seed(seed), "p".repeat(30_000));
                let mut request = |_| {
                    let range = if random.bool() { 8 } else { 2000 };
                    let (key, other, value) =
                        (random.u32(..range), random.u32(..range), random.u32(..3));
                    match random.u8(..12) {
                        0..5 => format!(
                            "TS.ADD {key} * 1 ON_DUPLICATE LAST LABELS x {value} y {padding}"
                        ),
                        5 => format!("TS.ALTER {key} LABELS x {value}"),
                        6 => format!("RENAME {key} {other}"),
                        7 => format!("COPY {key} {other} REPLACE"),
                        8 => format!("SET {key} string"),
                        9 => format!("DEL {key}"),
                        10 => format!("EXPIRE {key} {}", value * 1000),
                        _ => format!("TS.QUERYINDEX x={value}"),
                    }
                };
                (0..15).for_each(|_| _ = client.pipeline((0..100).map(&mut request)));
            });
        }
    });
    let mut client = gyre.client();
    assert!(client.info_number("evicted_keys") > 0);
    run_all(&mut client, ["CONFIG SET maxmemory 64mb"]);
    for value in 0..3 {
        // Cleaning that has begun may still evict a few.
        eventually("they agree", || {
            let found = client.call(format!("TS.QUERYINDEX x={value}")).items().to_vec();
            !found.is_empty() && found == Vec::from_iter(scanned(&mut client, value))
        });
    }
}

#[test]
fn a_query_never_sees_half_of_a_transaction() {
    let gyre = Gyre::start("--threads 2");
    let (mut client, mut writer) = (gyre.client(), gyre.client());
    run_all(&mut client, ["TS.CREATE 0 LABELS x 1"]);
    let replace = |nth: usize| {
        let create = format!("TS.CREATE {} LABELS x 1", nth + 1);
        ["MULTI".into(), format!("DEL {nth}"), create, "EXEC".into()]
    };
    thread::scope(|scope| {
        let writing = scope.spawn(move || run_all(&mut writer, (0..2000).flat_map(replace)));
        while !writing.is_finished() {
            let replies = client.pipeline(["TS.QUERYINDEX x=1", "TS.MGET FILTER x=1"].repeat(10));
            replies.iter().for_each(|reply| assert_eq!(reply.items().len(), 1));
        }
    });
}

#[test]
fn a_query_of_many_series_goes_in_slices_and_then_to_the_pool() {
    const SERIES: usize = 9000;
    let gyre = Gyre::start("--threads 1");
    let mut client = gyre.client();
    run_all(
        &mut client,
        (0..SERIES).map(|nth| format!("TS.ADD {nth:04} 1 1 LABELS all 1 half {}", nth % 2)),
    );
    let names = Vec::from_iter((0..SERIES).map(|nth| Value::bulk(format!("{nth:04}"))));
    assert_eq!(client.call("TS.QUERYINDEX half=(0,1) all=1").items(), names);
    let sums = "TS.MRANGE - + FILTER all=1 GROUPBY half REDUCE sum";
    let expected = r#"[["half=0", [], [[1, +4500]]], ["half=1", [], [[1, +4500]]]]"#;
    let replies = client.pipeline([sums, "MULTI", sums, "EXEC", "TS.MGET FILTER all=1 half!=0"]);
    assert_eq!(format!("{:?}", replies[0]), expected);
    assert_eq!(format!("{:?}", replies[3].items()[0]), expected);
    assert_eq!(replies[4].items().len(), SERIES / 2);
    #[cfg(target_os = "linux")]
    assert_eq!(gyre.threads_named("queries"), 1);
}

#[test]
fn a_user_gets_no_samples_of_keys_that_it_may_not_read() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let refusal = "-NOPERM TSDB: current user doesn't have read permission to one or more keys that match the specified filter";
    run_all(&mut client, ["TS.ADD own 1 1 LABELS x 1 y 1", "TS.ADD other 1 1 LABELS x 1 y 2"]);
    run_all(&mut client, ["ACL SETUSER user on nopass +@all %R~own %W~other", "AUTH user any"]);
    converse(
        &mut client,
        &format!(
            r#"
            TS.MGET FILTER x=1 => {refusal}
            TS.MRANGE - + FILTER x=1 GROUPBY x REDUCE sum => {refusal}
            TS.MREVRANGE - + FILTER x=1 y=1 => [["own", [], [[1, +1]]]]
            TS.QUERYINDEX x=1 => ["other", "own"]
            TS.DEL own - + => -NOPERM No permissions to access a key
            TS.GET other => -NOPERM No permissions to access a key
            TS.CREATERULE other own AGGREGATION max 1 => -NOPERM No permissions to access a key
            "#
        ),
    );
}
