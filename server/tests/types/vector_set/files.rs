//! Sets in files, and in the stream to replicas.

use super::home_of;
use crate::home::{AOF, FOLDER};
use crate::support::replicas::{assert_replicated, follow};
use crate::support::{Client, Gyre, Value};

/// What made the fixtures. Redis got those on keys that do not begin with `own:`.
const WRITES: &str = include_str!("writes.txt");
const KEYS: [&str; 5] = ["bytes", "bits", "reduced", "own:halves", "own:products"];

fn write(client: &mut Client) {
    client.pipeline(WRITES.lines()).iter().for_each(|reply| assert_eq!(reply.error(), None));
}

fn facts(client: &mut Client, keys: &[&str]) -> Vec<Value> {
    let reads = ["VSIM K ELE a WITHSCORES WITHATTRIBS", "VRANGE K - +", "VEMB K a RAW", "VEMB K b"];
    let reads = keys.iter().flat_map(|key| reads.map(|read| read.replace('K', key)));
    client.pipeline(reads.chain(["VSIM reduced VALUES 4 1 0 1 1 WITHSCORES".into()]))
}

#[test]
fn the_first_format_and_a_snapshot_of_redis_open() {
    let gyre = Gyre::start("");
    let mut expected = gyre.client();
    write(&mut expected);
    for (fixture, flags, file, keys) in [
        ("1", "", "dump.rdb", &KEYS[..]),
        ("1", AOF, FOLDER, &KEYS),
        ("redis-8.8", "", "dump.rdb", &KEYS[..3]),
    ] {
        let home = home_of(fixture);
        assert!(home.check(file).0, "{fixture} {file}");
        let (_gyre, mut client) = home.start(flags);
        assert_eq!(facts(&mut client, keys), facts(&mut expected, keys), "{fixture} {file}");
    }
}

#[test]
fn a_replica_gets_every_option_and_every_new_vector() {
    let (primary, replica) = (Gyre::start(""), Gyre::start(""));
    let (mut client, mut copy) = (primary.client(), replica.client());
    follow(&mut copy, primary.port());
    write(&mut client);
    assert_replicated(&mut client, &mut copy);
    assert_eq!(facts(&mut copy, &KEYS), facts(&mut client, &KEYS));
}
