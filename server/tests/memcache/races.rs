//! Clients on four workers, all at one key.

use std::thread;

use crate::support::{Client, Gyre};
use crate::wire::Memcache;
use crate::{cas, connect, gets, start};

const RACERS: usize = 4;
const ROUNDS: usize = 1000;

fn race<T: Send>(gyre: &Gyre, run: impl Fn(usize, Client, Client) -> T + Sync) -> Vec<T> {
    // Connections are dealt in turn, so each kind reaches every worker.
    let memcached: Vec<_> = (0..RACERS).map(|_| connect(gyre)).collect();
    let clients: Vec<_> = memcached.into_iter().map(|client| (client, gyre.client())).collect();
    thread::scope(|scope| {
        let run = &run;
        let spawn = |(nth, (client, redis))| scope.spawn(move || run(nth, client, redis));
        let racers: Vec<_> = clients.into_iter().enumerate().map(spawn).collect();
        racers.into_iter().map(|racer| racer.join().unwrap()).collect()
    })
}

#[test]
fn no_increment_is_lost_among_incr_cas_and_redis() {
    for flags in ["", "--notify-keyspace-events KA"] {
        let (gyre, mut client) = start(&format!("--threads 4 {flags}"));
        client.ask("set n 0 0 1|0");
        race(&gyre, |_, mut client, mut redis| {
            for _ in 0..ROUNDS {
                redis.send("INCR n");
                client.ask("incr n 1|ma n");
                loop {
                    let (number, seen) = gets(&mut client, "n");
                    let next = (number.parse::<u64>().unwrap() + 1).to_string();
                    if cas(&mut client, "n", &next, seen) == "STORED" {
                        break;
                    }
                }
                redis.read();
            }
        });
        assert_eq!(gets(&mut client, "n").0, (4 * RACERS * ROUNDS).to_string());
    }
}

#[test]
fn a_read_that_marks_loses_no_edit_in_place() {
    let (gyre, mut client) = start("--threads 4");
    client.ask(&format!("set k 0 0 2000|{}", "v".repeat(2000)));
    race(&gyre, |nth, mut client, mut redis| {
        for _ in 0..ROUNDS {
            match nth % 2 {
                0 => drop(redis.pipeline(["APPEND k x"; 4])),
                _ => drop(client.ask("mg k c|mg k h|mg k c T0")),
            }
        }
    });
    assert_eq!(gets(&mut client, "k").0.len(), 2000 + 2 * RACERS * ROUNDS);
}

#[test]
fn exactly_one_client_wins_each_recache() {
    let (gyre, mut client) = start("--threads 4");
    let for_each_key = |form: &str| {
        (0..ROUNDS).map(|nth| form.replace('#', &nth.to_string())).collect::<Vec<_>>().join("|")
    };
    client.ask(&for_each_key("ms ending# 1 T1000 q|v|ms stale# 1 q|v|md stale# I q"));
    let requests = for_each_key("mg missing# N1000 k|mg ending# R2000 k|mg stale# k");
    let replies = race(&gyre, |_, mut client, _| client.ask(&requests)).join("|");
    let winners = replies.split('|').filter(|line| line.ends_with(" W"));
    let mut keys: Vec<_> = winners.map(|line| line.split(' ').nth(1).unwrap()).collect();
    assert_eq!(keys.len(), 3 * ROUNDS);
    keys.sort_unstable();
    keys.dedup();
    assert_eq!(keys.len(), 3 * ROUNDS);
}

#[test]
fn no_cas_is_given_out_twice_and_those_of_a_key_rise() {
    let (gyre, _) = start("--threads 4");
    let seen = race(&gyre, |_, mut client, _| {
        let replies = client.ask(&vec!["ma n N0 J1 c v"; ROUNDS].join("|"));
        let numbers = replies.split(['|', 'c']).filter_map(|word| word.parse::<u64>().ok());
        numbers.collect::<Vec<_>>().chunks(2).map(|pair| (pair[1], pair[0])).collect::<Vec<_>>()
    });
    let mut versions = seen.concat();
    versions.sort_unstable();
    assert_eq!(versions.len(), RACERS * ROUNDS);
    assert!(versions.is_sorted_by(|earlier, later| earlier.1 < later.1));
}
