//! The append-only file.

use std::thread;

use crate::home::{ALWAYS, AOF, FOLDER, Home, await_idle, stop};
use crate::support::contents::{assert_same, everything};
use crate::support::data::{LIBRARY, count_with, fill, memcached, write_at_random};
use crate::support::{Value, eventually};

#[test]
fn racing_writes_of_every_kind_come_back_through_rewrites_on_any_backend() {
    let home = Home::new();
    let restarts = [
        "--threads 4",
        "--threads 3 --backend slab",
        "--threads 2 --backend heap",
        "--io-backend mio",
    ];
    let mut expected = None;
    for (round, flags) in (0..).zip(restarts) {
        let (gyre, mut client) = home.start(&format!("{AOF} {flags}"));
        expected.inspect(|expected| assert_same(&mut client, expected));
        thread::scope(|scope| {
            for seed in 3 * round..3 * round + 3 {
                let mut client = gyre.client();
                scope.spawn(move || write_at_random(&mut client, seed, 2500));
            }
            if round % 2 == 1 {
                assert_eq!(
                    client.call("BGREWRITEAOF"),
                    "Background append only file rewriting started"
                );
            }
        });
        expected = Some(everything(&mut client));
        assert_eq!(client.call("WAITAOF 1 0 0").items(), [1, 0]);
    }
    home.assert_loads(AOF, &expected.unwrap());
    assert!(home.check(FOLDER).0);
}

#[test]
fn under_always_what_is_acknowledged_is_there_after_a_kill() {
    let (home, flags) = (Home::new(), format!("{ALWAYS} --threads 2 --memcache-port {{port}}"));
    let (gyre, mut client) = home.start(&flags);
    let mut waiter = gyre.client();
    waiter.send("BLMOVE from to LEFT LEFT 0");
    eventually("it blocks", || client.info_number("blocked_clients") == 1);
    client.pipeline(["RPUSH from one two", "EVAL redis.call('SET','scripted',1) 0"]);
    assert_eq!(waiter.read().text(), "one");
    client.call(["FUNCTION", "LOAD", &LIBRARY.replace("kept", "dropped")]);
    client.call("FUNCTION DELETE dropped");
    client.call(["FUNCTION", "LOAD", LIBRARY]);
    memcached(
        &gyre,
        "set flagged 77 0 1\r\nx\r\nappend flagged 0 0 1\r\ny\r\nmd flagged I\r\n",
        "STORED\r\nSTORED\r\nHD\r\n",
    );
    let expected = everything(&mut client);
    assert_eq!(gyre.metric("gyre_aof_unsynced_bytes"), 0.0);
    drop(gyre);
    let (gyre, mut client) = home.start(&flags);
    assert_same(&mut client, &expected);
    memcached(&gyre, "mg flagged f v\r\n", "VA 2 f77 X W\r\nxy\r\n");
}

#[test]
fn held_replies_keep_their_order_and_reach_a_client_that_has_finished_sending() {
    let home = Home::new();
    let (_gyre, mut client) = home.start(ALWAYS);
    client.send_raw(format!(
        "{}EVAL return(7) 0\r\nSAVE\r\nINCR count\r\n",
        "INCR count\r\n".repeat(3000)
    ));
    client.finish_sending();
    (1..=3000).for_each(|count| assert_eq!(client.read(), count));
    assert_eq!(client.read_until_closed(), b":7\r\n+OK\r\n:3001\r\n");
}

#[test]
fn expiry_is_replayed_as_it_happened_and_not_by_the_clock_of_the_restart() {
    let home = Home::new();
    let (gyre, mut client) = home.start(AOF);
    client.pipeline([
        "MULTI",
        "SET rescued 1 PX 200",
        "HSET hash rescued 1 lapsed 2",
        "HPEXPIRE hash 200 FIELDS 2 rescued lapsed",
        "RPUSH reborn old",
        "PEXPIRE reborn 200",
        "PERSIST rescued",
        "HPERSIST hash FIELDS 1 rescued",
        "EXEC",
    ]);
    eventually("they expire", || client.call("EXISTS reborn") == 0);
    client.pipeline(["RPUSH reborn new", "HINCRBY hash lapsed 5"]);
    let expected = everything(&mut client);
    client.call("SET brief 1 PX 1");
    stop(gyre);
    let (_gyre, mut client) = home.start(AOF);
    assert_same(&mut client, &expected);
    assert_eq!(client.pipeline(["HLEN hash", "LLEN reborn", "TTL rescued"]), [2, 1, -1]);
}

#[test]
fn keys_on_disk_are_edited_renamed_and_replayed() {
    let (home, flags) =
        (Home::new(), "--appendonly yes --maxmemory 4mb --disk-path cache.disk --disk-size 256mb");
    let (gyre, mut client) = home.start(flags);
    for seed in 0..3 {
        write_at_random(&mut client, seed, 700);
        client.call("SELECT 5");
        fill(&mut client, 0..3000, &"v".repeat(2000));
        client.call("SELECT 0");
    }
    let expected = everything(&mut client);
    assert!(client.info_number("disk_reads") > 20);
    stop(gyre);
    home.assert_loads(flags, &expected);
}

