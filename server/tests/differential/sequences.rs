//! Generated sequences, in each protocol and way of sending, on each kind of server.

use std::fmt::Write;

use crate::flood;
use crate::generator::sequence;
use crate::redis::{REDIS, Redis};
use crate::replay::{Delivery, Mismatch, Replay};
use crate::step::Step;
use crate::support::{Gyre, Value, number_from_env};

const MOST_SHRINK_REPLAYS: usize = 500;
const STEPS_SHOWN: usize = 40;

#[test]
#[cfg(target_os = "linux")]
fn io_uring_with_one_thread() {
    check(0, "--io-backend io_uring --threads 1");
}

#[test]
#[cfg(target_os = "linux")]
fn io_uring_with_four_threads() {
    check(1, "--io-backend io_uring --threads 4");
}

#[test]
fn mio_with_one_thread() {
    check(2, "--io-backend mio --threads 1");
}

#[test]
fn mio_with_four_threads() {
    check(3, "--io-backend mio --threads 4");
}

#[test]
fn slab_backend() {
    check(4, "--backend slab --threads 4");
}

#[test]
fn heap_backend() {
    check(5, "--backend heap --threads 4");
}

#[test]
fn segments_with_keys_on_disk() {
    check_on_disk(6, "--backend segment");
}

#[test]
fn slab_with_keys_on_disk() {
    check_on_disk(6, "--backend slab");
}

#[test]
fn both_as_they_come() {
    check_against(&Redis::with(REDIS, &[]), 7, "", 1000);
}

fn check_on_disk(stream: u64, backend: &str) {
    let gyre = check(stream, &format!("{backend} {}", flood::FLAGS));
    assert!(gyre.client().info_number("disk_reads") > 0);
}

fn check(stream: u64, flags: &str) -> Gyre {
    // Redis notices a timeout only at a tick.
    let redis = Redis::with(REDIS, &["--save", "", "--hz", "500"]);
    check_against(&redis, stream, flags, 10_000)
}

/// `stream` gives each test sequences of its own from the one seed.
fn check_against(redis: &Redis, stream: u64, flags: &str, length: u64) -> Gyre {
    let (seed, length) =
        (number_from_env("DIFFERENTIAL_SEED", 1), number_from_env("DIFFERENTIAL_LENGTH", length));
    let mut seeds = fastrand::Rng::with_seed(seed.wrapping_mul(4).wrapping_add(stream));
    let gyre = Gyre::start(flags);
    let (gyre_port, redis_port) = (gyre.port(), redis.port());
    let floods = flags.ends_with(flood::FLAGS);
    for protocol in [2, 3] {
        for delivery in [Delivery::Single, Delivery::Pipelined, Delivery::Inline] {
            let replay = Replay { gyre_port, redis_port, protocol, delivery, floods };
            let steps = sequence(seeds.u64(..), protocol, length as usize);
            if let Err(mismatch) = replay.run(&steps) {
                let (steps, mismatch) = shrink(&replay, steps, *mismatch);
                panic!(
                    "Gyre differs from Redis with DIFFERENTIAL_SEED={seed} \
                     DIFFERENTIAL_LENGTH={length} ({flags}, RESP{protocol}, {delivery:?})\n{}",
                    report(&steps[..mismatch.history], &mismatch)
                );
            }
        }
    }
    gyre
}

/// Drops ever smaller runs of steps, for as long as the same command still gets a wrong reply.
fn shrink(replay: &Replay, mut steps: Vec<Step>, mut mismatch: Mismatch) -> (Vec<Step>, Mismatch) {
    // After a crash or a hang there is no server left to ask, and fewer steps would move the floods.
    if mismatch.gyre.is_err() || replay.floods {
        return (steps, mismatch);
    }
    steps.truncate(mismatch.history + 1);
    let (mut start, mut run) = (0, steps.len().div_ceil(2));
    for _ in 0..MOST_SHRINK_REPLAYS {
        if start >= steps.len() {
            (start, run) = (0, run / 2);
        }
        if run == 0 || steps.is_empty() {
            break;
        }
        let fewer = [&steps[..start], &steps[steps.len().min(start + run)..]].concat();
        match replay.run(&fewer) {
            Err(found) if found.gyre.is_err() => return (fewer, *found),
            Err(found) if found.culprit == mismatch.culprit => (steps, mismatch) = (fewer, *found),
            _ => start += run,
        }
    }
    (steps, mismatch)
}

fn report(history: &[Step], mismatch: &Mismatch) -> String {
    let mut text = String::new();
    let hidden = history.len().saturating_sub(STEPS_SHOWN);
    if hidden > 0 {
        writeln!(text, "({hidden} earlier commands)").unwrap();
    }
    for step in history[hidden..].iter().chain(&mismatch.culprit) {
        writeln!(text, "{step}").unwrap();
    }
    writeln!(text, "Redis: {:?}", mismatch.redis).unwrap();
    match &mismatch.gyre {
        Ok(reply) => writeln!(text, "Gyre:  {reply:?}").unwrap(),
        Err(error) => writeln!(text, "Gyre:  no reply: {error}").unwrap(),
    }
    if let (Ok(Value::Bulk(gyre)), Value::Bulk(redis)) = (&mismatch.gyre, &mismatch.redis) {
        let same = gyre.iter().zip(redis).take_while(|(a, b)| a == b).count();
        writeln!(text, "They differ from byte {same} on.").unwrap();
    }
    text
}
