//! Blocked clients on four workers, whose commands lock only their own keys.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use crate::races::{RaiseOnDrop, start};
use crate::support::{Client, Gyre, Value, eventually};
use crate::traffic::{await_no_clients, served_client};

/// Sends each command on a connection of its own, and waits until it has blocked.
fn block_all(
    gyre: &Gyre,
    observer: &mut Client,
    requests: impl IntoIterator<Item = String>,
) -> Vec<Client> {
    let block = |request| {
        let (mut client, before) = (gyre.client(), observer.info_number("blocked_clients"));
        client.send(request);
        observer.await_info("blocked_clients", before + 1);
        client
    };
    requests.into_iter().map(block).collect()
}

/// The value of the one field of each entry that XREADGROUP gave.
fn entries(reply: &Value) -> Vec<usize> {
    let all = reply.items().iter().flat_map(|stream| stream.items()[1].items());
    all.map(|entry| entry.items()[1].items()[1].text().parse().unwrap()).collect()
}

/// No wait has a timeout, so a wake-up that is lost stops the ring.
#[test]
fn elements_go_round_a_ring_of_lists_by_every_kind_of_blocking_move() {
    let gyre = start("");
    gyre.client().call("RPUSH ring0 a b c");
    let pass_on = |nth: usize| {
        let (from, to) = (format!("ring{}", nth % 4), format!("ring{}", (nth + 1) % 4));
        let mut client = gyre.client();
        for _ in 0..300 {
            match nth / 4 {
                0 => _ = client.call(format!("BLMOVE {from} {to} LEFT RIGHT 0")).text(),
                1 => {
                    let [taken, given] = [(&*from, "aside"), ("aside", &*to)]
                        .map(|(from, to)| client.call(format!("BRPOPLPUSH {from} {to} 0")));
                    assert!(taken.error().is_none() && given.error().is_none());
                }
                _ => {
                    let popped = client.call(format!("BLPOP idle{nth} {from} idle 0"));
                    client.call(["RPUSH", &to, popped.items()[1].text()]).integer();
                }
            }
        }
    };
    thread::scope(|scope| (0..12).for_each(|nth| _ = scope.spawn(move || pass_on(nth))));
    let mut client = gyre.client();
    assert_eq!(client.call("SORT ring0 ALPHA").items(), ["a", "b", "c"]);
    assert_eq!(client.call("DBSIZE"), 1);
    assert_eq!(client.info_number("total_blocking_keys"), 0);
}

#[test]
fn no_pop_gets_between_waiters_that_need_different_keys() {
    const WAITERS: usize = 6;
    let (gyre, done) = (start(""), AtomicBool::new(false));
    let steal = |request: &str| {
        let mut client = gyre.client();
        while !done.load(Relaxed) {
            assert!(client.pipeline([request; 20]).iter().all(Value::is_null), "{request}");
        }
    };
    thread::scope(|scope| {
        let _done = RaiseOnDrop(&done);
        scope.spawn(|| steal("LPOP queue"));
        scope.spawn(|| steal("LMOVE queue loot LEFT LEFT"));
        let mut pusher = gyre.client();
        for _ in 0..30 {
            let requests = (0..WAITERS).map(|nth| format!("BLMOVE queue own{nth} LEFT LEFT 0"));
            let waiters = block_all(&gyre, &mut pusher, requests);
            assert_eq!(pusher.call("RPUSH queue 0 1 2 3 4 5"), 6);
            for (nth, mut waiter) in waiters.into_iter().enumerate() {
                assert_eq!(waiter.read().text(), nth.to_string());
            }
        }
    });
}

#[test]
fn a_waiter_on_two_keys_takes_one_element_when_both_get_one_at_once() {
    let gyre = start("");
    let (mut observer, mut pushers) = (gyre.client(), [gyre.client(), gyre.client()]);
    for _ in 0..100 {
        let mut waiters = block_all(&gyre, &mut observer, ["BLPOP a b 0".to_owned()]);
        pushers[0].send("RPUSH a x");
        pushers[1].send("RPUSH b x");
        assert_eq!(pushers.each_mut().map(Client::read), [1, 1]);
        let taken = waiters[0].read();
        assert_eq!(observer.call(["EXISTS", taken.items()[0].text()]), 0);
        assert_eq!(observer.call("DEL a b"), 1);
    }
}

