//! The disk tier.

use std::fs;
use std::os::unix::fs::FileExt;
use std::thread;

use crate::support::{Client, Gyre, Request, Value, eventually};
use crate::traffic::{KB, MB, count_present, fill, noise};

on_every_io_path!(
    ten_times_the_memory_is_served_in_order_to_several_clients,
    a_damaged_file_gives_misses_and_never_wrong_data,
    clients_that_leave_in_the_middle_of_a_read_leave_nothing_behind,
    transactions_stay_whole_while_they_wait_for_keys_that_they_did_not_name,
);

const TIERED: &str = "--maxmemory 4mb --disk-path cache.disk --disk-size 64mb";

fn value_of(number: usize) -> Vec<u8> {
    noise(number, 2 * KB)
}

fn store(client: &mut Client, numbers: impl Iterator<Item = usize>) {
    for part in numbers.collect::<Vec<_>>().chunks(200) {
        let sets =
            part.iter().map(|&n| vec![b"SET".to_vec(), format!("key:{n}").into(), value_of(n)]);
        assert!(client.pipeline(sets).iter().all(|reply| *reply == "OK"));
    }
}

/// How many of the keys exist. Each must have its own value.
fn intact(client: &mut Client, numbers: impl Iterator<Item = usize> + Clone) -> usize {
    let replies = client.pipeline(numbers.clone().map(|number| format!("GET key:{number}")));
    let found = numbers
        .zip(replies)
        .filter(|(_, reply)| matches!(reply, Value::Bulk(_)) || reply.error().is_some());
    found
        .inspect(|(number, reply)| assert!(*reply == Value::Bulk(value_of(*number)), "{number}"))
        .count()
}

/// Pushes all other keys out of memory, however often they were read. Longer values would be
/// objects, and leave the open segment as it is.
fn flood(client: &mut Client) {
    assert_eq!(client.call("SELECT 9"), "OK");
    fill(client, "flood", 0..10_000, KB);
    assert_eq!(client.pipeline(["FLUSHDB", "SELECT 0"]), ["OK", "OK"]);
}

