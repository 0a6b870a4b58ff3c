//! A disk tier whose reads stall. Only mio's go through the layer.

use crate::home::{AOF, stop};
use crate::layer::{Disk, Fault};
use crate::support::{Client, eventually};

const TIERED: &str = "--io-backend mio --threads 1 --maxmemory 4mb --maxmemory-policy fifo \
    --disk-path cache.disk --disk-size 64mb";

fn push_to_disk(client: &mut Client) {
    let value = "x".repeat(1000);
    client.pipeline((0..10_000).map(|number| format!("SET flood:{number} {value}")));
}

#[test]
fn a_worker_serves_others_while_its_script_waits_for_the_disk() {
    let (disk, flags, cold) = (Disk::new(), format!("{TIERED} {AOF}"), "c".repeat(100));
    let (gyre, mut client) = disk.start(&flags);
    let [mut scripted, mut rival, mut listener, mut counter] = [(); 4].map(|()| gyre.client());
    assert_eq!(client.call(format!("SET cold {cold}")), "OK");
    push_to_disk(&mut client);
    listener.call("SUBSCRIBE news");

    let stall = disk.inject(Fault::StalledReads, "*.disk");
    let script = "redis.call('SET', 'held', 'half') redis.call('PUBLISH', 'news', 'script') \
        return redis.call('SET', 'held', redis.call('GET', 'cold'))";
    scripted.send(["EVAL", script, "0"].as_slice());
    disk.await_stall();
    rival.send("APPEND held !");
    counter.send("DBSIZE");
    assert_eq!(client.pipeline(["SET other 1", "GET other"]), ["OK", "1"]);
    assert_eq!(client.call("PUBLISH news other"), 1);
    assert_eq!(listener.read().items()[2], "other");
    push_to_disk(&mut client);

    drop(stall);
    assert_eq!(scripted.read(), "OK");
    assert_eq!(listener.read().items()[2], "script");
    assert_eq!(rival.read(), 101);
    assert_eq!(counter.read(), 10_003);
    assert_eq!(client.info_number("disk_blocking_reads"), 0);
    stop(gyre);
    let (_gyre, mut client) = disk.start(&flags);
    assert_eq!(client.call("MGET held other").items(), [&*format!("{cold}!"), "1"]);
}

#[test]
fn clients_that_are_woken_meanwhile_go_before_their_pusher_and_after_a_pause() {
    let disk = Disk::new();
    let (gyre, mut client) = disk.start(TIERED);
    let [mut scripted, mut waiter, mut pusher, mut pauser] = [(); 4].map(|()| gyre.client());
    assert_eq!(client.call(format!("SET cold {}", "c".repeat(100))), "OK");
    push_to_disk(&mut client);
    waiter.send("BLPOP jobs 0");
    client.await_info("blocked_clients", 1);

    let stall = disk.inject(Fault::StalledReads, "*.disk");
    scripted.send("EVAL return(redis.call('STRLEN','cold')) 0");
    disk.await_stall();
    pusher.send_raw("RPUSH jobs first second\r\nLPOP jobs\r\n");
    assert_eq!(pusher.read(), 2);
    assert_eq!(client.call("LLEN jobs"), 2);
    drop(stall);
    assert_eq!(scripted.read(), 100);
    assert_eq!(waiter.read().items(), ["jobs", "first"]);
    assert_eq!(pusher.read(), "second");

    // The transaction's own pause begins before the waiter can be served.
    waiter.send("BLPOP jobs 0");
    client.await_info("blocked_clients", 1);
    assert_eq!(client.call(format!("SET colder {}", "c".repeat(100))), "OK");
    push_to_disk(&mut client);
    let stall = disk.inject(Fault::StalledReads, "*.disk");
    let stalls = disk.stalls();
    pauser.pipeline(["MULTI", "EVAL return(redis.call('STRLEN','colder')) 0"]);
    pauser.send_raw("CLIENT PAUSE 600000 WRITE\r\nEXEC\r\n");
    eventually("it stalls again", || disk.stalls() > stalls);
    assert_eq!(pusher.call("RPUSH jobs third"), 1);
    drop(stall);
    assert_eq!(pauser.read(), "QUEUED");
    assert_eq!(pauser.read().items()[0], 100);
    assert_eq!(client.pipeline(["LLEN jobs", "CLIENT UNPAUSE"])[0], 1);
    assert_eq!(waiter.read().items(), ["jobs", "third"]);
}

#[test]
fn an_admin_command_behind_one_that_waited_is_audited() {
    let disk = Disk::new();
    let (gyre, mut client) = disk.start(&format!("{TIERED} --audit-logfile audit"));
    assert_eq!(client.call(format!("SET cold {}", "c".repeat(100))), "OK");
    push_to_disk(&mut client);
    assert_eq!(client.pipeline(["STRLEN cold", "CONFIG SET timeout 222"])[1], "OK");
    stop(gyre);
    assert_eq!(String::from_utf8(disk.home.read("audit")).unwrap().matches("\"222\"").count(), 1);
}

#[test]
fn a_waiter_that_leaves_during_its_read_takes_nothing() {
    let disk = Disk::new();
    let (gyre, mut client) = disk.start(TIERED);
    let (mut waiter, mut mover) = (gyre.client(), gyre.client());
    assert_eq!(client.call(format!("RPUSH cold {}", "c".repeat(100))), 1);
    push_to_disk(&mut client);
    waiter.send("BLPOP jobs 0");
    client.await_info("blocked_clients", 1);

    let stall = disk.inject(Fault::StalledReads, "*.disk");
    let descriptors = gyre.open_descriptors();
    mover.send("RENAME cold jobs");
    disk.await_stall();
    drop(waiter);
    eventually("its descriptor is free", || gyre.open_descriptors() < descriptors);
    // One of them gets that descriptor.
    let mut successors = [(); 8].map(|()| gyre.client());
    successors.iter_mut().for_each(|successor| assert_eq!(successor.call("PING"), "PONG"));
    drop(stall);
    assert_eq!(mover.read(), "OK");
    assert_eq!(client.call("LLEN jobs"), 1);
}

#[test]
fn a_pusher_that_was_told_busy_still_goes_after_its_waiters() {
    let disk = Disk::new();
    let flags = format!("{TIERED} --threads 2 --busy-reply-threshold 2000");
    let (gyre, mut client) = disk.start(&flags);
    let [mut waiter, mut scripted, mut pusher] = [(); 3].map(|()| gyre.client());
    assert_eq!(client.call(format!("SET cold {}", "c".repeat(100))), "OK");
    push_to_disk(&mut client);
    // The script locks the other key, so the waiter cannot be served beside it.
    waiter.send("BLPOP jobs held 0");
    client.await_info("blocked_clients", 1);

    let stall = disk.inject(Fault::StalledReads, "*.disk");
    let script = "redis.call('EXISTS', 'held') redis.call('STRLEN', 'cold') while true do end";
    scripted.send(["EVAL", script, "0"].as_slice());
    disk.await_stall();
    assert_eq!(pusher.call("RPUSH jobs first second"), 2);
    drop(stall);
    assert!(pusher.call("LPOP jobs").error().unwrap().starts_with("BUSY"));
    assert_eq!(pusher.call("SCRIPT KILL"), "OK");
    assert!(scripted.read().error().is_some());
    assert_eq!(pusher.call("LPOP jobs"), "second");
    assert_eq!(waiter.read().items(), ["jobs", "first"]);
}