#[test]
fn clients_block_and_are_served_while_a_script_holds_the_transaction_lock() {
    let gyre = start("--busy-reply-threshold 1000000");
    await_no_clients(&gyre);
    let [mut pusher, mut waiter, mut script] = [(); 3].map(|()| served_client(&gyre));
    script.send(["EVAL", "while redis.call('pubsub', 'numsub', 'stop')[2] == 0 do end", "0"]);
    eventually("the script runs", || pusher.call("INFO commandstats").text().contains("numsub"));
    waiter.send("BLMOVE from to LEFT LEFT 0");
    pusher.await_info("blocked_clients", 1);
    assert_eq!(pusher.call("RPUSH from x"), 1);
    assert_eq!(waiter.read(), "x");
    pusher.call("SUBSCRIBE stop");
    assert!(script.read().is_null());
}

#[test]
fn the_readers_of_each_group_are_served_in_arrival_order() {
    let gyre = start("");
    let mut writer = gyre.client();
    writer.pipeline(["XGROUP CREATE s g0 $ MKSTREAM", "XGROUP CREATE s g1 $"]);
    let read = |nth| format!("XREADGROUP GROUP g{} c{nth} COUNT 1 BLOCK 0 STREAMS s >", nth % 2);
    let mut readers = block_all(&gyre, &mut writer, (0..12).map(read));

    // The first of one group and the second of the other leave.
    readers.remove(3).reset();
    readers.remove(0).reset();
    writer.pipeline(["XADD s * n 0", "MULTI", "XADD s * n 1", "XADD s * n 2", "EXEC"]);
    let served: Vec<_> = readers.drain(..6).flat_map(|mut it| entries(&it.read())).collect();
    assert_eq!(served, [0, 0, 1, 1, 2, 2]);
    assert_eq!(writer.info_number("blocked_clients"), 4);

    writer.call("XGROUP DESTROY s g0");
    assert_eq!(writer.info_number("blocked_clients"), 2);
    writer.call("DEL s");
    for mut reader in readers {
        assert!(reader.read().error().is_some_and(|error| error.starts_with("NOGROUP")));
    }
}

#[test]
fn an_entry_reruns_no_more_than_two_readers_of_a_group() {
    let gyre = start("--slowlog-log-slower-than 0");
    let mut writer = gyre.client();
    writer.call("XGROUP CREATE s g $ MKSTREAM");
    let read = |nth| format!("XREADGROUP GROUP g c{nth} BLOCK 0 STREAMS s >");
    let _readers = block_all(&gyre, &mut writer, (0..20).map(read));
    let log = writer.pipeline(["SLOWLOG RESET", "XADD s * n 0", "SLOWLOG GET 100"]).remove(2);
    let runs = log.items().iter().filter(|run| run.items()[3].items()[0] == "XREADGROUP");
    assert!((1..=2).contains(&runs.count()), "{log:?}");
}

#[test]
fn each_entry_reaches_one_reader_of_each_group_while_readers_time_out() {
    const ENTRIES: usize = 2000;
    let (gyre, done) = (start(""), AtomicBool::new(false));
    let mut writer = gyre.client();
    for (stream, group) in [("a", 0), ("a", 1), ("b", 0), ("b", 1)] {
        writer.call(format!("XGROUP CREATE {stream} g{group} $ MKSTREAM"));
    }
    let read = |nth: usize| {
        let (mut client, mut taken, group) = (gyre.client(), Vec::new(), nth % 2);
        let request =
            format!("XREADGROUP GROUP g{group} c COUNT 1 BLOCK {} STREAMS a b > >", nth + 1);
        while !done.load(Relaxed) {
            let reply = client.call(&*request);
            taken.extend(if reply.is_null() { Vec::new() } else { entries(&reply) });
        }
        taken
    };
    let taken: Vec<_> = thread::scope(|scope| {
        let stop = RaiseOnDrop(&done);
        let readers: Vec<_> = (0..6).map(|nth| scope.spawn(move || read(nth))).collect();
        (0..ENTRIES).for_each(|n| _ = writer.call(format!("XADD {} * n {n}", ["a", "b"][n % 2])));
        for pending in ["XPENDING a g0", "XPENDING a g1", "XPENDING b g0", "XPENDING b g1"] {
            eventually("all are read", || writer.call(pending).items()[0] == ENTRIES as i64 / 2);
        }
        drop(stop);
        readers.into_iter().map(|reader| reader.join().unwrap()).collect()
    });
    for group in 0..2 {
        let mut all: Vec<_> = taken.iter().skip(group).step_by(2).flatten().copied().collect();
        all.sort_unstable();
        assert!(all.into_iter().eq(0..ENTRIES));
    }
}
