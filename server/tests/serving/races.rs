//! Four workers act as one.

use std::sync::Barrier;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use crate::support::{Client, Gyre, Value};
use crate::traffic::{KB, MB, await_no_clients, count_present, fill, noise, served_client};

const WORKERS: usize = 4;

on_every_io_path!(values_stay_intact_through_eviction_and_index_growth);

on_every_backend!(
    racing_increments_lose_nothing,
    set_nx_has_one_winner,
    mget_never_sees_part_of_an_mset,
    two_gets_never_see_part_of_an_mset,
    a_key_that_is_renamed_to_and_fro_always_has_one_name,
    a_cache_60_percent_full_loses_no_key_to_overwrites_of_20_times_its_size,
);

pub fn start(flags: &str) -> Gyre {
    Gyre::start(&format!("--threads {WORKERS} {flags}"))
}

/// Runs `race` at once on a connection to each worker, and returns the results.
pub fn on_each_worker<T: Send>(
    gyre: &Gyre,
    race: impl Fn(usize, &mut Client) -> T + Sync,
) -> Vec<T> {
    await_no_clients(gyre);
    let mut clients: Vec<_> = (0..WORKERS).map(|_| served_client(gyre)).collect();
    assert_eq!(gyre.metric_samples("gyre_connections"), [1.0; WORKERS]);
    let (race, gate) = (&race, &Barrier::new(WORKERS));
    thread::scope(|scope| {
        let racers = clients.iter_mut().enumerate().map(|(id, client)| {
            scope.spawn(move || {
                gate.wait();
                race(id, client)
            })
        });
        racers.collect::<Vec<_>>().into_iter().map(|racer| racer.join().unwrap()).collect()
    })
}

/// Stops other threads, also when a check fails.
pub struct RaiseOnDrop<'a>(pub &'a AtomicBool);

impl Drop for RaiseOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

/// Has two workers `write` for as long as the other two take to `check` a number of times.
pub fn check_during_writes(
    gyre: &Gyre,
    write: impl Fn(usize, usize, &mut Client) + Sync,
    check: impl Fn(&mut Client) + Sync,
) {
    let done = AtomicBool::new(false);
    on_each_worker(gyre, |id, client| {
        if id < 2 {
            (0..).take_while(|_| !done.load(Relaxed)).for_each(|round| write(id, round, client));
        } else {
            let _done = RaiseOnDrop(&done);
            (0..400).for_each(|_| check(client));
        }
    });
}

fn racing_increments_lose_nothing(backend: &str) {
    let gyre = start(backend);
    let seen = on_each_worker(&gyre, |_, client| {
        let replies = (0..100).flat_map(|_| client.pipeline(["INCR counter"; 500]));
        replies.map(|reply| reply.integer()).collect::<Vec<_>>()
    });
    assert!(seen.iter().all(|own| own.is_sorted()));
    let mut all = seen.concat();
    all.sort_unstable();
    assert!(all.into_iter().eq(1..=200_000));
}

fn set_nx_has_one_winner(backend: &str) {
    const KEYS: usize = 50_000;
    let gyre = start(backend);
    let replies = on_each_worker(&gyre, |id, client| {
        let attempts: Vec<_> = (0..KEYS).map(|n| format!("SET lock:{n} {id} NX")).collect();
        attempts.chunks(250).flat_map(|chunk| client.pipeline(chunk)).collect::<Vec<_>>()
    });
    let owners = gyre.client().pipeline((0..KEYS).map(|n| format!("GET lock:{n}")));
    for (n, owner) in owners.iter().enumerate() {
        let winners: Vec<_> = (0..WORKERS).filter(|&id| replies[id][n] == "OK").collect();
        assert_eq!(winners, [owner.text().parse::<usize>().unwrap()], "lock {n}");
    }
}

fn mget_never_sees_part_of_an_mset(backend: &str) {
    let gyre = start(backend);
    let write = |id, round, client: &mut Client| {
        let keys = if id == 0 { ["a", "b", "c", "d"] } else { ["d", "c", "b", "a"] };
        let mset =
            |n| format!("MSET {}", keys.map(|key| format!("{key} {id}:{round}:{n}")).join(" "));
        assert!(client.pipeline((0..100).map(mset)).iter().all(|reply| *reply == "OK"));
    };
    check_during_writes(&gyre, write, |client| {
        for reply in client.pipeline(["MGET b d a c"; 100]) {
            assert!(reply.items().iter().all(|item| *item == reply.items()[0]), "{reply:?}");
        }
    });
}

