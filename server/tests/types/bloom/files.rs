//! Filters in files, and in the stream to replicas.

use super::home_of;
use crate::home::{AOF, FOLDER, Home};
use crate::support::contents::{Contents, everything};
use crate::support::replicas::{assert_replicated, follow};
use crate::support::{Gyre, Request};

/// What made the fixture `1`. Between them they make both of the journal's codes, and every step.
const WRITES: [&str; 6] = [
    "BF.RESERVE small 0.05 2 EXPANSION 3",
    "BF.MADD small a b c",
    "BF.LOADCHUNK small 7 bits",
    "BF.INSERT large CAPACITY 2000 NONSCALING ITEMS a b",
    "BF.ADD large c",
    "COPY small copy",
];

fn made_by(requests: &[&str]) -> Contents {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline(requests.iter().copied());
    everything(&mut client)
}

#[test]
fn the_first_format_opens() {
    let expected = made_by(&WRITES);
    for (flags, file) in [("", "dump.rdb"), (AOF, FOLDER)] {
        let home = home_of("1");
        assert!(home.check(file).0, "{file}");
        home.assert_loads(flags, &expected);
    }
}

#[test]
fn a_snapshot_of_redisbloom_opens() {
    let expected = made_by(&[
        "BF.INSERT small CAPACITY 2 ITEMS a b c d e f g",
        "BF.INSERT large CAPACITY 20000 NONSCALING ITEMS a b c",
        "PEXPIREAT large 4102444800000",
    ]);
    home_of("redisbloom-8.8").assert_loads("", &expected);
}

#[test]
fn an_add_that_redis_has_refused_and_still_passed_on_is_no_fault() {
    let requests = ["BF.RESERVE k 0.01 1 NONSCALING", "BF.ADD k a", "BF.ADD k b", "BF.MADD k c d"];
    let home = Home::new();
    home.write("appendonly.aof", requests.map(|request| request.encode()).concat());
    home.assert_loads(AOF, &made_by(&requests));
}

#[test]
fn a_later_encoding_is_refused_by_its_number() {
    let home = home_of("1");
    let mut file = home.read("dump.rdb");
    let id = memchr::memmem::find(&file, b"\x81\x30\x16\xe5\xa2\x89\xbe\xf8\x04").unwrap();
    file[id + 8] = 5;
    home.write("dump.rdb", file);
    let log = home.refusal("");
    assert!(log.contains("module data of the type MBbloom-- in the later encoding 5"), "{log}");
}

#[test]
fn a_replica_gets_headers_chunks_and_only_the_items_that_are_new() {
    let (primary, replica) = (Gyre::start(""), Gyre::start(""));
    let (mut client, mut copy, mut monitor) =
        (primary.client(), replica.client(), replica.client());
    follow(&mut copy, primary.port());
    assert_eq!(monitor.call("MONITOR"), "OK");
    client.pipeline([
        "BF.INSERT k CAPACITY 2 ITEMS a a b c",
        "BF.ADD k a",
        "BF.LOADCHUNK k 7 bits",
    ]);
    let lines = std::iter::repeat_with(|| monitor.read().text().to_owned());
    let commands = lines.filter_map(|line| Some(line[line.find("\"BF.")?..].replace('"', "")));
    let commands: Vec<_> = commands.take(3).collect();
    assert!(commands[0].starts_with("BF.LOADCHUNK k 1 "), "{commands:?}");
    assert_eq!(commands[1..], ["BF.MADD k a b c", "BF.LOADCHUNK k 7 bits"]);
    assert_replicated(&mut client, &mut copy);
}
