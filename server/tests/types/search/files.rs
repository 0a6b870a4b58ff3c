//! Definitions in files, and in the stream to replicas.

use std::io::Write;
use std::net::TcpListener;
use std::path::Path;

use super::{CREATE, NONE, assert_refused, await_built, fill, found, indexes, run_all, total};
use crate::home::{ALWAYS, AOF, FOLDER, Home, await_idle, files_in, stop};
use crate::support::replicas::{catch_up, follow, point_at};
use crate::support::{Client, Gyre, Request, Value, converse, eventually, quoted_words};

/// What made the fixture. It has every change to the catalog.
const WRITES: &str = include_str!("writes.txt");

fn facts(client: &mut Client) -> Vec<Value> {
    assert_eq!(indexes(client), ["i", "j"]);
    let mut facts = Vec::new();
    for index in ["i", "j"] {
        await_built(client, index);
        let info = client.call(["FT.INFO", index]);
        let names = ["index_options", "index_definition", "attributes", "num_docs"];
        facts.extend(names.map(|name| info.field(name).clone()));
    }
    let requests = [
        "DBSIZE",
        "FT.SEARCH alias auto SORTBY n NOCONTENT",
        r#"FT.SEARCH i "@t:{B} @g:[1 2 1 km]" NOCONTENT"#,
        r#"FT.SEARCH i "*=>[KNN 1 @v $v]" PARAMS 2 v ad NOCONTENT DIALECT 2"#,
        "FT.SEARCH j @a:{y}",
        "FT.SYNDUMP i",
        "FT.DICTDUMP words",
        "FT.DICTDUMP flushed",
        "FT.INFO lost",
        "FT.INFO deleted",
    ];
    facts.extend(client.pipeline(requests.map(quoted_words)));
    facts
}

