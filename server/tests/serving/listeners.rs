//! Watches, client tracking and subscriptions on four workers, over the shards of their tables.

use std::collections::HashMap;
use std::sync::Barrier;

use crate::races::{on_each_worker, start};
use crate::support::{Client, Value};

fn number(value: &Value) -> i64 {
    if value.is_null() { 0 } else { value.text().parse().unwrap() }
}

#[test]
fn watched_transfers_between_many_keys_keep_their_sum() {
    const KEYS: usize = 12;
    let gyre = start("");
    on_each_worker(&gyre, |id, client| {
        let mut random = fastrand::Rng::with_seed(id as u64);
        client.call(format!("SELECT {}", id % 2));
        for _ in 0..1000 {
            let from = random.usize(..KEYS);
            let to = (from + random.usize(1..KEYS)) % KEYS;
            let read = client.pipeline([format!("WATCH {from} {to}"), format!("MGET {from} {to}")]);
            let [had, has] = [0, 1].map(|nth| number(&read[1].items()[nth]));
            let write = format!("MSET {from} {} {to} {}", had - 1, has + 1);
            client.pipeline(["MULTI", &write, "EXEC"]);
        }
    });
    let mut client = gyre.client();
    for db in 0..2 {
        client.call(format!("SELECT {db}"));
        let balances = client.pipeline((0..KEYS).map(|key| format!("GET {key}")));
        assert!(balances.iter().any(|balance| number(balance) != 0));
        assert_eq!(balances.iter().map(number).sum::<i64>(), 0);
    }
    assert_eq!(client.info_number("total_watched_keys"), 0);
}

/// The reply to a request, after the invalidations before it have been applied to the cache.
fn call_with_cache(client: &mut Client, cache: &mut HashMap<String, i64>, request: &str) -> Value {
    client.send(request);
    loop {
        match client.read() {
            Value::Push(message) => {
                message[1].items().iter().for_each(|key| _ = cache.remove(key.text()));
            }
            reply => return reply,
        }
    }
}

#[test]
fn no_cache_of_a_tracking_client_stays_stale() {
    for (mode, most) in [("", 1_000_000), ("", 10), ("BCAST PREFIX k", 0)] {
        let (gyre, gate) = (start(&format!("--tracking-table-max-keys {most}")), Barrier::new(4));
        let outcomes = on_each_worker(&gyre, |id, client| {
            let (mut random, mut cache) = (fastrand::Rng::with_seed(id as u64), HashMap::new());
            let (mut stale, mut checked) = (0, 0);
            if id >= 2 {
                client.pipeline(["HELLO 3", &format!("CLIENT TRACKING ON {mode}")]);
            }
            for _ in 0..50 {
                for _ in 0..30 {
                    let key = format!("k{}", random.u8(..16));
                    let request = format!("{} {key}", if id < 2 { "INCR" } else { "GET" });
                    let reply = call_with_cache(client, &mut cache, &request);
                    cache.extend((id >= 2).then(|| (key, number(&reply))));
                }
                gate.wait();
                // The post is collected after a command, so it precedes the second reply.
                (0..2).for_each(|_| _ = call_with_cache(client, &mut cache, "PING"));
                for (key, cached) in cache.clone() {
                    let stored = call_with_cache(client, &mut cache, &format!("GET {key}"));
                    (stale, checked) = (stale + u32::from(number(&stored) != cached), checked + 1);
                }
                gate.wait();
            }
            (stale, checked)
        });
        assert!(outcomes.iter().all(|(stale, _)| *stale == 0), "{mode} {most}: {outcomes:?}");
        assert!(outcomes.iter().any(|(_, checked)| *checked > 0));
    }
}

#[test]
fn a_large_tracking_table_stays_just_within_its_limit() {
    let gyre = start("--tracking-table-max-keys 70000");
    let mut client = gyre.client();
    client.call("CLIENT TRACKING ON");
    for batch in 0..80 {
        client.pipeline((0..1000).map(|n| format!("GET {batch}:{n}")));
    }
    assert!((69_300..=70_000).contains(&client.info_number("tracking_total_keys")));
    client.call("CONFIG SET tracking-table-max-keys 3");
    assert_eq!(client.info_number("tracking_total_keys"), 3);
}

#[test]
fn all_subscribers_see_the_messages_of_all_channels_in_one_order() {
    const EACH: usize = 2000;
    let gyre = start("");
    let subscribe = |nth: usize| {
        let mut client = gyre.client();
        let request = ["SUBSCRIBE c0 c1 c2 c3", "PSUBSCRIBE c[01] c2 c3* d"][nth % 2];
        client.send(request);
        (0..4).for_each(|_| _ = client.read());
        client
    };
    let subscribers: Vec<_> = (0..8).map(subscribe).collect();
    std::thread::scope(|scope| {
        for id in 0..4 {
            let mut client = gyre.client();
            scope.spawn(move || {
                let replies = client.pipeline((0..EACH).map(|n| format!("PUBLISH c{id} {id}:{n}")));
                assert_eq!(replies, [8; EACH]);
            });
        }
    });
    let payloads = |mut client: Client| -> Vec<_> {
        (0..4 * EACH).map(|_| client.read().items().last().unwrap().text().to_owned()).collect()
    };
    let orders: Vec<_> = subscribers.into_iter().map(payloads).collect();
    assert!(orders.iter().all(|order| *order == orders[0]));
    for id in 0..4 {
        let own = orders[0].iter().filter_map(|it| it.strip_prefix(&format!("{id}:")));
        assert!(own.map(|n| n.parse::<usize>().unwrap()).eq(0..EACH));
    }
}
