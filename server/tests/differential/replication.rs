//! Replication between Gyre and its peers, in each direction.

use crate::generator::sequence;
use crate::redis::Redis;
use crate::step::{CONNECTIONS, Step};
use crate::support::contents::assert_equal;
use crate::support::data::write_at_random;
use crate::support::replicas::{Syncs, assert_replicated, catch_up, follow, replicated_part};
use crate::support::{Client, Gyre, number_from_env};

/// Flushes and overwrites soon cover up a difference, so the data is compared after each part.
const PARTS: usize = 30;

/// The peers rewrite these as exact trims, and leave LIMIT in, which no client may.
const LIMITED_TRIMS: [&str; 4] = [
    "XADD trimmed MAXLEN ~ 0 LIMIT 100 1-1 field value",
    "XADD trimmed 2-1 field value",
    "XTRIM trimmed MINID ~ 9 LIMIT 100",
    "XADD trimmed 3-1 field value",
];

/// Sends a primary generated commands of every family, then those of streams alone, which have the
/// most ways to differ. `compare` is called between the parts.
fn send_load(port: u16, stream: u64, suits: fn(&Step) -> bool, mut compare: impl FnMut()) {
    let seed = number_from_env("DIFFERENTIAL_SEED", 1).wrapping_mul(4).wrapping_add(stream);
    let length = number_from_env("DIFFERENTIAL_LENGTH", 10_000) as usize;
    let mut on_streams = sequence(!seed, 2, 3 * length);
    on_streams.retain(|step| step.name().starts_with('X') || step.name() == "DEL");
    let mut clients = [(); CONNECTIONS].map(|()| Client::tcp(port));
    write_at_random(&mut clients[0], seed, 2000);
    clients[0].pipeline(LIMITED_TRIMS);
    compare();
    for steps in [sequence(seed, 2, length), on_streams] {
        for part in steps.chunks(steps.len().div_ceil(PARTS)) {
            part.iter()
                .filter(|step| suits(step))
                .for_each(|step| _ = clients[step.connection].call(&step.words));
            compare();
        }
        assert_eq!(Client::tcp(port).call("FLUSHALL"), "OK");
    }
}

/// A client of a peer, which neither waits before a full sync nor pings its replicas.
fn prepared(peer: &Redis) -> Client {
    let mut client = Client::tcp(peer.port());
    let settings = "CONFIG SET repl-diskless-sync-delay 0 repl-ping-replica-period 3600 hz 500";
    assert_eq!(client.call(settings), "OK");
    client
}

#[test]
fn redis_and_gyre_follow_gyre() {
    let (gyre, redis, second) = (Gyre::start("--threads 2"), Redis::start(), Gyre::start(""));
    let (mut primary, mut replicas) = (gyre.client(), [prepared(&redis), second.client()]);
    write_at_random(&mut primary, 0, 1500);
    for replica in &mut replicas {
        follow(replica, gyre.port());
        assert!(assert_replicated(&mut primary, replica).len() > 50);
    }
    send_load(
        gyre.port(),
        0,
        |_| true,
        || {
            replicas.iter_mut().for_each(|replica| _ = assert_replicated(&mut primary, replica));
        },
    );
    assert_eq!(primary.call("WAIT 2 0"), 2);
    assert_eq!(replicas[0].info_number("unexpected_error_replies"), 0);
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 2, partial: 0 });
}

#[test]
fn gyre_follows_redis() {
    check_following(Redis::start, 1, |_| true);
}

#[test]
fn gyre_follows_valkey() {
    const EXPIRY_OPTIONS: [&str; 5] = ["EX", "PX", "EXAT", "PXAT", "KEEPTTL"];
    // Unlike Redis, Valkey lets a group have read more than was added, and HSETEX repeat an option.
    check_following(Redis::start_valkey, 2, |step| {
        let is_any =
            |word: &[u8]| EXPIRY_OPTIONS.iter().any(|it| word.eq_ignore_ascii_case(it.as_bytes()));
        match step.name().as_str() {
            "XGROUP" | "XSETID" => {
                !step.has_option("ENTRIESREAD") && !step.has_option("ENTRIESADDED")
            }
            "HSETEX" => step.words.iter().filter(|word| is_any(word)).count() < 2,
            _ => true,
        }
    });
}

/// A peer leaves some changes to a group out of its stream, such as a consumer that XAUTOCLAIM
/// makes. So Gyre must match the peer's own replica.
fn check_following(start: fn() -> Redis, stream: u64, suits: fn(&Step) -> bool) {
    let (peer, twin, gyre) = (start(), start(), Gyre::start("--threads 2"));
    let (mut primary, mut replicas) = (prepared(&peer), [prepared(&twin), gyre.client()]);
    write_at_random(&mut primary, 0, 1500);
    replicas.iter_mut().for_each(|replica| follow(replica, peer.port()));
    assert!(assert_replicated(&mut primary, &mut replicas[1]).len() > 50);
    send_load(peer.port(), stream, suits, || {
        let [expected, found] = replicas.each_mut().map(|replica| {
            catch_up(&mut primary, replica);
            replicated_part(replica)
        });
        assert_eq!(Syncs::of(&mut primary), Syncs { full: 2, partial: 0 });
        assert_equal(&found, &expected);
    });
}

#[test]
fn gyre_and_redis_change_places_without_a_full_sync() {
    let (redis, gyre) = (Redis::start(), Gyre::start("--repl-ping-replica-period 3600"));
    let (mut old, mut new) = ((prepared(&redis), redis.port()), (gyre.client(), gyre.port()));
    follow(&mut new.0, old.1);
    for turn in 1..=3 {
        catch_up(&mut old.0, &mut new.0);
        assert_eq!(new.0.call("REPLICAOF NO ONE"), "OK");
        let Syncs { full, partial } = Syncs::of(&mut new.0);
        new.0.pipeline([
            "INCR turns",
            "SELECT 1",
            "RPUSH list turn",
            "EXPIRE list 999",
            "SELECT 0",
        ]);
        follow(&mut old.0, new.1);
        assert_replicated(&mut new.0, &mut old.0);
        assert_eq!(old.0.call("GET turns"), turn.to_string());
        assert_eq!(Syncs::of(&mut new.0), Syncs { full, partial: partial + 1 }, "turn {turn}");
        (old, new) = (new, old);
    }
}

/// PFCOUNT stores its result in the value, also on a replica of Redis's.
#[test]
fn a_count_that_redis_has_cached_does_not_outlast_an_addition() {
    let (gyre, redis) = (Gyre::start(""), Redis::start());
    let (mut primary, mut replica) = (gyre.client(), prepared(&redis));
    follow(&mut replica, gyre.port());
    for round in 0..8 {
        primary.pipeline((0..600).map(|number| format!("PFADD visitors {round}:{number}")));
        catch_up(&mut primary, &mut replica);
        assert_eq!(replica.call("PFCOUNT visitors"), primary.call("PFCOUNT visitors none"));
    }
}
