//! When keys expire and are evicted, how long they have been idle, and who hears of it first.

use std::thread;
use std::time::Duration;

use crate::support::{Client, Gyre, Value, converse, eventually};

fn idle(client: &mut Client, key: &str) -> i64 {
    client.call(format!("OBJECT IDLETIME {key}")).integer()
}

#[test]
fn idle_time_grows_until_a_key_is_used() {
    let servers =
        ["segment", "slab", "heap"].map(|backend| Gyre::start(&format!("--backend {backend}")));
    let mut clients = servers.each_ref().map(Gyre::client);
    for client in &mut clients {
        converse(
            client,
            "MSET unread 1 read 1 => +OK\nGET read => \"1\"\nXADD object 1 a b => \"1-0\"",
        );
        assert_eq!(idle(client, "read"), 0);
    }
    for client in &mut clients {
        for key in ["unread", "read", "object"] {
            eventually(key, || idle(client, key) >= 2);
        }
        let before = ["unread", "read", "object"].map(|key| idle(client, key));
        converse(client, "SET unread 2 => +OK\nGET read => \"1\"\nXADD object 2 a b => \"2-0\"");
        for (key, before) in ["unread", "read", "object"].into_iter().zip(before) {
            assert!(idle(client, key) < before, "{key}");
        }
    }
}

#[test]
fn a_pause_holds_expiry_and_eviction() {
    let gyre = Gyre::start("--maxmemory 64mb");
    let (mut client, value) = (gyre.client(), "v".repeat(1000));
    client.pipeline((0..8000).map(|nth| format!("SET {nth} {value}")));
    client.pipeline(["MULTI", "SET brief 1 PX 20", "CLIENT PAUSE 600000 WRITE", "EXEC"]);
    converse(&mut client, "CONFIG SET maxmemory 4mb => +OK");
    eventually("it is hidden", || client.call("GET brief") == Value::NullBulk);
    assert_eq!(client.call("MGET brief 1").items()[0], Value::NullBulk);
    // Long enough for a round of maintenance.
    thread::sleep(Duration::from_millis(1200));
    assert_eq!(client.call("DBSIZE"), 8001);
    converse(&mut client, "CLIENT UNPAUSE => +OK");
    eventually("it evicts", || client.call("DBSIZE").integer() < 4000);
}

#[test]
fn in_import_mode_the_source_still_sees_what_has_expired() {
    let gyre = Gyre::start("");
    let (mut source, mut other) = (gyre.client(), gyre.client());
    converse(
        &mut source,
        "CLIENT IMPORT-SOURCE ON => -ERR Server is not in import mode
        CONFIG SET import-mode yes => +OK
        CLIENT IMPORT-SOURCE ON => +OK
        SET lasting 1 EX 1000 => +OK
        SET count 1 PX 1 => +OK",
    );
    eventually("it is hidden", || other.call("GET count") == Value::NullBulk);
    converse(&mut source, "INCR count => 2");
    assert_eq!(source.pipeline(["MULTI", "INCR count", "EXEC"])[2].items()[0], 3);
    assert!(other.call("TTL lasting").integer() > 900);
    converse(&mut other, "CONFIG SET import-mode no => +OK");
    other.await_info("expired_keys", 1);
}

#[test]
fn a_tracking_client_hears_of_an_eviction_before_the_reply() {
    let gyre = Gyre::start("--maxmemory 8mb --maxmemory-policy volatile-random");
    let mut client = gyre.client();
    client.call("HELLO 3");
    converse(&mut client, "CLIENT TRACKING ON => +OK");
    let value = vec![b'v'; 5 << 20];
    assert_eq!(client.call([&b"SETEX"[..], b"tracked", b"1000", &value]), "OK");
    converse(&mut client, &format!("STRLEN tracked => {}", value.len()));
    assert_eq!(client.call([&b"SET"[..], b"other", &value]).items()[0], "invalidate");
    assert_eq!(client.read(), "OK");
}

#[test]
fn a_plain_pop_never_passes_a_waiter() {
    let gyre = Gyre::start("--threads 3");
    let [mut pusher, mut popper, mut waiter] = [(); 3].map(|()| gyre.client());
    for (push, pop, wait) in
        [("RPUSH k v", "LPOP k", "BLPOP k 0"), ("ZADD k 1 v", "ZPOPMIN k", "BZPOPMIN k 0")]
    {
        let nothing = popper.call(pop);
        for _ in 0..150 {
            waiter.send(wait);
            pusher.await_info("blocked_clients", 1);
            (0..200).for_each(|_| popper.send(pop));
            pusher.call(push);
            assert!((0..200).all(|_| popper.read() == nothing));
            assert_eq!(waiter.read().items()[1], "v");
        }
    }
}