fn two_gets_never_see_part_of_an_mset(backend: &str) {
    let gyre = start(backend);
    let write = |id, round: usize, client: &mut Client| {
        let mset = |n| format!("MSET a{id} {n} b{id} {n}");
        client.pipeline((round * 100..).take(100).map(mset));
    };
    let version = |reply: &Value| (!reply.is_null()).then(|| reply.text().parse::<u64>().unwrap());
    check_during_writes(&gyre, write, |client| {
        for pair in [["GET a0", "GET b0"], ["GET a1", "GET b1"]] {
            // Whichever key is read later cannot be older.
            let versions: Vec<_> = client.pipeline(pair.repeat(50)).iter().map(version).collect();
            assert!(versions.is_sorted(), "{versions:?}");
        }
    });
}

fn a_key_that_is_renamed_to_and_fro_always_has_one_name(backend: &str) {
    let gyre = start(backend);
    assert_eq!(gyre.client().call("SET ping ball"), "OK");
    let write = |_, _, client: &mut Client| {
        for reply in client.pipeline(["RENAME ping pong", "RENAME pong ping"].repeat(50)) {
            assert!(reply == "OK" || reply == "-ERR no such key", "{reply:?}");
        }
    };
    check_during_writes(&gyre, write, |client| {
        assert_eq!(client.pipeline(["EXISTS ping pong"; 100]), [1; 100]);
    });
    assert_eq!(
        gyre.client().pipeline(["GET ping", "DBSIZE"]),
        [Value::bulk("ball"), Value::Integer(1)]
    );
}

/// A value that follows from its key and its first byte. Most are small, so that the index grows.
fn self_checking(key: usize, version: u8) -> Vec<u8> {
    let seed = key << 8 | usize::from(version);
    let len = match seed % 1009 {
        0 => 100 * KB,
        1..5 => 17 * KB,
        rest => rest % 200,
    };
    [vec![version], noise(seed, len)].concat()
}

#[test]
fn values_stay_intact_as_cells_are_reused() {
    values_stay_intact_through_eviction_and_index_growth("--backend slab");
    values_stay_intact_through_eviction_and_index_growth("--backend heap");
}

fn values_stay_intact_through_eviction_and_index_growth(flags: &str) {
    let gyre = start(&format!("{flags} --maxmemory 12mb"));
    on_each_worker(&gyre, |id, client| {
        let mut random = fastrand::Rng::with_seed(id as u64);
        for round in 1..=250 {
            let keys: Vec<_> = (0..400).map(|_| random.usize(..round * 600)).collect();
            let requests = keys.iter().map(|&key| match random.bool() {
                true => vec![b"GET".into(), key.to_string().into_bytes()],
                false => {
                    vec![b"SET".into(), key.to_string().into(), self_checking(key, random.u8(..))]
                }
            });
            for (&key, reply) in keys.iter().zip(client.pipeline(requests)) {
                match reply {
                    Value::Bulk(value) => assert!(value == self_checking(key, value[0]), "{key}"),
                    other => assert!(other.is_null() || other == "OK", "{key}: {other:?}"),
                }
            }
        }
    });
    assert!(gyre.metric("gyre_keyspace_hits_total") > 10_000.0);
    assert!(gyre.metric("gyre_keys_evicted_total") > 10_000.0);
    assert!(gyre.metric("gyre_memory_index_bytes") as usize > 256 * KB);
}

fn a_cache_60_percent_full_loses_no_key_to_overwrites_of_20_times_its_size(backend: &str) {
    const LIMIT: usize = 16 * MB;
    const KEYS: usize = LIMIT * 6 / 10 / KB;
    let gyre = start(&format!("{backend} --maxmemory {LIMIT}"));
    fill(&mut gyre.client(), "cold", 0..KEYS, KB);
    on_each_worker(&gyre, |_, client| {
        (0..20 * LIMIT / WORKERS / (100 * KB)).for_each(|_| fill(client, "hot", 0..100, KB));
    });
    assert_eq!(count_present(&mut gyre.client(), "cold", 0..KEYS), KEYS);
    assert_eq!(gyre.metric("gyre_keys_evicted_total"), 0.0);
}
