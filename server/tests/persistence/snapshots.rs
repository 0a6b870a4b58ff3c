//! SAVE, BGSAVE, `save` rules, saving at a shutdown, and loading.

use std::fs;
use std::os::unix::fs::FileExt;

use rustix::process::Signal;

use crate::home::{Home, await_idle, stop};
use crate::support::contents::{assert_same, everything};
use crate::support::data::{LIBRARY, count_with, fill, memcached, write_at_random};
use crate::support::{Value, eventually};

#[test]
fn nothing_is_written_unless_it_is_asked_for() {
    let home = Home::new();
    let [(first, mut client), (second, _)] = [(); 2].map(|()| home.start(""));
    assert_eq!(client.call("SET key value"), "OK");
    [first, second].into_iter().for_each(stop);
    assert!(home.names().is_empty());
}

#[test]
fn every_type_comes_back_on_any_backend_and_number_of_threads() {
    let home = Home::new();
    let (gyre, mut client) = home.start("--threads 2");
    write_at_random(&mut client, 1, 3000);
    client.call(["FUNCTION", "LOAD", LIBRARY]);
    let (expected, started) = (everything(&mut client), client.call("LASTSAVE").integer());
    assert!(expected.len() > 50 && client.info_number("rdb_changes_since_last_save") > 1000);
    assert_eq!(client.call("SAVE"), "OK");
    assert_eq!(client.info_number("rdb_changes_since_last_save"), 0);
    assert!(client.call("LASTSAVE").integer() >= started);
    assert_eq!(gyre.metric(r#"gyre_saves_total{result="ok"}"#), 1.0);
    stop(gyre);
    assert_eq!(home.names(), ["dump.rdb"]);
    for flags in ["--threads 3", "--backend slab", "--backend heap"] {
        let (_gyre, mut client) = home.start(flags);
        assert_same(&mut client, &expected);
        assert_eq!(client.call("FCALL seven 0"), 7);
    }
}

#[test]
fn a_snapshot_has_the_lowest_version_that_holds_it() {
    let home = Home::new();
    let (_gyre, mut client) = home.start("");
    for (request, header) in
        [("HSET hash field 1", "REDIS0009"), ("HEXPIRE hash 999 FIELDS 1 field", "REDIS0012")]
    {
        client.pipeline([request, "SAVE"]);
        assert!(home.read("dump.rdb").starts_with(header.as_bytes()) && home.check("dump.rdb").0);
    }
}

#[test]
fn bgsave_keeps_the_moment_of_its_reply() {
    let home = Home::new();
    let (gyre, mut client) = home.start("--threads 2");
    fill(&mut client, 0..60_000, "old");
    let replies = client.pipeline([
        "BGSAVE",
        "SET key:7 new",
        "DEL key:8",
        "SET later 1",
        "SWAPDB 0 1",
        "SWAPDB 0 1",
    ]);
    assert_eq!(replies[0], "Background saving started");
    fill(&mut gyre.client(), 0..5000, "new");
    assert_eq!(client.call("FLUSHDB"), "OK");
    await_idle(&mut client);
    drop(gyre);
    let (_gyre, mut client) = home.start("");
    assert_eq!(
        (count_with(&mut client, 0..60_000, "old"), client.call("DBSIZE").integer()),
        (60_000, 60_000)
    );
}

#[test]
fn flags_and_keys_on_disk_survive() {
    let (home, value) = (Home::new(), "v".repeat(2000));
    let flags = "--memcache-port {port} --maxmemory 4mb --disk-path cache.disk --disk-size 64mb";
    let (gyre, mut client) = home.start(flags);
    memcached(&gyre, &format!("set flagged 77 0 2000\r\n{value}\r\n"), "STORED\r\n");
    write_at_random(&mut client, 2, 500);
    let expected = everything(&mut client);
    client.call("SELECT 5");
    fill(&mut client, 0..6000, &value);
    assert!(client.info_number("disk_keys") > 4000);
    assert_eq!(client.call("SAVE"), "OK");
    drop(gyre);
    let (gyre, mut client) = home.start(flags);
    memcached(&gyre, "get flagged\r\n", &format!("VALUE flagged 77 2000\r\n{value}\r\nEND\r\n"));
    client.call("SELECT 5");
    assert_eq!(count_with(&mut client, 0..6000, &value), 6000);
    assert_eq!(client.call("FLUSHDB"), "OK");
    assert_same(&mut client, &expected);
}

#[test]
fn what_has_expired_meanwhile_is_not_loaded() {
    let home = Home::new();
    let (gyre, mut client) = home.start("");
    client.pipeline([
        "SET brief 1 PX 300",
        "HSET hash brief 1 kept 2",
        "HPEXPIRE hash 300 FIELDS 1 brief",
        "SAVE",
    ]);
    eventually("they expire", || client.call("HLEN hash") == 1);
    drop(gyre);
    let (_gyre, mut client) = home.start("");
    assert_eq!(client.pipeline(["DBSIZE", "HLEN hash"]), [1, 1]);
}

#[test]
fn rules_save_after_enough_changes_and_flushall_saves_at_once() {
    let home = Home::new();
    let (_gyre, mut client) = home.start("--save 9999 1 1 3");
    fill(&mut client, 0..3, "value");
    eventually("it saves", || client.info_number("rdb_saves") == 1);
    assert!(home.check("dump.rdb").1.contains(" 3 keys"));
    client.pipeline([vec!["CONFIG", "SET", "save", "9999 1"], vec!["FLUSHALL"]]);
    await_idle(&mut client);
    assert!(home.check("dump.rdb").1.contains(" 0 keys"));
}

#[test]
fn a_shutdown_saves_if_there_are_rules_or_it_is_told_to() {
    for (flags, request, saves) in [
        ("--save 9999 1", "", true),
        ("--save 9999 1", "SHUTDOWN", true),
        ("--save 9999 1", "SHUTDOWN NOW", true),
        ("--save 9999 1", "SHUTDOWN NOSAVE", false),
        ("", "SHUTDOWN SAVE", true),
        ("", "SHUTDOWN", false),
    ] {
        let home = Home::new();
        let (mut gyre, mut client) = home.start(flags);
        assert_eq!(client.call("SET key value"), "OK");
        if request.is_empty() {
            gyre.signal(Signal::TERM)
        } else {
            client.send(request)
        }
        assert!(gyre.wait().success());
        assert_eq!(home.start("").1.call("EXISTS key"), i64::from(saves), "{flags} {request}");
    }
}

#[test]
fn every_write_that_is_acknowledged_during_a_shutdown_is_saved() {
    let home = Home::new();
    let (mut gyre, mut client) = home.start("--save 9999 1 --threads 2");
    fill(&mut client, 0..20_000, "value");
    let mut acknowledged = 0;
    while let Ok(count) = client.try_call("INCR count") {
        acknowledged = count.integer();
        (acknowledged == 100).then(|| gyre.signal(Signal::TERM));
    }
    assert!(gyre.wait().success());
    let (_gyre, mut client) = home.start("");
    assert_eq!(client.call("GET count"), Value::bulk(acknowledged.to_string()));
}

#[test]
fn a_server_that_cannot_save_refuses_writes_stays_up_and_recovers() {
    let home = Home::new();
    let (mut gyre, mut client) = home.start("--save 9999 1");
    client.pipeline(["SET key old", "SAVE", "SET key new"]);
    let good = home.read("dump.rdb");
    fs::create_dir(home.path("dump.rdb.tmp")).unwrap();
    assert!(client.call("SAVE").error().unwrap().contains("dump.rdb.tmp"));
    assert_eq!(
        client.call("SHUTDOWN").error().unwrap(),
        "ERR Errors trying to SHUTDOWN. Check logs."
    );
    assert_eq!(client.call("SET other 1"), "OK");
    assert!(client.call("BGSAVE").error().is_some());
    let script = "EVAL return(redis.call('DEL','key')) 0";
    for reply in client.pipeline(["SET key newer", "PING", script]) {
        assert!(reply.error().unwrap().starts_with("MISCONF"), "{reply:?}");
    }
    assert_eq!(
        (client.call("GET key").text(), &*client.info_field("rdb_last_bgsave_status")),
        ("new", "err")
    );
    assert_eq!((gyre.metric("gyre_writes_refused"), home.read("dump.rdb")), (1.0, good));
    fs::remove_dir(home.path("dump.rdb.tmp")).unwrap();
    eventually("writes are taken again", || client.call("SET key newer") == "OK");
    fs::create_dir(home.path("dump.rdb.tmp")).unwrap();
    client.send("SHUTDOWN FORCE");
    assert!(gyre.wait().success());
}

#[test]
fn two_servers_cannot_share_their_files() {
    let home = Home::new();
    let _first = home.start("--save 9999 1 --appendonly yes");
    for flags in ["--save 9999 1", "--appendonly yes"] {
        assert!(home.refusal(flags).contains("another server is using"));
    }
    let (_second, mut client) = home.start("");
    for request in ["SAVE", "BGREWRITEAOF", "CONFIG SET appendonly yes"] {
        assert!(
            client.call(request).error().unwrap().contains("another server is using"),
            "{request}"
        );
    }
    home.start("--save 9999 1 --dbfilename other.rdb --appendonly yes --appenddirname other");
}

#[test]
fn a_dump_larger_than_maxmemory_is_evicted_or_refused() {
    let (home, value) = (Home::new(), "v".repeat(1000));
    let (gyre, mut client) = home.start("");
    fill(&mut client, 0..10_000, &value);
    client.call("SAVE");
    stop(gyre);
    let log = home.refusal("--maxmemory 4mb --maxmemory-policy noeviction");
    assert!(log.contains("dump.rdb") && log.contains("does not fit in maxmemory"), "{log}");
    let (gyre, mut client) = home.start("--maxmemory 4mb");
    assert!((2000..4200).contains(&count_with(&mut client, 0..10_000, &value)));
    eventually("it says so", || gyre.log().contains("larger than maxmemory, so keys were evicted"));
}

/// Its libraries count to two million as they are loaded. A checksum of zero is not checked.
fn slow_dump(home: &Home, libraries: usize) {
    let (gyre, mut client) = home.start("");
    client.call("SET key value");
    let source = |nth| {
        format!(
            "#!lua name=slow{nth:03}\nfor i=1,0000000 do end redis.register_function('f{nth}',function() end)"
        )
    };
    (0..libraries)
        .for_each(|nth| assert!(client.call(["FUNCTION", "LOAD", &source(nth)]).error().is_none()));
    client.call("SAVE");
    stop(gyre);
    let (dump, file) = (
        home.read("dump.rdb"),
        fs::File::options().write(true).open(home.path("dump.rdb")).unwrap(),
    );
    for at in (0..dump.len()).filter(|&at| dump[at..].starts_with(b"0000000 do")) {
        file.write_all_at(b"2000000", at as u64).unwrap();
    }
    file.write_all_at(&[0; 8], dump.len() as u64 - 8).unwrap();
}

#[test]
fn clients_are_told_of_a_long_load_and_a_shutdown_then_saves_nothing() {
    let home = Home::new();
    slow_dump(&home, 999);
    let dump = home.read("dump.rdb");
    let mut gyre = crate::support::Gyre::start_loading(&home.flags("--save 1 1 --threads 2"));
    let mut client = gyre.client();
    for request in ["GET key", "SET key other", "PING", "SAVE", "EVAL return 0"] {
        assert_eq!(
            client.call(request).error().unwrap(),
            "LOADING Redis is loading the dataset in memory"
        );
    }
    assert_eq!(
        (client.info_number("loading"), client.call("SELECT 1")),
        (1, client.call("CLIENT SETNAME early"))
    );
    assert_eq!([gyre.http_get("/ready").0, gyre.http_get("/health").0], [503, 200]);
    gyre.signal(Signal::TERM);
    assert!(gyre.wait().success() && home.read("dump.rdb") == dump);
}

#[test]
fn a_client_that_came_during_the_load_is_served_after_it() {
    let home = Home::new();
    slow_dump(&home, 60);
    let gyre = crate::support::Gyre::start_loading(&home.flags("--threads 2"));
    let mut client = gyre.client();
    eventually("it is ready", || gyre.http_get("/ready").0 == 200);
    assert_eq!((client.call("GET key").text(), client.info_number("loading")), ("value", 0));
}
