//! Replication between Gyre and its peers, in each direction.

use crate::forms;
use crate::generator::sequence;
use crate::redis::{Peer, REDIS, Redis, VALKEY};
use crate::step::{CONNECTIONS, Step};
use crate::support::contents::assert_equal;
use crate::support::data::write_at_random;
use crate::support::replicas::{
    Syncs, assert_replicated, catch_up, follow, point_at, replicated_part,
};
use crate::support::{Client, Gyre, eventually, number_from_env};

/// Flushes and overwrites soon cover up a difference, so the data is compared after each part.
const PARTS: usize = 30;

/// Sends a primary generated commands of every family, then those of streams alone, which have the
/// most ways to differ. `compare` is called between the parts.
fn send_load(port: u16, stream: u64, suits: fn(&Step) -> bool, mut compare: impl FnMut()) {
    let seed = number_from_env("DIFFERENTIAL_SEED", 1).wrapping_mul(4).wrapping_add(stream);
    let length = number_from_env("DIFFERENTIAL_LENGTH", 10_000) as usize;
    let mut on_streams = sequence(!seed, 2, 3 * length);
    on_streams.retain(|step| step.name().starts_with('X') || step.name() == "DEL");
    let mut clients = [(); CONNECTIONS].map(|()| Client::tcp(port));
    write_at_random(&mut clients[0], seed, 2000);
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

/// A client of a peer that soon notices a blocked command's timeout.
fn hurried(peer: &Redis) -> Client {
    let mut client = Client::tcp(peer.port());
    assert_eq!(client.call("CONFIG SET hz 500"), "OK");
    client
}

#[test]
fn redis_and_gyre_follow_gyre() {
    let (gyre, redis, second) =
        (Gyre::start("--threads 2"), Redis::with(REDIS, &[]), Gyre::start(""));
    let (mut primary, mut replicas) = (gyre.client(), [Client::tcp(redis.port()), second.client()]);
    write_at_random(&mut primary, 0, 1500);
    primary.pipeline(["XADD released 1-1 f v", "XGROUP CREATE released g 0"]);
    assert_eq!(primary.call("XNACK released g FATAL IDS 1 1-1 FORCE"), 1);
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
fn a_retry_is_known_for_a_duplicate_after_each_failover() {
    let (first, last) = (Gyre::start(""), Gyre::start(""));
    let redis = Redis::with(REDIS, &["--repl-diskless-sync-delay", "0"]);
    let mut sent = Vec::new();
    for ports in [first.port(), redis.port(), last.port()].windows(2) {
        let (mut primary, mut replica) = (Client::tcp(ports[0]), Client::tcp(ports[1]));
        follow(&mut replica, ports[0]);
        assert_replicated(&mut primary, &mut replica);
        for option in ["IDMP p i", "IDMPAUTO p", "IDMPAUTO p"] {
            let request = format!("XADD k {option}{} MAXLEN 0 * f v", ports[0]);
            sent.push((primary.call(&request), request));
        }
        assert_replicated(&mut primary, &mut replica);
        assert_eq!(replica.call("REPLICAOF NO ONE"), "OK");
        sent.iter().for_each(|(id, request)| assert_eq!(replica.call(request), *id, "{request}"));
    }
}

#[test]
fn gyre_follows_redis() {
    check_following(REDIS, 1, |_| true);
}

#[test]
fn gyre_follows_valkey() {
    // Unlike Redis, Valkey lets a group have read more than was added, and a field expire after
    // the year 10889.
    check_following(VALKEY, 2, |step| {
        let is_far_ahead = |word: &Vec<u8>| word.len() > 13 && word.iter().all(u8::is_ascii_digit);
        let is_far_deadline = step.name().starts_with('H')
            && step.name().contains("EX")
            && step.words.iter().any(is_far_ahead);
        !step.has_option("ENTRIESREAD") && !step.has_option("ENTRIESADDED") && !is_far_deadline
    });
}

#[test]
fn gyre_follows_redis_as_it_comes() {
    check_forms_in_sync_and_stream(REDIS, &[]);
}

#[test]
fn gyre_follows_valkey_as_it_comes() {
    check_forms_in_sync_and_stream(VALKEY, &[]);
}

#[test]
fn gyre_follows_peers_that_sync_from_a_file() {
    for kind in [REDIS, VALKEY] {
        check_forms_in_sync_and_stream(kind, &["--repl-diskless-sync", "no"]);
    }
}

fn check_forms_in_sync_and_stream(kind: Peer, flags: &[&str]) {
    let (peer, gyre) = (Redis::with(kind, flags), Gyre::start(""));
    let (mut primary, mut replica) = (Client::tcp(peer.port()), gyre.client());
    forms::send(&mut primary, kind);
    follow(&mut replica, peer.port());
    assert_eq!(primary.call("SELECT 1"), "OK");
    forms::send(&mut primary, kind);
    assert_eq!(primary.call("SELECT 0"), "OK");
    let contents = assert_replicated(&mut primary, &mut replica);
    assert!(contents.contains_key("0 profile") && contents.contains_key("1 profile"));
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 1, partial: 0 });
}

/// The forms go into the base, as RDB or as commands, and into the file after it.
#[test]
fn gyre_loads_the_append_only_files_of_its_peers() {
    for (kind, preamble) in [(REDIS, "yes"), (REDIS, "no"), (VALKEY, "yes"), (VALKEY, "no")] {
        let peer = Redis::with(kind, &["--appendonly", "yes", "--aof-use-rdb-preamble", preamble]);
        let mut client = Client::tcp(peer.port());
        forms::send(&mut client, kind);
        assert_eq!(client.call("BGREWRITEAOF").error(), None);
        eventually("it is rewritten", || client.info_number("aof_rewrite_in_progress") == 0);
        assert_eq!(client.call("SELECT 1"), "OK");
        forms::send(&mut client, kind);
        assert_eq!(client.call("WAITAOF 1 0 0").items()[0], 1);
        let gyre = Gyre::start(&format!("--appendonly yes --dir {}", peer.dir().display()));
        assert_equal(&replicated_part(&mut gyre.client()), &replicated_part(&mut client));
    }
}

/// A peer leaves some changes to a group out of its stream, such as a consumer that XAUTOCLAIM
/// makes. So Gyre must match the peer's own replica.
fn check_following(kind: Peer, stream: u64, suits: fn(&Step) -> bool) {
    let start = || Redis::with(kind, &["--save", ""]);
    let (peer, twin, gyre) = (start(), start(), Gyre::start("--threads 2"));
    let (mut primary, mut replicas) = (hurried(&peer), [Client::tcp(twin.port()), gyre.client()]);
    write_at_random(&mut primary, 0, 1500);
    replicas.iter_mut().for_each(|replica| point_at(replica, peer.port()));
    replicas.iter_mut().for_each(|replica| replica.await_info("master_link_status", "up"));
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
    // A ping from the old primary after the promotion would part the two histories.
    let redis = Redis::with(REDIS, &["--repl-ping-replica-period", "3600"]);
    let gyre = Gyre::start("--repl-ping-replica-period 3600");
    let (mut old, mut new) =
        ((Client::tcp(redis.port()), redis.port()), (gyre.client(), gyre.port()));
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
    let (mut primary, mut replica) = (gyre.client(), Client::tcp(redis.port()));
    follow(&mut replica, gyre.port());
    for round in 0..8 {
        primary.pipeline((0..600).map(|number| format!("PFADD visitors {round}:{number}")));
        catch_up(&mut primary, &mut replica);
        assert_eq!(replica.call("PFCOUNT visitors"), primary.call("PFCOUNT visitors none"));
    }
}
