//! A disk that is full, fails to sync, or stalls.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use crate::home::{ALWAYS, AOF, FOLDER, await_idle, stop};
use crate::layer::{Disk, Fault};
use crate::support::data::{count_with, fill};
use crate::support::{Client, Gyre, eventually};

const JOURNALS: &str = "*.journal*";
const FAILURES: [(Fault, &str); 2] =
    [(Fault::Full, "No space left on device"), (Fault::FailedSyncs, "Input/output error")];

#[track_caller]
fn assert_refused(client: &mut Client, request: &str) -> String {
    let reply = client.call(request);
    let error = reply.error().unwrap_or_else(|| panic!("{request} got {reply:?}"));
    assert!(error.contains("MISCONF "), "{request} got {error}");
    error
}

#[track_caller]
fn assert_no_drafts(disk: &Disk) {
    let names = disk.home.names();
    assert!(!names.iter().any(|name| name.ends_with(".tmp")), "{names:?}");
}

fn await_durable(client: &mut Client) {
    assert_eq!(client.call("WAITAOF 1 0 0").items(), [1, 0]);
}

fn await_failure(gyre: &Gyre) {
    eventually("the file fails", || gyre.log().contains("writes are refused"));
    let mut client = gyre.client();
    eventually("INFO tells", || client.info_field("aof_last_write_status") == "err");
}

fn writes_are_refused_until_the_file_works_again(mode: &str) {
    for (fault, cause) in FAILURES {
        let (disk, flags) = (Disk::new(), format!("{AOF} --appendfsync {mode} --threads 2"));
        let (gyre, mut client) = disk.start(&flags);
        fill(&mut client, 0..100, "value");
        await_durable(&mut client);

        let (injected, mut writer) = (disk.inject(fault, JOURNALS), gyre.client());
        writer.send_raw("SET caught 1\r\nWAITAOF 1 0 0\r\n");
        await_failure(&gyre);
        let error = assert_refused(&mut client, "SET refused 1");
        assert!(error.starts_with("MISCONF Errors writing to the AOF file: "), "{error}");
        assert!(error.contains(cause), "{error}");
        assert_refused(&mut client, "EVAL return(redis.call('SET','refused',1)) 0");
        client.pipeline(["MULTI", "EVAL return(redis.call('SET','refused',1)) 0"]);
        assert_refused(&mut client, "EXEC");
        assert_refused(&mut client, "PING");
        assert_eq!(count_with(&mut client, 0..100, "value"), 100);
        assert_eq!(client.call("WAITAOF 1 0 1").items(), [0, 0]);

        drop(injected);
        assert_eq!(writer.read(), "OK");
        assert_eq!(writer.read().items(), [1, 0]);
        eventually("writes are taken", || client.call("SET later 1") == "OK");
        await_durable(&mut client);
        await_idle(&mut client);
        assert_no_drafts(&disk);
        drop(gyre);
        disk.cut_power_at_worst();
        let (_gyre, mut client) = disk.start(&flags);
        assert_eq!(count_with(&mut client, 0..100, "value"), 100);
        assert_eq!(client.pipeline(["EXISTS caught later", "EXISTS refused"]), [2, 0]);
    }
}

#[test]
fn under_always_writes_are_refused_until_the_file_works_again() {
    writes_are_refused_until_the_file_works_again("always");
}

#[test]
fn under_everysec_writes_are_refused_until_the_file_works_again() {
    writes_are_refused_until_the_file_works_again("everysec");
}

#[test]
fn without_syncs_writes_are_refused_until_the_file_works_again() {
    writes_are_refused_until_the_file_works_again("no");
}

#[test]
fn under_always_a_write_that_the_disk_fails_is_not_acknowledged_and_the_rest_loads() {
    for (fault, _) in FAILURES {
        let disk = Disk::new();
        let (gyre, mut client) = disk.start(ALWAYS);
        fill(&mut client, 0..100, "value");
        let (injected, mut writer) = (disk.inject(fault, "*"), gyre.client());
        writer.send("SET caught 1");
        await_failure(&gyre);
        drop(gyre);
        assert!(writer.try_read().is_err(), "{fault:?}");
        drop(injected);
        disk.cut_power_at_worst();
        assert_eq!(count_with(&mut disk.start(ALWAYS).1, 0..100, "value"), 100);
    }
}

#[test]
fn writes_are_refused_and_do_not_wait_when_a_full_disk_has_a_backlog() {
    let disk = Disk::new();
    let (gyre, mut client) = disk.start(AOF);
    let injected = disk.inject(Fault::Full, JOURNALS);
    assert_eq!(client.call(["SET", "large", &"x".repeat(17 << 20)]), "OK");
    await_failure(&gyre);
    assert_refused(&mut client, "SET refused 1");
    assert_refused(&mut client, "EVAL return(redis.call('SET','refused',1)) 0");
    assert_refused(&mut client, "BLPOP refused 0");
    drop(injected);
    eventually("writes are taken", || client.call("SET later 1") == "OK");
}

