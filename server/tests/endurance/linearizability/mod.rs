//! Histories recorded from many clients on four workers, while the index grows, segments are
//! compacted and keys expire. A seed gives the commands; their interleaving is up to the machine.

mod checker;
mod collections;
mod model;
mod strings;

use std::fmt::Debug;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::SystemTime;
use std::{array, thread};

use fastrand::Rng;

use self::checker::{Call, Moment};
use self::collections::Kind;
use self::model::{KEYS, Operation};
use crate::support::contents::{assert_same, everything};
use crate::support::{Client, Gyre, Signal, eventually, number_from_env};

const CLIENTS: usize = 8;
/// No command spans two groups of keys, so each has a history of its own.
const GROUPS: usize = 4;
const KINDS: [Kind; 4] = [Kind::Hash, Kind::Set, Kind::SortedSet, Kind::List];
const BATCHES: usize = 2000;
const DEEPEST_PIPELINE: usize = 2;
const CHURN_KEYS: usize = 40_000;

fn now() -> Moment {
    static ORDER: AtomicU64 = AtomicU64::new(0);
    let order = ORDER.fetch_add(1, SeqCst);
    Moment { order, millis: SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis() as u64 }
}

/// Long names fill segments sooner.
fn names(group: impl Debug) -> [String; KEYS] {
    array::from_fn(|key| format!("{group:?}:{key:0200}"))
}

/// One client's calls.
#[derive(Default)]
struct Histories {
    strings: [Vec<Call<strings::Op>>; GROUPS],
    collections: [Vec<Call<collections::Op>>; KINDS.len()],
}

fn record(mut client: Client, id: usize, mut random: Rng) -> Histories {
    let mut histories = Histories::default();
    let mut values = (1..).map(|nth| (nth * CLIENTS + id) as i64 * 1000);
    for _ in 0..BATCHES {
        let depth = random.usize(1..=DEEPEST_PIPELINE);
        if random.bool() {
            // The last groups are seldom written, and so lie in old segments.
            let group = (random.u32(..).trailing_zeros() as usize / 3).min(GROUPS - 1);
            let op = |value| strings::Op::random(&mut random, value, now().millis);
            let ops = values.by_ref().take(depth).map(op);
            send(&mut client, &names(group), ops, &mut histories.strings[group]);
        } else {
            let nth = random.usize(..KINDS.len());
            let op = |_| collections::Op::random(KINDS[nth], &mut random, now().millis);
            send(
                &mut client,
                &names(KINDS[nth]),
                (0..depth).map(op),
                &mut histories.collections[nth],
            );
        }
    }
    histories
}

fn send<O: Operation>(
    client: &mut Client,
    names: &[String; KEYS],
    ops: impl Iterator<Item = O>,
    history: &mut Vec<Call<O>>,
) {
    let ops: Vec<_> = ops.map(|op| (op, op.requests(names))).collect();
    let sent = now();
    let replies = client.pipeline(ops.iter().flat_map(|(_, requests)| requests));
    let (answered, mut replies) = (now(), replies.iter());
    for (op, requests) in ops {
        let outcome = op.outcome(replies.nth(requests.len() - 1).unwrap());
        history.push(Call { op, outcome, sent, answered });
    }
}

/// Adds keys, and overwrites old ones at random. Some expire.
fn churn(client: &mut Client, random: &mut Rng, step: usize) {
    let sets = (0..200).map(|_| {
        let number = random.usize(..CHURN_KEYS.min(200 * (step + 1)));
        format!(
            "SET churn:{number} {number:0100}{}",
            if number.is_multiple_of(4) { " PX 5" } else { "" }
        )
    });
    assert!(client.pipeline(sets).iter().all(|reply| *reply == "OK"));
}

fn run_and_check(gyre: &Gyre, mut random: Rng) {
    let mut churner = gyre.client();
    let by_client: [Histories; CLIENTS] = thread::scope(|scope| {
        let recorders: [_; CLIENTS] = array::from_fn(|id| {
            let (client, random) = (gyre.client(), random.fork());
            scope.spawn(move || record(client, id, random))
        });
        let is_over = |step| step > 600 && recorders.iter().all(|it| it.is_finished());
        (0..).take_while(|&step| !is_over(step)).for_each(|step| {
            churn(&mut churner, &mut random, step);
        });
        recorders.map(|recorder| recorder.join().unwrap())
    });
    assert!(gyre.metric("gyre_memory_index_bytes") > 200_000.0);
    assert!(gyre.metric("gyre_keys_expired_total") > 0.0);
    for group in 0..GROUPS {
        let history = by_client.each_ref().map(|it| it.strings[group].clone());
        checker::check(&history).unwrap_or_else(|fault| panic!("{fault}"));
    }
    for nth in 0..KINDS.len() {
        let history = by_client.each_ref().map(|it| it.collections[nth].clone());
        checker::check(&history).unwrap_or_else(|fault| panic!("{fault}"));
    }
}

/// The journal must have each key's writes in the order in which they took effect.
fn check_replay(mut gyre: Gyre, flags: &str) {
    let mut client = gyre.client();
    // Reading them back one by one would take longer than all the rest.
    for first in (0..CHURN_KEYS).step_by(1000) {
        let keys: String = (first..first + 1000).map(|number| format!(" churn:{number}")).collect();
        assert_eq!(client.call(format!("DEL{keys}")).error(), None);
    }
    eventually("every deadline has passed", || client.info_field("db0").contains("expires=0,"));
    let expected = everything(&mut client);
    gyre.signal(Signal::TERM);
    assert!(gyre.wait().success());
    let restarted = Gyre::start(&format!("{flags} --dir {}", gyre.dir().display()));
    assert_same(&mut restarted.client(), &expected);
}

fn histories_are_linearizable(backend: &str, appendonly: bool) {
    let flags = format!(
        "--threads 4 --maxmemory 12mb --maxmemory-policy noeviction --backend {backend} \
         --appendonly {}",
        if appendonly { "yes" } else { "no" }
    );
    let first = number_from_env("GYRE_HISTORY_SEED", 1);
    for seed in (first..).take(number_from_env("GYRE_HISTORY_ROUNDS", 1) as usize) {
        println!("GYRE_HISTORY_SEED={seed}");
        let gyre = Gyre::start(&flags);
        run_and_check(&gyre, Rng::with_seed(seed));
        assert!(backend != "segment" || gyre.metric("gyre_items_moved_total") > 0.0);
        if appendonly {
            check_replay(gyre, &flags);
        }
    }
}

#[test]
fn on_segments() {
    histories_are_linearizable("segment", false);
}

#[test]
fn on_segments_with_the_journal() {
    histories_are_linearizable("segment", true);
}

#[test]
fn on_a_slab() {
    histories_are_linearizable("slab", false);
}

#[test]
fn on_a_slab_with_the_journal() {
    histories_are_linearizable("slab", true);
}

#[test]
fn on_the_heap() {
    histories_are_linearizable("heap", false);
}

#[test]
fn on_the_heap_with_the_journal() {
    histories_are_linearizable("heap", true);
}
