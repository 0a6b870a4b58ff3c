//! Transactions, collections and blocked clients on four workers.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use crate::races::{check_during_writes, on_each_worker, start};
use crate::support::{Client, Value, eventually};
use crate::traffic::fill;

const ACCOUNTS: [&str; 4] = ["a", "b", "c", "d"];

on_every_backend!(
    transfers_are_never_seen_in_part,
    plain_reads_never_see_half_of_a_transaction,
    watched_increments_lose_nothing_among_plain_ones,
    edits_of_small_and_large_values_lose_nothing,
    claims_never_deadlock_in_a_full_cache,
    each_element_reaches_one_consumer_while_consumers_are_killed,
);

fn number(value: &Value) -> i64 {
    if value.is_null() { 0 } else { value.text().parse().unwrap() }
}

/// Moves one between accounts in every way that there is, and in every order.
fn transfer(client: &mut Client, round: usize) {
    let (from, to) = (ACCOUNTS[round % 4], ACCOUNTS[round / 4 % 4]);
    let (take, give) = (format!("DECR {from}"), format!("INCR {to}"));
    let replies = match round / 16 % 4 {
        0 => client.pipeline(["MULTI", &take, &give, "EXEC"]),
        1 => client.pipeline(["MULTI", &take, "SELECT 0", &give, "EXEC"]),
        2 => client.pipeline(["MULTI", &take, "DBSIZE", &give, "EXEC"]),
        _ => client.pipeline([[
            "EVAL",
            "redis.call('decr', ARGV[1]) redis.call('incr', ARGV[2])",
            "0",
            from,
            to,
        ]]),
    };
    assert!(replies.iter().all(|reply| reply.error().is_none()), "{replies:?}");
}

fn transfers_are_never_seen_in_part(backend: &str) {
    let gyre = start(backend);
    let write =
        |id: usize, round: usize, client: &mut Client| transfer(client, round * (2 * id + 1));
    check_during_writes(&gyre, write, |client| {
        assert_eq!(client.call("MGET d c b a").items().iter().map(number).sum::<i64>(), 0);
        let replies = client.pipeline(["MULTI", "GET a", "GET b", "GET c", "GET d", "EXEC"]);
        assert_eq!(replies[5].items().iter().map(number).sum::<i64>(), 0);
    });
}

fn plain_reads_never_see_half_of_a_transaction(backend: &str) {
    let gyre = start(backend);
    gyre.client().call(format!("HSET large padding {} n 0", "x".repeat(5000)));
    let steps = [
        "MULTI",
        "SET ghost 1",
        "HINCRBY large n 1",
        "INCR first",
        "INCR second",
        "HINCRBY large n 1",
        "DEL ghost",
        "EXEC",
    ];
    check_during_writes(
        &gyre,
        |_, _, client| drop(client.pipeline(steps)),
        |client| {
            let replies = client.pipeline([
                "GET first",
                "GET second",
                "HGET large n",
                "EXISTS ghost",
                "SCAN 0 COUNT 100 MATCH ghost",
            ]);
            assert!(number(&replies[0]) <= number(&replies[1]));
            assert_eq!(number(&replies[2]) % 2, 0);
            assert!(replies[3] == 0 && replies[4].items()[1].items().is_empty());
        },
    );
}

fn watched_increments_lose_nothing_among_plain_ones(backend: &str) {
    let gyre = start(backend);
    on_each_worker(&gyre, |id, client| {
        for _ in 0..500 {
            while id > 0 && {
                let next = number(&client.pipeline(["WATCH n", "GET n"])[1]) + 1;
                client.pipeline(["MULTI", &format!("SET n {next}"), "EXEC"])[2].is_null()
            } {}
            if id == 0 {
                client.call("INCR n");
            }
        }
    });
    assert_eq!(gyre.client().call("GET n"), "2000");
}

fn edits_of_small_and_large_values_lose_nothing(backend: &str) {
    let gyre = start(backend);
    on_each_worker(&gyre, |id, client| {
        for round in 0..100 {
            let edit = |n| {
                [
                    format!("APPEND text {id}"),
                    format!("SADD set {id}:{round}:{n}"),
                    "RPUSH left x".to_owned(),
                    "LMOVE left right LEFT RIGHT".to_owned(),
                    "EXPIRE set 1000".to_owned(),
                ]
            };
            client.pipeline((0..20).flat_map(edit));
        }
    });
    assert_eq!(gyre.client().pipeline(["STRLEN text", "SCARD set", "LLEN right"]), [8000; 3]);
}

fn claims_never_deadlock_in_a_full_cache(backend: &str) {
    for policy in ["allkeys-lru", "noeviction"] {
        let gyre = start(&format!("{backend} --maxmemory 4mb"));
        fill(&mut gyre.client(), "filler", 0..20_000, 500);
        gyre.client().call(format!("CONFIG SET maxmemory-policy {policy}"));
        let value = "x".repeat(3000);
        on_each_worker(&gyre, |id, client| {
            let mut random = fastrand::Rng::with_seed(id as u64);
            for _ in 0..1500 {
                let [a, b] = [(); 2].map(|()| random.u16(..600));
                let script = "redis.call('rpush', ARGV[1], ARGV[3]) redis.call('lpop', ARGV[2])";
                client.call(["EVAL", script, "0", &format!("l{a}"), &format!("l{b}"), &value]);
                client.pipeline([
                    "MULTI",
                    &format!("SET s{a} {value}"),
                    &format!("LMOVE l{b} l{a} LEFT LEFT"),
                    "EXEC",
                ]);
            }
        });
        assert!(gyre.client().info_number("mem_allocated") <= (4 << 20) * 9 / 8 + (64 << 10));
    }
}

fn each_element_reaches_one_consumer_while_consumers_are_killed(backend: &str) {
    const ELEMENTS: usize = 4000;
    let (gyre, done) = (start(backend), AtomicBool::new(false));
    let consume = || {
        let mut taken = Vec::new();
        while !done.load(Relaxed) {
            let mut client = gyre.client();
            while let Ok(reply) = client.try_call("BLPOP queue 0.05")
                && {
                    taken.extend((!reply.is_null()).then(|| number(&reply.items()[1])));
                    !done.load(Relaxed)
                }
            {}
        }
        taken
    };
    let taken = thread::scope(|scope| {
        let consumers: Vec<_> = (0..6).map(|_| scope.spawn(consume)).collect();
        let mut pusher = gyre.client();
        for element in 0..ELEMENTS {
            pusher.call(format!("RPUSH queue {element}"));
            if element % 20 == 0 {
                pusher.call("CLIENT KILL TYPE normal");
            }
        }
        eventually("the queue is empty", || pusher.call("LLEN queue") == 0);
        done.store(true, Relaxed);
        consumers.into_iter().flat_map(|consumer| consumer.join().unwrap()).collect::<Vec<_>>()
    });
    let mut times = BTreeMap::from_iter((0..ELEMENTS as i64).map(|element| (element, 0)));
    taken.iter().for_each(|element| *times.get_mut(element).unwrap() += 1);
    times.retain(|_, times| *times != 1);
    assert_eq!(times, BTreeMap::new());
}
