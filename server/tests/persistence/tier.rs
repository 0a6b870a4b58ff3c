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
