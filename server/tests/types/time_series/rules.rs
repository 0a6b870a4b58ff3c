//! Compaction rules, beside other clients, transactions, replicas and the disk tier.

use std::thread;

use super::{all_series, run_all};
use crate::support::replicas::{assert_replicated, follow};
use crate::support::{Gyre, Value, converse, eventually};

const RULE: [&str; 3] =
    ["TS.CREATE s LABELS a b", "TS.CREATE d LABELS a b", "TS.CREATERULE s d AGGREGATION count 2"];

#[test]
fn a_source_and_its_destination_change_together() {
    let gyre = Gyre::start("--threads 3");
    let mut client = gyre.client();
    run_all(&mut client, RULE);
    run_all(&mut client, ["TS.MADD s 0 1 s 1 1 s 2 1"]);
    let (mut writer, mut in_transactions) = (gyre.client(), gyre.client());
    let sum = "TS.MRANGE - + AGGREGATION sum 1000000 FILTER a=b";
    thread::scope(|scope| {
        let writing = scope.spawn(move || {
            run_all(&mut writer, (3..3000).map(|time| format!("TS.ADD s {time} 1")))
        });
        while !writing.is_finished() {
            let totals = client.call(sum);
            let total = |nth: usize| {
                totals.items()[nth].items()[2].items()[0].items()[1].text().parse::<i64>()
            };
            assert!((1..=2).contains(&(total(1).unwrap() - total(0).unwrap())), "{totals:?}");
            let replies =
                in_transactions.pipeline(["MULTI", "TS.GET d LATEST", "TS.GET s", "EXEC"]);
            let time = |nth: usize| replies[3].items()[nth].items()[0].integer();
            assert_eq!(time(0), time(1) / 2 * 2);
        }
    });
    converse(&mut client, "TS.RANGE d - + AGGREGATION sum 1000000 => [[0, +2998]]");
}

#[test]
fn each_key_has_the_events_of_the_module() {
    let gyre = Gyre::start("--notify-keyspace-events Kd");
    let (mut client, mut listener) = (gyre.client(), gyre.client());
    listener.call("PSUBSCRIBE __keyspace@0__:*");
    run_all(&mut client, RULE);
    let writes = "TS.ADD s 1 1|TS.MADD s 2 1 s 3 1|TS.ADD s 0 1|TS.INCRBY s 1 TIMESTAMP 3|TS.DEL s 0 0|RENAME s t|\
                  TS.ALTER t RETENTION 9|TS.DELETERULE t d|CONFIG SET notify-keyspace-events Kg|TS.DECRBY t 1";
    run_all(&mut client, writes.split('|'));
    let events = "s ts.create|d ts.create|s ts.createrule:src|d ts.createrule:dest|s ts.add|d ts.add:dest|s ts.add|\
                  s ts.add|s ts.add|s ts.del|t ts.alter|t ts.deleterule:src|d ts.deleterule:dest|t ts.decrby";
    for expected in events.split('|') {
        let event = listener.read();
        let (channel, name) = (event.items()[2].text(), event.items()[3].text());
        assert_eq!(format!("{} {name}", &channel["__keyspace@0__:".len()..]), expected);
    }
}

#[test]
fn a_write_to_a_destination_breaks_a_watch_on_it() {
    let gyre = Gyre::start("");
    let (mut client, mut watcher) = (gyre.client(), gyre.client());
    run_all(&mut client, RULE);
    for (time, outcome) in [(1, Value::Array(Vec::new())), (2, Value::NullArray)] {
        run_all(&mut watcher, ["WATCH d", "MULTI"]);
        run_all(&mut client, [format!("TS.ADD s {time} 1")]);
        assert_eq!(watcher.call("EXEC"), outcome);
    }
}

#[test]
fn the_destinations_of_the_compaction_policy_reach_a_replica_as_they_are() {
    let (primary, replica) =
        (Gyre::start("--ts-compaction-policy max:10m:1h;twa:1s:0:5m"), Gyre::start(""));
    let (mut client, mut copy) = (primary.client(), replica.client());
    follow(&mut copy, primary.port());
    run_all(&mut client, ["TS.ADD k 1 1 LABELS a b", "TS.MADD k 12 2 k_MAX_10 0 9 k 2000 3"]);
    assert_replicated(&mut client, &mut copy);
    assert_eq!(all_series(&mut copy), all_series(&mut client));
    converse(&mut copy, r#"TS.QUERYINDEX a=b => ["k", "k_MAX_10", "k_TWA_1000_5"]"#);
}

#[test]
fn rules_and_labels_hold_for_series_on_disk() {
    let primary = Gyre::start(
        "--maxmemory 16mb --maxmemory-policy fifo --disk-path cache.disk --disk-size 256mb",
    );
    let (replica, plain) = (Gyre::start(""), Gyre::start(""));
    let (mut client, mut copy, mut reference) =
        (primary.client(), replica.client(), plain.client());
    [&mut client, &mut reference].into_iter().for_each(|client| run_all(client, RULE));
    let (filler, mut round) = ("x".repeat(100_000), 0);
    for write in ["TS.MADD s 1 1 s 2 1", "TS.ADD s 4 1", "RENAME s t", "TS.ADD t 6 1"] {
        eventually("both are on disk", || {
            round += 1;
            let sets = (0..200).map(|nth| format!("SET {round}:{nth} {filler}"));
            run_all(&mut client, ["SELECT 9".into()].into_iter().chain(sets));
            run_all(&mut client, ["FLUSHDB", "SELECT 0"]);
            eventually("the flush is over", || client.info_number("disk_keys") <= 2);
            client.info_number("disk_keys") == 2
        });
        // The replica gets only this write by the stream.
        follow(&mut copy, primary.port());
        [&mut client, &mut reference].into_iter().for_each(|client| run_all(client, [write]));
        assert_replicated(&mut client, &mut copy);
        run_all(&mut copy, ["REPLICAOF NO ONE"]);
        let expected = all_series(&mut reference);
        assert_eq!(
            [all_series(&mut client), all_series(&mut copy)],
            [expected.clone(), expected],
            "{write}"
        );
    }
}
