//! Writes of every kind while the link fails. GYRE_TEST_ROUNDS and GYRE_TEST_SEED change the run.

use std::thread::{self, ScopedJoinHandle};
use std::time::Duration;

use fastrand::Rng;

use crate::node::{KB, Node, keys_in_mb};
use crate::relay::Relay;
use crate::support::data::write_at_random;
use crate::support::replicas::{Syncs, assert_replicated};
use crate::support::{Client, Value, eventually, number_from_env};

const WORKERS: usize = 4;
const STEPS: usize = 150;
/// The accounts have no deadline, so this policy leaves them, and they always add up to zero.
const PRIMARY: &str = "--threads 4 --maxmemory 8mb --maxmemory-policy volatile-lru";
const BALANCES: &str = "MGET account:0 account:1 account:2 account:3";
/// Out of reach of `write_at_random`, which swaps and flushes databases 0 and 1.
const OWN_DATABASE: &str = "SELECT 2";
const TRANSFER: &str = "redis.call('DECRBY',KEYS[1],ARGV[1])redis.call('INCRBY',KEYS[2],ARGV[1])";

/// One step of a worker, as requests parted by bars.
fn step(random: &mut Rng) -> String {
    let (from, to, amount) = (random.u8(..4), random.u8(..4), random.u8(1..));
    let (number, life) = (random.u16(..), random.u8(1..30));
    match random.u8(..10) {
        0 | 1 => format!(
            "MULTI|DECRBY account:{from} {amount}|RPUSH ledger {number}|INCRBY account:{to} {amount}|EXEC"
        ),
        2 => format!("EVAL {TRANSFER} 2 account:{from} account:{to} {amount}"),
        3 => format!("RPUSH jobs {number}|ZADD ranks {amount} {number}"),
        4 => "BLMOVE jobs done LEFT RIGHT 0.002|BZPOPMIN ranks 0.002|BRPOP jobs done 0.002".into(),
        5 => format!("SADD lots {number} {amount} {life}|SPOP lots 2"),
        6 => format!("SET brief:{from} 1 PX {life}|INCR brief:{to}|APPEND brief:{from} 0"),
        7 => format!("HSETEX fields PX {life} FIELDS 1 {from} 1|HINCRBY fields {to} 1"),
        _ => format!("SET ballast:{number} {} EX 9999", "x".repeat(80 * KB)),
    }
}

fn work(mut client: Client, mut random: Rng, flushes: bool) {
    let flush_at = flushes.then(|| random.usize(..STEPS / 2));
    for number in 0..STEPS {
        client.call(OWN_DATABASE);
        client.pipeline(step(&mut random).split('|'));
        if flush_at == Some(number) {
            assert_eq!(client.call("FLUSHALL"), "OK");
        }
        write_at_random(&mut client, random.u64(..), 4);
    }
}

/// Whether the replica answered.
#[track_caller]
fn audit(reader: &mut Client) -> bool {
    let reply = reader.call(BALANCES);
    if reply.error().is_some_and(|error| error.starts_with("LOADING ")) {
        return false;
    }
    let balance = |value: &Value| if value.is_null() { 0 } else { value.text().parse().unwrap() };
    assert_eq!(reply.items().iter().map(balance).sum::<i64>(), 0, "half a transfer: {reply:?}");
    true
}

fn disturb(relay: &Relay, random: &mut Rng) {
    match random.u8(..10) {
        0 => relay.cut(),
        1 => relay.stall(),
        2 | 3 => relay.allow(random.usize(..100 * KB)),
        _ => relay.restore(),
    }
    thread::sleep(Duration::from_millis(random.u64(..40)));
}

fn write_under_faults(
    primary: &Node,
    replica: &Node,
    relay: &Relay,
    random: &mut Rng,
    flushes: bool,
) {
    let (mut writer, mut reader) = (primary.gyre.client(), replica.gyre.client());
    assert_eq!(reader.call(OWN_DATABASE), "OK");
    thread::scope(|scope| {
        let workers: [_; WORKERS] = std::array::from_fn(|worker| {
            let (client, random) = (primary.gyre.client(), random.fork());
            scope.spawn(move || work(client, random, flushes && worker == 0))
        });
        let link = scope.spawn(move || {
            while !workers.iter().all(ScopedJoinHandle::is_finished) {
                disturb(relay, random);
            }
            relay.restore();
            assert_eq!(writer.call("SET round over"), "OK");
            assert_eq!(writer.call("WAIT 1 0"), 1);
        });
        while !link.is_finished() {
            audit(&mut reader);
        }
    });
    assert!(audit(&mut reader));
}

#[test]
fn the_replica_ends_up_the_same_and_never_shows_half_a_transaction() {
    let (rounds, seed) =
        (number_from_env("GYRE_TEST_ROUNDS", 4), number_from_env("GYRE_TEST_SEED", 1));
    let (random, mut primary) = (&mut Rng::with_seed(seed), Node::start(PRIMARY));
    let (mut replica, relay) = primary.relayed_replica("--threads 2");
    // A flush or a full sync would cover up a difference, so each round ends with a comparison.
    for round in 0..rounds {
        eprintln!("round {round} of GYRE_TEST_SEED={seed}");
        let (before, is_outrun) = (Syncs::of(&mut primary), round % 4 == 2);
        let backlog = if is_outrun { "16kb" } else { "128mb" };
        assert_eq!(primary.call(["CONFIG", "SET", "repl-backlog-size", backlog]), "OK");
        if is_outrun || round == 0 {
            relay.cut();
            primary.await_info("connected_slaves", 0);
            (0..keys_in_mb(2)).for_each(|_| primary.write_noise(0..1));
        }
        write_under_faults(&primary, &replica, &relay, random, round % 2 == 1);
        assert_replicated(&mut primary, &mut replica);
        let after = Syncs::of(&mut primary);
        assert_eq!(after.full > before.full, is_outrun, "{before:?}, then {after:?}");
    }
    for node in [&mut primary, &mut replica] {
        assert_eq!(node.call(OWN_DATABASE), "OK");
    }
    eventually("no expired key is left over", || primary.call("DBSIZE") == replica.call("DBSIZE"));
    for counter in ["sync_partial_ok", "expired_keys", "evicted_keys"] {
        assert!(primary.info_number(counter) > 0, "{counter}");
    }
}
