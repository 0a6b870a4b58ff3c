//! A full cache, every type, and clients that misbehave, for `GYRE_SOAK_SECONDS`.

mod careful;
mod rude;

use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;

use self::careful::Owner;
use crate::support::data::fill;
use crate::support::{Gyre, can_test_io_uring, eventually, number_from_env};

const MB: u64 = 1 << 20;
const SAMPLES: u32 = 20;
/// A shorter run ends before the allocator has settled.
const LONG_ENOUGH_FOR_A_TREND: Duration = Duration::from_secs(600);

/// Bytes that are the same for the same seed, and in which a shifted or foreign run shows.
fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// Mostly short, and now and then long enough to be sent from where it is stored.
fn some_length(random: &mut Rng) -> usize {
    let most = if random.u8(..16) == 0 { 200_000 } else { 2000 };
    random.usize(..most)
}

fn soak(io: &str) {
    let length = Duration::from_secs(number_from_env("GYRE_SOAK_SECONDS", 3));
    let gyre = &Gyre::start(&format!(
        "{io} --threads 4 --maxmemory 32mb --maxmemory-clients 64mb --memcache-port {{port}}"
    ));
    let mut admin = gyre.client();
    fill(&mut admin, 0..20_000, &"x".repeat(2000));
    let (descriptors, end) = (gyre.open_descriptors(), Instant::now() + length);
    let mut seeds = Rng::with_seed(number_from_env("GYRE_SOAK_SEED", 1));
    let samples: Vec<_> = thread::scope(|scope| {
        for id in 0..4 {
            let (mut random, mut whims) = (seeds.fork(), seeds.fork());
            scope.spawn(move || {
                let mut owner = Owner::new(gyre, id);
                while Instant::now() < end {
                    owner.step(&mut random);
                }
            });
            scope.spawn(move || {
                while Instant::now() < end {
                    rude::visit(gyre, &mut whims);
                }
            });
        }
        let sample = |_| {
            thread::sleep(length / (SAMPLES + 1));
            (gyre.resident_bytes() / MB, gyre.open_descriptors())
        };
        (0..SAMPLES).map(sample).collect()
    });
    let commands = admin.info_number("total_commands_processed");
    let connections = admin.info_number("total_connections_received");
    println!(
        "{io}: {commands} commands, {connections} connections, MiB and descriptors {samples:?}"
    );

    assert!(admin.info_number("evicted_keys") > 0);
    eventually("the descriptors are back", || gyre.open_descriptors() <= descriptors);
    eventually("the buffers are back", || gyre.metric("gyre_memory_clients_bytes") == 0.0);
    admin.await_info("connected_clients", 1);
    admin.await_info("blocked_clients", 0);
    admin.await_info("pubsub_channels", 0);
    if length >= LONG_ENOUGH_FOR_A_TREND {
        let median = |quarter: &[(u64, usize)]| {
            let mut sorted = quarter.to_vec();
            sorted.sort_unstable();
            sorted[sorted.len() / 2].0
        };
        let medians: Vec<_> = samples.chunks(samples.len() / 4).map(median).collect();
        assert!(medians[3] <= medians[1] + medians[1] / 10, "it grows: {medians:?} MiB");
    }
}

#[test]
fn on_io_uring() {
    if !can_test_io_uring() {
        return;
    }
    soak("--io-backend io_uring --io-zerocopy always");
}

#[test]
fn on_mio() {
    soak("--io-backend mio");
}