#[test]
fn a_snapshot_that_fails_leaves_the_last_one_and_is_tried_again() {
    for (fault, cause) in FAILURES {
        let disk = Disk::new();
        let (gyre, mut client) = disk.start("");
        fill(&mut client, 0..100, "old");
        assert_eq!(client.call(["CONFIG", "SET", "save", "3600 1"]), "OK");
        assert_eq!(client.call("SAVE"), "OK");
        let good = disk.home.read("dump.rdb");
        fill(&mut client, 0..100, "new");

        let injected = disk.inject(fault, "*");
        assert!(client.call("SAVE").error().unwrap().contains(cause));
        assert_no_drafts(&disk);
        client.call("BGSAVE");
        eventually("it fails", || client.info_field("rdb_last_bgsave_status") == "err");
        assert_refused(&mut client, "SET refused 1");
        assert_eq!(count_with(&mut client, 0..100, "new"), 100);
        assert!(disk.home.read("dump.rdb") == good);

        drop(injected);
        eventually("writes are taken", || client.call("SET later 1") == "OK");
        assert_no_drafts(&disk);
        drop(gyre);
        disk.cut_power_at_worst();
        assert_eq!(count_with(&mut disk.start("").1, 0..100, "new"), 100);
    }
}

#[test]
fn a_rewrite_that_fails_stops_no_write_and_loses_none() {
    for (fault, cause) in FAILURES {
        let disk = Disk::new();
        let (gyre, mut client) = disk.start(ALWAYS);
        fill(&mut client, 0..100, "value");
        let injected = disk.inject(fault, "*.rdb.tmp");
        client.call("BGREWRITEAOF");
        eventually("it fails", || client.info_field("aof_last_bgrewrite_status") == "err");
        eventually("the cause is logged", || gyre.log().contains(cause));
        fill(&mut client, 100..200, "value");
        assert_no_drafts(&disk);
        drop((gyre, injected));
        disk.cut_power_at_worst();
        let (_gyre, mut client) = disk.start(ALWAYS);
        assert_eq!(count_with(&mut client, 0..200, "value"), 200);
        client.call("BGREWRITEAOF");
        await_idle(&mut client);
        assert_eq!(client.info_number("aof_rewrites"), 1);
    }
}

#[test]
fn a_journal_whose_name_a_killed_server_never_synced_is_made_safe_before_it_is_used() {
    let disk = Disk::new();
    let (gyre, mut client) = disk.start(ALWAYS);
    let injected = disk.inject(Fault::StalledSyncs, &format!("*/{FOLDER}"));
    client.call("BGREWRITEAOF");
    disk.await_stall();
    drop((gyre, injected));
    assert_eq!(disk.start(ALWAYS).1.call("SET acknowledged 1"), "OK");
    disk.cut_power_at_worst();
    assert_eq!(disk.start(ALWAYS).1.call("GET acknowledged"), "1");
}

#[test]
fn a_shutdown_rewrites_a_file_that_has_lost_changes() {
    let disk = Disk::new();
    let (gyre, mut client) = disk.start(AOF);
    let _failed = disk.inject(Fault::FailedSyncs, "*/1.journal");
    let full = disk.inject(Fault::Full, "*.rdb.tmp");
    assert_eq!(client.pipeline(["SET caught 1", "WAITAOF 1 0 1"])[0], "OK");
    eventually("it fails", || client.info_field("aof_last_bgrewrite_status") == "err");
    drop((full, client));
    stop(gyre);
    disk.cut_power_at_worst();
    assert_eq!(disk.home.start(AOF).1.call("GET caught"), "1");
}

#[test]
fn under_always_a_blocked_client_gets_its_timeout_but_no_unsynced_element() {
    for is_killed in [false, true] {
        let disk = Disk::new();
        let (gyre, mut client) = disk.start(ALWAYS);
        let (mut popper, mut reader, mut pusher) = (gyre.client(), gyre.client(), gyre.client());
        let id = popper.call("CLIENT ID").integer();
        popper.send("BLPOP list 0");
        eventually("it blocks", || client.info_number("blocked_clients") == 1);
        let _injected = disk.inject(Fault::Full, JOURNALS);
        let kill = if is_killed { format!("CLIENT KILL ID {id}\r\n") } else { String::new() };
        pusher.send_raw(format!("RPUSH list element\r\n{kill}"));
        await_failure(&gyre);
        assert!(reader.call("XREAD BLOCK 1 STREAMS nothing 0").is_null());
        drop(gyre);
        assert!(popper.try_read().is_err(), "killed: {is_killed}");
    }
}

