//! A full cache under every mix of settings. The clients' time limit is the watchdog.

use std::thread;

use fastrand::Rng;

use crate::support::{Client, Gyre, Signal, eventually, number_from_env};
use crate::traffic::{KB, MB, OOM, fill_with};

on_every_backend!(a_full_cache_shows_its_memory_as_used);

const POLICIES: [&str; 16] = [
    "s3fifo",
    "merge",
    "fifo",
    "random",
    "cte",
    "lru",
    "lrc",
    "lfu",
    "noeviction",
    "allkeys-lru",
    "allkeys-lfu",
    "allkeys-random",
    "volatile-lru",
    "volatile-lfu",
    "volatile-random",
    "volatile-ttl",
];

#[test]
fn keys_on_disk_and_one_deadline_elsewhere_do_not_stop_a_write() {
    let mut gyre = Gyre::start(
        "--backend slab --disk-path disk --disk-size 128mb --maxmemory 16mb \
         --maxmemory-policy volatile-lru",
    );
    let (mut client, value) = (gyre.client(), "v".repeat(KB));
    fill_with(&mut client, "old", 0..30_000, KB, "EX 10000");
    client.pipeline((0..30_000).map(|n| format!("PERSIST old:{n}")));
    client.pipeline(["SELECT 1", &format!("SET lone {value} EX 10000"), "SELECT 0"]);
    let replies = client.pipeline((0..20_000).map(|n| format!("SET new:{n} {value}")));
    assert_eq!(replies[19_999], OOM);
    gyre.signal(Signal::TERM);
    assert!(gyre.wait().success());
}

/// `GYRE_PRESSURE_SEED` is the first seed, and `GYRE_PRESSURE_ROUNDS` their number.
#[test]
fn no_mix_of_settings_and_writes_hangs() {
    let first = number_from_env("GYRE_PRESSURE_SEED", 0);
    for seed in first..first + number_from_env("GYRE_PRESSURE_ROUNDS", 12) {
        let mut rng = Rng::with_seed(seed);
        let backend = ["segment", "slab", "heap"][seed as usize % 3];
        let has_disk = backend != "heap" && rng.bool();
        let disk = if has_disk { "--disk-path disk --disk-size 32mb" } else { "" };
        let flags =
            format!("--backend {backend} {disk} --threads {} --maxmemory 4mb", rng.u8(1..3));
        println!("seed {seed}: {flags}");
        let mut gyre = Gyre::start(&flags);
        thread::scope(|scope| {
            for (mut client, mut rng) in [(); 2].map(|()| (gyre.client(), rng.fork())) {
                scope.spawn(move || (0..40).for_each(|_| act(&mut client, &mut rng)));
            }
        });
        gyre.signal(Signal::TERM);
        assert!(gyre.wait().success(), "{}", gyre.log());
    }
}

fn act(client: &mut Client, rng: &mut Rng) {
    match rng.u8(..8) {
        // The backend may lack it.
        0 | 1 => {
            let policy = POLICIES[rng.usize(..POLICIES.len())];
            return drop(client.call(format!("CONFIG SET maxmemory-policy {policy}")));
        }
        2 => {
            let limit = [2, 3, 4, 6, 17][rng.usize(..5)];
            return assert_eq!(client.call(format!("CONFIG SET maxmemory {limit}mb")), "OK");
        }
        3 => assert_eq!(client.call(format!("SELECT {}", rng.u8(..3))), "OK"),
        _ => {}
    }
    let len = [8, 200, KB, 5 * KB, 100 * KB, MB][rng.usize(..6)];
    let count = [1, (3 * MB / len).min(3000)][usize::from(rng.u8(..4) > 0)];
    let (value, prefix) = ("v".repeat(len), rng.u8(..3));
    let template = [
        "SET s:# VALUE",
        "SET s:# VALUE EX 10000",
        "SET s:# VALUE EX 10000",
        "SET s:# VALUE PX 20",
        "PERSIST s:#",
        "EXPIRE s:# 10000",
        "APPEND s:# VALUE",
        "GET s:#",
        "COPY s:# s:1#",
        "DEL s:#",
        "MSET s:# VALUE s:2# VALUE",
        "RPUSH list VALUE; EXPIRE list 10000",
        "HSETEX h:# PX 50 FIELDS 1 f VALUE",
        "MULTI; SADD set #VALUE; LPOP list; EXEC",
        "EVAL redis.call('set',KEYS[1],ARGV[1])redis.call('get',KEYS[2]) 2 s:# s:0:1 VALUE",
    ][rng.usize(..15)];
    let requests = (0..count).flat_map(|n| template.split("; ").map(move |part| (part, n)));
    let fill =
        |(part, n): (&str, _)| part.replace('#', &format!("{prefix}:{n}")).replace("VALUE", &value);
    for reply in client.pipeline(requests.map(fill)) {
        assert!(reply.error().is_none_or(|error| error.contains(&OOM[1..])), "{reply:?}");
    }
}

fn a_full_cache_shows_its_memory_as_used(backend: &str) {
    let gyre = Gyre::start(&format!("{backend} --maxmemory 4mb --maxmemory-policy noeviction"));
    let mut client = gyre.client();
    let replies = client.pipeline((0..250_000).map(|n| format!("SET {n} x")));
    assert!(replies.iter().any(|it| *it == OOM));
    assert!(client.info_number("used_memory") > 4 * MB as u64 / 10 * 9);
    assert_eq!(client.call("FLUSHALL"), "OK");
    eventually("nothing is counted", || client.info_number("used_memory_dataset") == 0);
}

/// The hashes that stay keep the heap from returning the pages of the others.
#[cfg(target_env = "gnu")]
#[test]
fn strings_that_follow_hashes_make_up_for_the_holes_in_the_heap() {
    let gyre = Gyre::start("--backend slab --maxmemory 100mb");
    let (mut client, value) = (gyre.client(), "v".repeat(100));
    let (idle, fields) = (gyre.resident_bytes(), (0..20).map(|n| format!(" {n} {value}")));
    let fields: String = fields.collect();
    for first in (0..34_000).step_by(1000) {
        client.pipeline((first..first + 1000).map(|n| format!("HSET {n}{fields}")));
    }
    for round in 0..30 {
        client.pipeline((0..34_000).step_by(4).map(|n| format!("HLEN {n}")));
        fill_with(&mut client, &round.to_string(), 0..5000, KB, "");
    }
    eventually("it shrinks", || gyre.resident_bytes() < idle + 125 * MB as u64);
}

#[test]
fn the_buffers_of_clients_are_not_taken_for_holes() {
    let gyre = Gyre::start("--maxmemory 40mb --maxmemory-clients 1gb");
    let (mut client, request) = (gyre.client(), format!("ECHO {}", "e".repeat(10 * KB)));
    fill_with(&mut client, "key", 0..8500, 4 * KB, "");
    let queue = |nth| {
        // Each write keeps the worker measuring.
        fill_with(&mut client, "key", nth..nth + 1, 4 * KB, "");
        let mut client = gyre.client();
        client.pipeline(["MULTI"].into_iter().chain([request.as_str(); 40]));
        thread::sleep(std::time::Duration::from_millis(10));
        client
    };
    let _waiting: Vec<_> = (0..200).map(queue).collect();
    assert_eq!(client.info_number("evicted_keys"), 0);
}
