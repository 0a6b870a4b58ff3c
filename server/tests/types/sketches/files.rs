//! Sketches in files, and in the stream to replicas.

use super::home_of;
use crate::home::{AOF, FOLDER, Home, await_idle, stop};
use crate::support::contents::{Contents, everything};
use crate::support::replicas::{assert_replicated, follow};
use crate::support::{Client, Gyre, Request, Value};

/// What made the fixture `1`. Between them they make every operation, and random draws.
const WRITES: &str = include_str!("fixtures/1.txt");

fn made_by<'a>(requests: impl IntoIterator<Item = &'a str>) -> Contents {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline(requests);
    everything(&mut client)
}

#[test]
fn the_first_format_opens() {
    let expected = made_by(WRITES.lines());
    for (flags, file) in [("", "dump.rdb"), (AOF, FOLDER)] {
        let home = home_of("1");
        assert!(home.check(file).0, "{file}");
        home.assert_loads(flags, &expected);
    }
}

#[test]
fn what_redis_has_done_in_part_or_under_higher_limits_is_replayed() {
    let many = format!("CF.INSERT filter CAPACITY 4 ITEMS{}", " a".repeat(200));
    let replayed = ["TOPK.RESERVE k 3", "TOPK.INCRBY k a 2 b x c 1", &many, "CF.ADD filter b"];
    let home = Home::new();
    home.write("appendonly.aof", replayed.map(|request| request.encode()).concat());
    let whole = format!("{many} b");
    home.assert_loads(AOF, &made_by(["TOPK.RESERVE k 3", "TOPK.INCRBY k a 2", &whole]));
}

const CREATIONS: [&str; 6] = [
    "CF.RESERVE filter 16 EXPANSION 2",
    "CMS.INITBYDIM counts 30 3",
    "CMS.INITBYDIM sum 30 3",
    "TOPK.RESERVE top 5 10 3 0.9",
    "TDIGEST.CREATE digest COMPRESSION 10",
    "TDIGEST.CREATE merged COMPRESSION 15",
];

/// Writes of every kind with reads between them, in which values repeat and buckets are contested.
fn churn(client: &mut Client, seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    let request = |_| {
        let (item, number) = (random.u32(..200), random.u32(..40));
        match random.u32(..60) {
            0 => "CF.COMPACT filter".into(),
            1 => "CMS.MERGE sum 2 counts counts WEIGHTS 2 -1".into(),
            2 => "TDIGEST.MERGE merged 1 digest".into(),
            3 => "COPY digest copy REPLACE".into(),
            4..8 => "TDIGEST.QUANTILE digest 0.5".into(),
            8..16 => format!("CF.INSERT filter ITEMS {item} {number}:{item}"),
            16..26 => format!("CF.DEL filter {item}"),
            26..30 => format!("CMS.INCRBY counts {item} {number}"),
            30..36 => format!("TOPK.ADD top {item} {number}"),
            36..40 => format!("TOPK.INCRBY top {item} {number}"),
            40..45 => format!("TDIGEST.ADD merged {number}"),
            _ => format!("TDIGEST.ADD digest {number} {}", random.f64()),
        }
    };
    let replies = client.pipeline((0..1500).map(request).collect::<Vec<String>>());
    assert_eq!(replies.iter().find_map(Value::error), None);
}

fn view_of_digests(client: &mut Client) -> Vec<Value> {
    let reads =
        |key| [format!("TDIGEST.INFO {key}"), format!("TDIGEST.QUANTILE {key} 0.1 0.5 0.8")];
    client.pipeline(["digest", "merged", "copy"].map(reads).concat())
}

#[test]
fn a_replica_and_a_replay_end_the_same_whenever_their_snapshot_was_taken() {
    let home = Home::new();
    let ((primary, mut client), replica) = (home.start(AOF), Gyre::start(""));
    let mut copy = replica.client();
    client.pipeline(CREATIONS);
    churn(&mut client, 1);
    follow(&mut copy, primary.port());
    churn(&mut client, 2);
    assert_eq!(client.call("BGREWRITEAOF").error(), None);
    await_idle(&mut client);
    churn(&mut client, 3);
    let (expected, view) =
        (assert_replicated(&mut client, &mut copy), view_of_digests(&mut client));
    assert_eq!(view_of_digests(&mut copy), view);
    assert!(copy.call("CF.COMPACT filter").error().unwrap().starts_with("READONLY"));
    stop(primary);
    let (_gyre, mut client) = home.start(AOF);
    assert_eq!((everything(&mut client), view_of_digests(&mut client)), (expected, view));
}