/// Stalls a sync, and returns once these many further clients have written behind it.
fn write_behind_a_stall(disk: &Disk, gyre: &Gyre, count: usize) -> Vec<Client> {
    let mut writers: Vec<_> = (0..=count).map(|_| gyre.client()).collect();
    writers[0].send("SET key value");
    disk.await_stall();
    let unit = gyre.metric("gyre_aof_unsynced_bytes");
    writers[1..].iter_mut().for_each(|writer| writer.send("SET key value"));
    eventually("all have written", || {
        gyre.metric("gyre_aof_unsynced_bytes") == unit * writers.len() as f64
    });
    writers
}

#[test]
fn under_always_no_reply_leaves_before_its_sync() {
    let disk = Disk::new();
    let (gyre, mut reader) = disk.start(&format!("{ALWAYS} --threads 2"));
    let _injected = disk.inject(Fault::StalledSyncs, JOURNALS);
    let mut clients = write_behind_a_stall(&disk, &gyre, 4);
    reader.send("GET key");
    clients.push(reader);
    assert_eq!(gyre.http_get("/health").0, 200);
    drop(gyre);
    assert!(clients.iter_mut().all(|client| client.try_read().is_err()));
}

#[test]
fn under_always_one_sync_serves_all_who_wait() {
    let disk = Disk::new();
    let (gyre, _) = disk.start(&format!("{ALWAYS} --threads 2"));
    let injected = disk.inject(Fault::StalledSyncs, JOURNALS);
    let mut writers = write_behind_a_stall(&disk, &gyre, 40);
    let journal = disk.home.path(&format!("{FOLDER}/1.journal"));
    eventually("all is written", || {
        let written = std::fs::read(&journal).unwrap();
        written.windows(5).filter(|bytes| bytes == b"value").count() == writers.len()
    });
    let before = disk.syncs_of_files();
    drop(injected);
    writers.iter_mut().for_each(|writer| assert_eq!(writer.read(), "OK"));
    // The one that stalled, the one for the rest, and one if the last frame was not yet counted.
    assert!((2..=3).contains(&(disk.syncs_of_files() - before)));
}

#[test]
fn while_the_disk_stalls_writers_wait_within_bounds_and_readers_go_on() {
    const WRITES: usize = 96;
    const MOST_QUEUED: u64 = 16 << 20;
    let value = "x".repeat(512 << 10);
    let plain = ["SET", "large", &value];
    let scripted = ["EVAL", "return redis.call('SET', 'large', ARGV[1])", "0", &value];
    let disk = Disk::new();
    let (gyre, mut reader) = disk.start(AOF);
    assert_eq!(reader.call("SET small value"), "OK");
    let written = &AtomicUsize::new(0);
    thread::scope(|scope| {
        let _injected = disk.inject(Fault::StalledWrites, JOURNALS);
        for request in [&plain[..], &scripted[..]] {
            let mut writer = gyre.client();
            scope.spawn(move || {
                for _ in 0..WRITES / 2 {
                    assert_eq!(writer.call(request), "OK");
                    written.fetch_add(1, Relaxed);
                }
            });
        }
        eventually("the queue fills", || reader.info_number("aof_buffer_length") > MOST_QUEUED);
        // The writers try again each millisecond, and must never lose patience.
        for _ in 0..100 {
            assert_eq!(reader.call("WAIT 1 1"), 0);
            assert_eq!(reader.call("GET small"), "value");
        }
        assert!(reader.info_number("aof_buffer_length") < MOST_QUEUED + (2 << 20));
        assert!(written.load(Relaxed) < WRITES / 2);
        assert_eq!(gyre.http_get("/health").0, 200);
    });
    assert_eq!(written.load(Relaxed), WRITES);
}

#[test]
fn waitaof_ends_when_the_file_is_turned_off() {
    let disk = Disk::new();
    let (gyre, mut client) = disk.start(AOF);
    let (_injected, mut waiter) = (disk.inject(Fault::Full, JOURNALS), gyre.client());
    waiter.send_raw("SET caught 1\r\nWAITAOF 1 0 0\r\n");
    eventually("it waits", || client.info_number("blocked_clients") == 1);
    assert_eq!(client.call("CONFIG SET appendonly no"), "OK");
    assert_eq!(waiter.read(), "OK");
    assert_eq!(waiter.read().items(), [0, 0]);
    assert_eq!(client.call("SET later 1"), "OK");
}