fn ten_times_the_memory_is_served_in_order_to_several_clients(io: &str) {
    for backend in ["segment", "slab"] {
        let gyre = Gyre::start(&format!("{io} {TIERED} --backend {backend} --threads 2"));
        thread::scope(|scope| {
            for first in 0..4 {
                let (mut client, own) = (gyre.client(), (first..20_000).step_by(4));
                scope.spawn(move || {
                    store(&mut client, own.clone());
                    (0..3).for_each(|_| assert_eq!(intact(&mut client, own.clone()), 5000));
                });
            }
        });
        assert!(
            gyre.metric("gyre_disk_keys") > 18_000.0
                && gyre.metric("gyre_disk_promotions_total") > 0.0
        );
        assert_eq!(gyre.metric(r#"gyre_disk_reads_total{waiter="worker"}"#), 0.0);
        assert_eq!(gyre.metric("gyre_keyspace_hits_total"), 60_000.0);
        assert_eq!(gyre.metric(r#"gyre_commands_total{command="get"}"#), 60_000.0);
        assert_eq!(
            gyre.metric_sum("gyre_errors_total") + gyre.metric("gyre_keys_evicted_total"),
            0.0
        );
    }
}

fn a_damaged_file_gives_misses_and_never_wrong_data(io: &str) {
    let gyre = Gyre::start(&format!("{io} {TIERED}"));
    let mut client = gyre.client();
    store(&mut client, 0..10_000);
    eventually("it is written", || gyre.metric("gyre_disk_written_bytes_total") > 12.0 * MB as f64);
    let file = fs::File::options().write(true).open(gyre.dir().join("cache.disk")).unwrap();
    file.write_all_at(&noise(1, MB), MB as u64).unwrap();
    file.set_len(10 * MB as u64).unwrap();
    let found = intact(&mut client, 0..10_000);
    assert!((5000..9000).contains(&found), "{found}");
    assert_eq!(client.info_number("disk_read_errors") as usize, 10_000 - found);
    assert_eq!(client.call("DBSIZE"), found as i64);
    eventually("it is logged", || gyre.log().contains("corrupt or unreadable"));
}

fn clients_that_leave_in_the_middle_of_a_read_leave_nothing_behind(io: &str) {
    let gyre = Gyre::start(&format!("{io} {TIERED}"));
    let mut client = gyre.client();
    store(&mut client, 0..10_000);
    let many: Vec<_> =
        ["MGET".to_owned()].into_iter().chain((0..1000).map(|n| format!("key:{n}"))).collect();
    for _ in 0..20 {
        let mut leaver = gyre.client();
        leaver.send(many.clone());
        leaver.reset();
    }
    let mut patient = gyre.client();
    patient.send_raw([many.encode(), "PING".encode()].concat());
    patient.finish_sending();
    assert!(
        patient
            .read()
            .items()
            .iter()
            .enumerate()
            .all(|(n, value)| *value == Value::Bulk(value_of(n)))
    );
    assert_eq!(patient.read(), "PONG");
    eventually("their memory is back", || gyre.metric("gyre_memory_clients_bytes") == 0.0);
}

#[test]
fn every_type_reads_and_changes_on_disk_as_in_memory() {
    let [tiered, roomy] = [&format!("{TIERED} --maxmemory-policy fifo"), ""].map(Gyre::start);
    let mut clients = [tiered.client(), roomy.client()];
    let mut both = |request: &str| {
        let words: Vec<_> = request.split(' ').map(|word| word.replace('_', " ")).collect();
        let [first, second] = clients.each_mut().map(|client| client.call(words.clone()));
        assert!(first == second && first.error().is_none(), "{request}: {first:?} {second:?}");
    };
    for (size, count) in [("small", 3), ("large", 400)] {
        for n in 1..=count {
            for request in [
                "APPEND text:{size} some-words-{n}",
                "RPUSH list:{size} element-{n}",
                "SADD set:{size} member-{n}",
                "SADD ints:{size} {n}00000000",
                "HSET hash:{size} field-{n} value-{n}",
                "ZADD zset:{size} -{n}.5 member-{n}",
                "PFADD hll:{size} {n}",
                "XADD stream:{size} {n}-1 field {n}",
            ] {
                both(&request.replace("{size}", size).replace("{n}", &n.to_string()));
            }
        }
        for request in [
            "HEXPIREAT hash:{size} 9999999999 FIELDS 1 field-2",
            "EXPIREAT list:{size} 9999999999",
            "XGROUP CREATE stream:{size} group 0",
            "XREADGROUP GROUP group reader COUNT 2 STREAMS stream:{size} >",
            "XDEL stream:{size} 3-1",
        ] {
            both(&request.replace("{size}", size));
        }
    }
    let rounds = [
        "GET text:{size}|LRANGE list:{size} 0 -1|SMEMBERS set:{size}|HGETALL hash:{size}|ZRANGE zset:{size} 0 -1 WITHSCORES|PFCOUNT hll:{size}|XRANGE stream:{size} - +|SORT ints:{size}",
        "STRLEN text:{size}|EXPIRETIME list:{size}|OBJECT ENCODING set:{size}|HEXPIRETIME hash:{size} FIELDS 2 field-1 field-2|TYPE zset:{size}|XINFO GROUPS stream:{size}|DBSIZE",
        "SETRANGE text:{size} 2 X|BLMOVE list:{size} other:{size} LEFT LEFT 0|SUNIONSTORE union:{size} set:{size} ints:{size}|HDEL hash:{size} field-1|ZPOPMIN zset:{size}|XPENDING stream:{size} group",
        "MULTI|GETRANGE text:{size} 0 9|LPOP list:{size}|SCARD union:{size}|XACK stream:{size} group 1-1|EXEC|EVAL return_redis.call('HLEN',KEYS[1]) 1 hash:{size}",
        "RENAME text:{size} renamed:{size}|COPY zset:{size} copy:{size}|ZINCRBY copy:{size} 1 member-1|ZSCORE zset:{size} member-1|GETDEL renamed:{size}|XPENDING stream:{size} group|HGETALL hash:{size}",
    ];
    let mut admin = tiered.client();
    for round in rounds {
        flood(&mut admin);
        eventually("the flood is gone", || admin.info_number("disk_keys") < 30);
        assert!(admin.info_number("disk_keys") >= 10);
        ["small", "large"]
            .iter()
            .for_each(|size| round.replace("{size}", size).split('|').for_each(&mut both));
    }
    assert!(admin.info_number("disk_reads") > 40 && admin.info_number("disk_blocking_reads") == 0);

    flood(&mut admin);
    both("EVAL return_redis.call('LLEN','list:large') 0");
    assert_eq!(admin.info_number("disk_blocking_reads"), 0);

    flood(&mut admin);
    both("EVAL redis.call('DBSIZE')_return_redis.call('SCARD','set:large') 0");
    assert_eq!(admin.info_number("disk_blocking_reads"), 1);
}

/// Each script moves a unit between two balances, with a key from disk read in between.
fn transactions_stay_whole_while_they_wait_for_keys_that_they_did_not_name(io: &str) {
    const TRANSFER: &str = "redis.call('DECR', 'from') redis.call('PUBLISH', 'news', ARGV[1]) \
        local value = redis.call('GET', 'key:' .. ARGV[1]) redis.call('INCR', 'to') return value";
    let gyre = Gyre::start(&format!("{io} {TIERED} --threads 2"));
    let mut admin = gyre.client();
    store(&mut admin, 0..6000);
    assert_eq!(admin.call("MSET from 0 to 0"), "OK");
    thread::scope(|scope| {
        for first in 0..3 {
            let mut client = gyre.client();
            scope.spawn(move || {
                for number in (first..900).step_by(3) {
                    let value =
                        client.call(["EVAL", TRANSFER, "0", &number.to_string()].as_slice());
                    assert!(value == Value::Bulk(value_of(number)), "{number}");
                }
            });
        }
        for first in [2000, 4000] {
            let mut client = gyre.client();
            scope.spawn(move || {
                for number in first..first + 300 {
                    let balances = client.call("MGET from to");
                    let balances = balances.items().iter().map(|it| it.text().parse::<i64>());
                    assert_eq!(balances.sum::<Result<i64, _>>(), Ok(0));
                    store(&mut client, [number + 10_000].into_iter());
                    let get = format!("GET key:{number}");
                    let replies = client.pipeline(["MULTI", "SELECT 0", &get, "EXEC"]);
                    assert!(replies[3].items()[1] == Value::Bulk(value_of(number)));
                }
            });
        }
    });
    assert_eq!(admin.call("GET to"), "900");
    assert_eq!(gyre.metric(r#"gyre_commands_total{command="get"}"#), 1501.0);
    assert!(admin.info_number("disk_reads") > 900);
    assert_eq!(admin.info_number("disk_blocking_reads"), 0);
    assert_eq!(gyre.metric_sum("gyre_errors_total"), 0.0);
}

#[test]
fn woken_commands_wait_in_order_for_a_destination_on_disk() {
    let gyre = Gyre::start(&format!("{TIERED} --maxmemory-policy fifo"));
    let (mut client, mut waiters) = (gyre.client(), [(); 2].map(|()| gyre.client()));
    for (nth, waiter) in waiters.iter_mut().enumerate() {
        assert_eq!(client.call(format!("RPUSH done:{nth} {:040}", 0)), 1);
        waiter.send(format!("BLMOVE jobs done:{nth} LEFT RIGHT 0"));
        client.await_info("blocked_clients", nth + 1);
    }
    flood(&mut client);
    assert_eq!(client.pipeline(["RPUSH jobs a b c", "LPOP jobs"])[1], "c");
    assert_eq!(waiters.each_mut().map(Client::read), ["a", "b"]);
    assert_eq!(client.pipeline(["LINDEX done:0 1", "LINDEX done:1 1"]), ["a", "b"]);
    assert!(client.info_number("disk_reads") >= 2);
    assert_eq!(client.info_number("disk_blocking_reads"), 0);
}

#[test]
fn sort_has_all_the_keys_of_its_patterns_read_together() {
    let gyre = Gyre::start(TIERED);
    let mut client = gyre.client();
    store(&mut client, 0..100);
    client.pipeline((0..100).map(|n| format!("RPUSH numbers {n}")));
    client.pipeline((0..100).map(|n| format!("SET weight:{n} {:030}", 100 - n)));
    flood(&mut client);
    let sorted = client.call("SORT numbers BY weight:* GET key:*");
    assert!(
        sorted
            .items()
            .iter()
            .eq(&(0..100).rev().map(|n| Value::Bulk(value_of(n))).collect::<Vec<_>>())
    );
    assert!(client.info_number("disk_reads") >= 100);
    assert_eq!(client.info_number("disk_blocking_reads"), 0);
}

#[test]
fn stubs_leave_a_slab_room_for_values() {
    let gyre = Gyre::start(&format!("{TIERED} --backend slab"));
    let mut client = gyre.client();
    fill(&mut client, "key", 0..80_000, 100);
    let in_memory = client.call("DBSIZE").integer() - client.info_number("disk_keys") as i64;
    assert!(in_memory > 2000, "{in_memory}");
}

#[test]
fn a_request_that_waits_is_shown_tracked_and_watched_once() {
    let gyre = Gyre::start(&format!("{TIERED} --memcache-port {{port}}"));
    let (mut client, mut monitor, mut other) = (gyre.client(), gyre.client(), gyre.client());
    let mut memcached = Client::tcp(gyre.port_of("--memcache-port"));
    memcached.send_raw(format!("set flagged 7 0 100\r\n{}\r\n", "x".repeat(100)));
    assert_eq!(memcached.read_raw(8), b"STORED\r\n");
    store(&mut client, 0..3);
    assert_eq!(other.call("WATCH key:1"), "OK");
    flood(&mut client);
    memcached.send_raw("append flagged 0 0 1\r\ny\r\nget flagged\r\n");
    let expected = format!("STORED\r\nVALUE flagged 7 101\r\n{}y\r\nEND\r\n", "x".repeat(100));
    assert_eq!(memcached.read_raw(expected.len()), expected.as_bytes());

    client.pipeline(["HELLO 3", "CLIENT TRACKING ON OPTIN", "CLIENT CACHING YES"]);
    assert_eq!(monitor.call("MONITOR"), "OK");
    assert_eq!(intact(&mut client, 0..2) + intact(&mut client, 1..2), 3);
    for key in ["key:0", "key:1", "key:1"] {
        assert!(monitor.read().text().ends_with(&format!("\"GET\" \"{key}\"")));
    }
    assert_eq!(other.pipeline(["MULTI", "DEL key:0", "EXEC"])[2].items(), [1]);
    assert_eq!(client.read().items()[1].items(), ["key:0"]);
}

#[test]
fn a_large_value_comes_back_to_a_full_cache() {
    let gyre = Gyre::start("--maxmemory 16mb --disk-path cache.disk --disk-size 256mb");
    let mut client = gyre.client();
    fill(&mut client, "large", 0..1, 900 * KB);
    fill(&mut client, "flood", 0..400, 100 * KB);
    eventually("it is back", || {
        assert_eq!(client.call("STRLEN large:0"), 900 * KB as i64);
        client.info_number("disk_promotions") == 1
    });
}

#[test]
fn transactions_wait_for_a_disk_that_is_behind() {
    let gyre = Gyre::start(TIERED);
    let (mut client, value) = (gyre.client(), "x".repeat(100 * KB));
    let requests = (0..400)
        .flat_map(|n| ["MULTI".to_owned(), format!("SET key:{n} {value}"), "EXEC".to_owned()]);
    assert!(client.pipeline(requests).chunks(3).all(|replies| replies[2].items() == ["OK"]));
    assert_eq!(count_present(&mut client, "key", 0..400), 400);
}

#[test]
fn a_large_write_gets_its_turn_among_small_ones() {
    let gyre = Gyre::start("--threads 4 --maxmemory 32mb --disk-path cache.disk --disk-size 256mb");
    let flood = |client: &mut Client, id| fill(client, &format!("{id}"), 0..200, 200 * KB);
    flood(&mut gyre.client(), 0);
    thread::scope(|scope| {
        let (mut client, others) = (gyre.client(), [(); 3].map(|()| gyre.client()));
        let large =
            scope.spawn(move || crate::traffic::set(&mut client, "large", &vec![0; 12 * MB]));
        let large = std::sync::Arc::new(large);
        for (id, mut other) in others.into_iter().enumerate() {
            let large = large.clone();
            scope.spawn(move || {
                while !large.is_finished() {
                    flood(&mut other, id)
                }
            });
        }
    });
}

#[test]
fn a_disk_that_takes_no_more_leaves_a_working_cache() {
    let gyre = Gyre::start_under_ulimit("-f 8192", TIERED);
    let mut client = gyre.client();
    store(&mut client, 0..15_000);
    eventually("it is logged", || gyre.log().contains("cannot write to the disk tier"));
    assert!(client.info_number("disk_write_errors") > 0);
    assert_eq!(intact(&mut client, 14_500..15_000), 500);
    assert!(intact(&mut client, 0..15_000) < 8000);
}

#[test]
fn short_values_that_must_stay_do_not_keep_others_from_eviction() {
    let gyre = Gyre::start(&format!("{TIERED} --backend slab --maxmemory-policy volatile-lru"));
    let (mut client, prefix) = (gyre.client(), "k".repeat(200));
    crate::traffic::fill_with(&mut client, "expiring", 0..100, KB, "EX 1000");
    let replies = client.pipeline((0..18_000).map(|number| format!("SET {prefix}{number} 1")));
    assert_eq!(replies[17_999], crate::traffic::OOM);
    assert_eq!(count_present(&mut client, "expiring", 0..100), 0);
}

#[test]
fn wrong_settings_and_foreign_files_stop_the_start() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "precious").unwrap();
    for (flags, cause) in [
        ("--disk-path x", "disk-path needs a disk-size of at least 16mb"),
        ("--disk-size 1gb", "disk-size needs a disk-path"),
        ("--disk-path x --disk-size 1gb --backend heap", "needs the segment or slab backend"),
        ("--disk-path no/such/folder --disk-size 1gb", "folder\" for the disk tier: No such file"),
        (&format!("--disk-path {} --disk-size 1gb", file.path().display()), "it is not Gyre's"),
    ] {
        let (status, log) = Gyre::refuses(flags);
        assert!(!status.success() && log.contains(cause), "{log}");
    }
    assert_eq!(fs::read(&file).unwrap(), b"precious");
}
