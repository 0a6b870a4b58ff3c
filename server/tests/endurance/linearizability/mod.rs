//! Histories recorded from many clients on four workers, while the index grows, segments are
//! compacted and keys expire.

mod checker;
mod model;

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::SystemTime;
use std::{array, thread};

use fastrand::Rng;

use self::checker::{Call, Moment};
use self::model::{KEYS, Op, outcome_of};
use crate::support::{Client, Gyre, number_from_env};

const CLIENTS: usize = 8;
/// No command spans two groups of keys, so each has a history of its own.
const GROUPS: usize = 4;
const DEEPEST_PIPELINE: usize = 2;
const CHURN_KEYS: usize = 40_000;

fn now() -> Moment {
    static ORDER: AtomicU64 = AtomicU64::new(0);
    let order = ORDER.fetch_add(1, SeqCst);
    Moment { order, millis: SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis() as u64 }
}

/// Long names fill segments sooner.
fn names(group: usize) -> [String; KEYS] {
    array::from_fn(|key| format!("{group}:{key:0200}"))
}

fn record(mut client: Client, id: usize, batches: u64) -> [Vec<Call>; GROUPS] {
    let (mut random, mut histories) = (Rng::new(), <[Vec<Call>; GROUPS]>::default());
    let mut values = (1..).map(|nth| (nth * CLIENTS + id) as i64 * 1000);
    for _ in 0..batches {
        // The last groups are seldom written, and so lie in old segments.
        let group = (random.u32(..).trailing_zeros() as usize / 3).min(GROUPS - 1);
        let (names, depth) = (names(group), random.usize(1..=DEEPEST_PIPELINE));
        let ops = values.by_ref().take(depth).map(|it| Op::random(&mut random, it, now().millis));
        let ops: Vec<_> = ops.map(|op| (op, op.requests(&names))).collect();
        let sent = now();
        let replies = client.pipeline(ops.iter().flat_map(|(_, requests)| requests));
        let (answered, mut replies) = (now(), replies.iter());
        for (op, requests) in ops {
            let outcome = outcome_of(replies.nth(requests.len() - 1).unwrap());
            histories[group].push(Call { op, outcome, sent, answered });
        }
    }
    histories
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

fn histories_are_linearizable(backend: &str) {
    for _ in 0..number_from_env("GYRE_HISTORY_ROUNDS", 1) {
        let gyre = Gyre::start(&format!(
            "--threads 4 --maxmemory 12mb --maxmemory-policy noeviction --backend {backend}"
        ));
        let (mut churner, mut random) = (gyre.client(), Rng::new());
        let by_client: Vec<_> = thread::scope(|scope| {
            let recorders: [_; CLIENTS] = array::from_fn(|id| {
                let client = gyre.client();
                scope.spawn(move || record(client, id, 2000))
            });
            let is_over = |step| step > 600 && recorders.iter().all(|it| it.is_finished());
            (0..).take_while(|&step| !is_over(step)).for_each(|step| {
                churn(&mut churner, &mut random, step);
            });
            recorders.map(|recorder| recorder.join().unwrap()).into()
        });
        assert!(gyre.metric("gyre_memory_index_bytes") > 200_000.0);
        assert!(gyre.metric("gyre_keys_expired_total") > 0.0);
        assert!(backend != "segment" || gyre.metric("gyre_items_moved_total") > 0.0);
        for group in 0..GROUPS {
            let history: Vec<_> = by_client.iter().map(|calls| calls[group].clone()).collect();
            checker::check(&history).unwrap_or_else(|fault| panic!("{fault}"));
        }
    }
}

#[test]
fn on_segments() {
    histories_are_linearizable("segment");
}

#[test]
fn on_a_slab() {
    histories_are_linearizable("slab");
}

#[test]
fn on_the_heap() {
    histories_are_linearizable("heap");
}