#[test]
fn a_replica_gets_commands_that_do_not_depend_on_its_defaults() {
    let (primary, replica) = (Gyre::start(""), Gyre::start(""));
    let (mut client, mut copy, mut monitor) =
        (primary.client(), replica.client(), replica.client());
    follow(&mut copy, primary.port());
    assert_eq!(monitor.call("MONITOR"), "OK");
    for (request, commands) in [
        ("CF.INSERTNX f ITEMS a a b", &["CF.LOADCHUNK f 1 ", "CF.INSERT f ITEMS a b"][..]),
        ("CF.DEL f absent", &[]),
        ("CF.DEL f a", &["CF.DEL f a"]),
        ("CF.COMPACT f", &["CF.COMPACT f"]),
        ("CMS.INITBYPROB c 0.1 0.1", &["CMS.INITBYDIM c 20 4"]),
        ("CMS.INCRBY c a 1 b 2", &["CMS.INCRBY c a 1 b 2"]),
        ("CMS.MERGE c 1 c", &["RESTORE c 0 "]),
        ("TOPK.RESERVE t 2", &["TOPK.RESERVE t 2 8 7 0.9"]),
        ("TOPK.ADD t a b", &["TOPK.INCRBY t a 1 b 1"]),
        ("TDIGEST.CREATE d", &["TDIGEST.CREATE d COMPRESSION 100"]),
        ("TDIGEST.ADD d 0.10 1e3", &["TDIGEST.ADD d 0.1 1000"]),
        ("TDIGEST.RESET d", &["TDIGEST.RESET d"]),
    ] {
        assert_eq!(client.call(request).error(), None);
        let lines = std::iter::repeat_with(|| monitor.read().text().replace('"', ""));
        let lines = lines.map(|line| line.split_once("] ").unwrap().1.to_owned());
        let lines = lines.filter(|line| line.contains(' ') && !line.starts_with("SELECT"));
        for (expected, line) in commands.iter().zip(lines) {
            assert!(line.starts_with(expected), "{line} for {request}");
        }
    }
    assert_replicated(&mut client, &mut copy);
}

#[test]
fn a_damaged_value_is_refused_by_its_cause() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline(CREATIONS.into_iter().chain(["TDIGEST.ADD digest 1.5 2.5 3.5"]));
    let double = |number: f64| number.to_le_bytes().to_vec();
    // An unsigned number is its kind, 2, and a byte.
    for (key, sound, damaged, cause) in [
        (
            "filter",
            vec![2, 1, 2, 8],
            vec![2, 1, 2, 7],
            "its dimensions are out of range or disagree",
        ),
        ("counts", vec![2, 30, 2, 3], vec![2, 0, 2, 3], "its dimensions are out of range"),
        ("counts", vec![2, 30, 2, 3], vec![2, 31, 2, 3], "a string of a wrong length"),
        ("top", double(0.9), double(f64::NAN), "its dimensions or its decay are out of range"),
        ("digest", double(10.0), double(1e300), "its compression is out of range"),
        ("digest", double(10.0), double(11.0), "its counts of nodes disagree"),
        ("digest", double(2.5), double(f64::NAN), "a mean is NaN"),
        ("digest", double(1.5), double(9.0), "its extremes are not finite, or not in order"),
        ("digest", double(1.0), double(-1.0), "a weight is NaN or out of range"),
        ("digest", double(1.0), double(0.0), "a node has no weight"),
        ("digest", double(1.0), double(5.0), "its weights do not add up"),
    ] {
        let mut payload = client.call(["DUMP", key]).bytes().to_vec();
        let at = memchr::memmem::find(&payload, &sound).unwrap();
        payload[at..at + sound.len()].copy_from_slice(&damaged);
        let (checked, checksum) = payload.split_last_chunk_mut().unwrap();
        *checksum = crc_fast::checksum(crc_fast::CrcAlgorithm::Crc64Redis, checked).to_le_bytes();
        let reply = client.call([b"RESTORE", key.as_bytes(), b"0", &payload, b"REPLACE"]);
        assert_eq!(reply, "-ERR Bad data format", "{cause}");

        let (home, value) = (Home::new(), &payload[1..payload.len() - 10]);
        home.write("dump.rdb", [&b"REDIS0009\x07\x01k"[..], value, b"\xff", &[0; 8]].concat());
        let (is_sound, report) = home.check("dump.rdb");
        assert!(!is_sound && report.contains(cause), "{report}");
    }
}