fn write_all(client: &mut Client) -> Vec<Value> {
    run_all(client, WRITES.lines());
    let facts = facts(client);
    assert_eq!(format!("{:?}", &facts[8..12]), r#"[4, [2, "d:1", "e:2"], [1, "d:1"], [1, "e:2"]]"#);
    facts
}

#[test]
fn the_first_format_opens() {
    let expected = write_all(&mut Gyre::start("").client());
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/types/search/fixtures/1");
    for (flags, file) in [("", "dump.rdb"), (AOF, FOLDER)] {
        let home = Home::new();
        files_in(&fixture).iter().for_each(|(file, bytes)| home.write(file, bytes));
        assert!(home.check(file).0, "{file}");
        assert_eq!(facts(&mut home.start(flags).1), expected, "{file}");
    }
}

#[test]
fn definitions_survive_every_kind_of_file() {
    for key in ["", "--encryption-key-file key"] {
        let home = Home::new();
        home.write("key", [7; 32]);
        let flags = format!("{key} {ALWAYS} --threads 2 --enable-debug-command yes");
        let expected = write_all(&mut home.start(&flags).1);
        for request in ["DEBUG RELOAD", "BGREWRITEAOF", "SAVE"] {
            let (gyre, mut client) = home.start(&flags);
            run_all(&mut client, [request]);
            await_idle(&mut client);
            assert_eq!(facts(&mut client), expected, "{request}");
            stop(gyre);
        }
        for file in ["dump.rdb", FOLDER] {
            let (is_sound, report) = home.check(format!("{file} {key}").trim());
            assert!(is_sound, "{report}");
        }
        let shows = |bytes: &Vec<u8>| memchr::memmem::find(bytes, b"vehicles").is_some();
        assert_eq!(home.files().values().any(shows), key.is_empty());
        assert_eq!(facts(&mut home.start(key).1), expected);
    }
}

#[test]
fn a_replica_gets_them_by_the_stream_and_by_a_full_sync() {
    let [gyre, early, late] = [(); 3].map(|()| Gyre::start("--threads 2"));
    let [mut client, mut first, mut second] = [&gyre, &early, &late].map(Gyre::client);
    follow(&mut first, gyre.port());
    let expected = write_all(&mut client);
    run_all(&mut second, ["FT.CREATE own SCHEMA n NUMERIC", "FT.CREATE i SCHEMA other TAG"]);
    follow(&mut second, early.port());
    for copy in [&mut first, &mut second] {
        catch_up(&mut client, copy);
        assert_eq!(facts(copy), expected);
        assert_refused(copy, "FT.DROPINDEX i", "READONLY");
    }
}

#[test]
fn many_keys_are_indexed_as_they_load() {
    let (home, flags) = (Home::new(), format!("{AOF} --threads 3"));
    let (gyre, mut client) = home.start(&flags);
    fill(&mut client, 10_000);
    // Neither the stop nor the start waits for this build.
    run_all(&mut client, [CREATE, "SAVE", "DEL d:3"]);
    stop(gyre);
    for (flags, count) in [(&flags[..], 999), ("--threads 3", 1000)] {
        let (_gyre, mut client) = home.start(flags);
        await_built(&mut client, "i");
        assert_eq!(total(&mut client, "i", "@t:{t3}"), count);
    }
}

#[test]
fn what_a_client_has_been_granted_loads_again() {
    let home = Home::new();
    let (gyre, mut client) = home.start("");
    let terms = |count| String::from_iter((0..count).map(|nth| format!(" w{nth}")));
    // These letters are longer in lower case.
    run_all(&mut client, [CREATE, &format!("FT.SYNUPDATE i long {}", "Ⱥ".repeat(512))]);
    assert_refused(&mut client, &format!("FT.SYNUPDATE i g{}", terms(100_000)), "at most 16 MiB");
    run_all(&mut client, [&format!("FT.SYNUPDATE i g{}", terms(2000)), "SAVE"]);
    stop(gyre);
    assert_eq!(home.start("").1.call("FT.SYNDUMP i").items().len(), 2 * 2001);
}

/// Plays an empty primary, and returns the link on which to send its stream.
fn lead(replica: &mut Client) -> Client {
    let empty = Gyre::start("");
    run_all(&mut empty.client(), ["SAVE"]);
    let snapshot = std::fs::read(empty.dir().join("dump.rdb")).unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    point_at(replica, listener.local_addr().unwrap().port());
    let mut link = Client::from(listener.accept().unwrap().0);
    while !link.read().items()[0].text().eq_ignore_ascii_case("PSYNC") {
        link.send_raw("+OK\r\n");
    }
    write!(link, "+FULLRESYNC {} 0\r\n${}\r\n", "a".repeat(40), snapshot.len()).unwrap();
    link.send_raw(snapshot);
    link
}

#[test]
fn a_deadline_that_the_primary_lifts_too_late_hides_nothing() {
    let replica = Gyre::start("");
    let mut copy = replica.client();
    let mut link = lead(&mut copy);
    let mut apply = |stream: &str, end: &str| {
        stream.split('|').for_each(|request| link.send(request));
        link.send(["SET", end, "1"]);
        eventually("it has all", || copy.call(["EXISTS", end]) == 1);
        found(&mut copy, "i", "@n:[1 1]")
    };
    let expiring = "HSET d:a n 1|PEXPIREAT d:a 5|HSET d:b n 1 t x|HPEXPIREAT d:b 5 FIELDS 1 n";
    assert_eq!(apply(&format!("{CREATE}|{expiring}"), "first"), NONE);
    assert_eq!(apply("PERSIST d:a|HPERSIST d:b FIELDS 1 n", "second"), ["d:a", "d:b"]);
}

#[test]
fn the_stream_of_a_redis_primary_applies() {
    let replica = Gyre::start("");
    let mut copy = replica.client();
    let mut link = lead(&mut copy);
    let stream = "SELECT 0|_FT._CREATEIFNX i SCHEMA w TEXT|_FT._CREATEIFNX i SCHEMA x TAG\
        |_FT._ALTERIFNX i SCHEMA ADD n NUMERIC|_FT._ALIASADDIFNX a i|_FT.ALIASUPDATE b i\
        |_FT._ALIASDELIFX a|_FT._ALIASDELIFX a|_FT.SYNUPDATE i g car auto|_FT.DICTADD d x y\
        |_FT.DICTDEL d x|FT._CREATEIFNX j SCHEMA w TEXT|HSET k w car n 1\
        |_FT._DROPINDEXIFX j _FORCEKEEPDOCS|SET end 1";
    stream.split('|').for_each(|request| link.send_raw(request.encode()));
    eventually("it has all", || copy.call("EXISTS end") == 1);
    assert_eq!(found(&mut copy, "b", "auto @n:[1 1]"), ["k"]);
    assert_refused(&mut copy, "FT.INFO a", "not found");
    converse(&mut copy, "FT.DICTDUMP d => [\"y\"]\nFT._LIST => [+i]");
    link.send("FLUSHALL");
    eventually("it is flushed", || indexes(&mut copy) == NONE);
}
