//! Series in files, and in the stream to replicas.

use super::{all_series, home_of, run_all};
use crate::home::{AOF, FOLDER, Home};
use crate::support::replicas::{assert_replicated, follow};
use crate::support::{Client, Gyre, Request, Value, converse};

/// What made both fixtures. They make every operation of a delta, and every kind of a rule's state.
const WRITES: &str = include_str!("writes.txt");

/// Before and after a sample that has each rule use its state.
fn facts(client: &mut Client) -> [Vec<Value>; 2] {
    let before = all_series(client);
    run_all(client, ["TS.ADD source 560 4", "TS.ADD source 700 5"]);
    [before, all_series(client)]
}

fn expected() -> [Vec<Value>; 2] {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    run_all(&mut client, WRITES.lines());
    facts(&mut client)
}

#[test]
fn the_first_format_and_a_snapshot_of_redistimeseries_open() {
    let expected = expected();
    for (fixture, flags, file) in
        [("1", "", "dump.rdb"), ("1", AOF, FOLDER), ("redistimeseries-8.8", "", "dump.rdb")]
    {
        let home = home_of(fixture);
        assert!(home.check(file).0, "{fixture} {file}");
        let (_gyre, mut client) = home.start(flags);
        assert_eq!(facts(&mut client), expected, "{fixture} {file}");
    }
}

#[test]
fn a_replica_and_a_reload_keep_rules_and_their_state() {
    let (primary, replica) = (Gyre::start(""), Gyre::start(""));
    let (mut client, mut copy) = (primary.client(), replica.client());
    follow(&mut copy, primary.port());
    run_all(&mut client, WRITES.lines());
    assert_replicated(&mut client, &mut copy);
    assert_eq!(copy.call("REPLICAOF NO ONE"), "OK");
    run_all(&mut copy, ["SAVE"]);
    let home = Home::new();
    home.write("dump.rdb", std::fs::read(replica.dir().join("dump.rdb")).unwrap());
    let ((_gyre, mut loaded), expected) = (home.start(""), expected());
    assert_eq!(facts(&mut copy), expected);
    assert_eq!(facts(&mut loaded), expected);
}

#[test]
fn a_replica_is_told_every_option_and_nothing_that_a_rule_derives() {
    let (primary, replica) = (Gyre::start(""), Gyre::start("--ts-retention-policy 1"));
    let (mut client, mut copy, mut monitor) =
        (primary.client(), replica.client(), replica.client());
    follow(&mut copy, primary.port());
    run_all(&mut client, ["TS.CREATE d"]);
    assert_replicated(&mut client, &mut copy);
    assert_eq!(monitor.call("MONITOR"), "OK");
    run_all(
        &mut client,
        [
            "TS.ADD k 1 0.5 LABELS a b",
            "TS.CREATERULE k d AGGREGATION max 5",
            "TS.ADD k 2 1",
            "TS.INCRBY k 2 TIMESTAMP 9",
            "TS.DEL k 1 1",
        ],
    );
    let lines = std::iter::repeat_with(|| monitor.read().text().to_owned());
    let commands = lines.filter_map(|line| Some(line[line.find("\"TS.")?..].replace('"', "")));
    assert_eq!(
        Vec::from_iter(commands.take(6)),
        [
            "TS.CREATE k RETENTION 0 ENCODING compressed CHUNK_SIZE 4096 DUPLICATE_POLICY block IGNORE 0 0.0 LABELS a b",
            "TS.ADD k 1 0.5 ON_DUPLICATE block",
            "TS.CREATERULE k d AGGREGATION max 5 0",
            "TS.ADD k 2 1 ON_DUPLICATE block",
            "TS.ADD k 9 3 ON_DUPLICATE last",
            "TS.DEL k 1 1",
        ]
    );
    assert_replicated(&mut client, &mut copy);
}

#[test]
fn a_sample_that_only_a_replica_of_redis_refuses_is_no_fault() {
    // The increment comes without the time that the primary gave it.
    let requests = ["TS.INCRBY k 1", "TS.INCRBY k 1 TIMESTAMP 5", "TS.ADD k 5 7"];
    let home = Home::new();
    home.write("appendonly.aof", requests.map(|request| request.encode()).concat());
    let (_gyre, mut client) = home.start(AOF);
    converse(&mut client, "TS.RANGE k - + AGGREGATION sum 9000000000000 => [[0, +8]]");
}

/// A snapshot of two chunks, with another timestamp in place of 75.
fn with_timestamp(time: u64) -> Home {
    let (gyre, home) = (Gyre::start(""), Home::new());
    let add = "TS.MADD k 70 1 k 72 2 k 73 3 k 74 4 k 75 5 k 76 6";
    run_all(&mut gyre.client(), ["TS.CREATE k ENCODING UNCOMPRESSED CHUNK_SIZE 48", add, "SAVE"]);
    let mut file = std::fs::read(gyre.dir().join("dump.rdb")).unwrap();
    let place = memchr::memmem::rfind(&file, &75_u64.to_le_bytes()).unwrap();
    file[place..place + 8].copy_from_slice(&time.to_le_bytes());
    // A checksum of 0 is not checked.
    let end = file.len() - 8;
    file[end..].fill(0);
    home.write("dump.rdb", file);
    home
}

#[test]
fn a_damaged_snapshot_is_refused_by_its_fault() {
    let log = with_timestamp(u64::MAX).refusal("");
    assert!(log.contains("a time series has a negative timestamp"), "{log}");
}

#[test]
fn samples_that_redis_has_saved_out_of_order_are_sorted() {
    for (time, start) in [(71, "[70, +1], [71, +5], [72, +2]"), (72, "[70, +1], [72, +5]")] {
        let home = with_timestamp(time);
        let (_gyre, mut client) = home.start("");
        converse(
            &mut client,
            &format!("TS.RANGE k - + => [{start}, [73, +3], [74, +4], [76, +6]]"),
        );
    }
}