#[test]
fn what_was_evicted_stays_away_whatever_the_limit_of_the_next_start() {
    let (home, value) = (Home::new(), "v".repeat(1000));
    let (gyre, mut client) = home.start(&format!("{AOF} --maxmemory 8mb --maxmemory-policy fifo"));
    client.call("RPUSH list one");
    fill(&mut client, 0..12_000, &value);
    let kept = client.call("DBSIZE").integer();
    stop(gyre);
    let (gyre, mut client) = home.start(AOF);
    assert!((kept - 1000..=kept).contains(&client.call("DBSIZE").integer()) && kept < 9000);
    client.call("RPUSH list one");
    fill(&mut client, 0..12_000, &value);
    client.call("RPUSH list two");
    stop(gyre);
    // The list is evicted in the replay, and its last push must not make a new one.
    let (gyre, mut client) = home.start(&format!("{AOF} --maxmemory 4mb --maxmemory-policy fifo"));
    assert_eq!(client.pipeline(["LLEN list", "DEL key:0"]), [0, 0]);
    stop(gyre);
    assert_eq!(home.start(AOF).1.call("EXISTS key:0 list"), 0);
}

#[test]
fn a_cache_that_was_full_under_noeviction_loads_whole() {
    let (home, flags) =
        (Home::new(), "--appendonly yes --maxmemory 4mb --maxmemory-policy noeviction --threads 2");
    let (gyre, mut client) = home.start(flags);
    let writes = (0..9000).map(|n| {
        format!("{} key:{}:{} {}", ["APPEND", "RPUSH"][n % 2], n % 2, n % 3000, "v".repeat(500))
    });
    assert!(client.pipeline(writes).iter().any(|reply| reply.error().is_some()));
    let expected = everything(&mut client);
    stop(gyre);
    home.assert_loads(flags, &expected);
}

#[test]
fn it_is_rewritten_as_it_grows_and_old_parts_go() {
    let home = Home::new();
    let (gyre, mut client) = home.start(&format!("{AOF} --auto-aof-rewrite-min-size 100kb"));
    (0..30).for_each(|round| fill(&mut client, 0..500, &round.to_string()));
    eventually("it is rewritten", || {
        client.info_number("aof_current_size") < 100_000 && client.info_number("aof_rewrites") > 1
    });
    await_idle(&mut client);
    stop(gyre);
    assert_eq!(home.names().len(), 2, "{:?}", home.names());
    assert_eq!(count_with(&mut home.start(AOF).1, 0..500, "29"), 500);
}

#[test]
fn it_is_turned_on_and_off_while_running() {
    let home = Home::new();
    let (gyre, mut client) = home.start("");
    assert!(client.call("WAITAOF 1 0 0").error().unwrap().contains("appendonly is disabled"));
    for round in ["first", "second"] {
        client.pipeline(["CONFIG SET appendonly no", "DEL before after"]);
        eventually("it is off", || client.call("WAITAOF 0 0 0").items() == [0, 0]);
        client.pipeline([
            format!("SET before {round}"),
            "CONFIG SET appendonly yes".into(),
            format!("SET after {round}"),
        ]);
        assert_eq!(client.call("WAITAOF 1 0 0").items(), [1, 0]);
    }
    assert_eq!(client.call("WAITAOF 1 1 20").items(), [1, 0]);
    drop(gyre);
    assert_eq!(
        home.start(AOF).1.call("MGET before after").items(),
        [(); 2].map(|()| Value::bulk("second"))
    );
}

#[test]
fn its_first_start_takes_in_the_snapshot_or_the_files_of_redis() {
    let home = Home::new();
    let (gyre, mut client) = home.start("");
    client.pipeline(["SET key saved", "SAVE"]);
    stop(gyre);
    let (gyre, mut client) = home.start("--appendonly yes --appenddirname first");
    assert_eq!(client.call("GET key").text(), "saved");
    stop(gyre);

    let increment = "*3\r\n$6\r\nAPPEND\r\n$3\r\nkey\r\n$1\r\n!\r\n*1\r\n$5\r\nMULTI\r\n*2\r\n$3\r\nDEL\r\n$3\r\nkey\r\n";
    home.write("appendonlydir/appendonly.aof.1.base.rdb", home.read("dump.rdb"));
    home.write("appendonlydir/appendonly.aof.1.incr.aof", increment);
    let manifest = "file appendonly.aof.1.base.rdb seq 1 type b\nfile appendonly.aof.1.incr.aof seq 1 type i\n";
    home.write("appendonlydir/appendonly.aof.manifest", manifest);
    let of_redis = || crate::home::files_in(&home.path("appendonlydir"));
    let before = of_redis();
    for expected in ["saved!", "saved!?"] {
        let (gyre, mut client) = home.start(&format!("{AOF} --threads 2"));
        assert_eq!(client.pipeline(["GET key", "APPEND key ?"])[0].text(), expected);
        stop(gyre);
    }
    assert!(of_redis() == before);
}

#[test]
fn a_script_that_a_shutdown_cuts_short_leaves_nothing() {
    let home = Home::new();
    let (mut gyre, mut client) = home.start(&format!("{AOF} --busy-reply-threshold 10"));
    client.call("SET before 1");
    client.send(["EVAL", "redis.call('SET', 'half', 1) while true do end", "0"]);
    let mut other = gyre.client();
    eventually("it is busy", || other.call("PING").error().is_some());
    other.send("SHUTDOWN NOSAVE");
    assert!(gyre.wait().success());
    assert_eq!(home.start(AOF).1.pipeline(["EXISTS before", "EXISTS half"]), [1, 0]);
}
