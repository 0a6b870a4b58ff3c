//! Values in files, and on replicas.

use crate::home::{AOF, FOLDER, Home, await_idle, stop};
use crate::rows::{add_to_all, cases, filled, make_all};
use crate::support::contents::everything;
use crate::support::replicas::{Syncs, assert_replicated, follow};
use crate::support::{Client, Gyre};

/// Changes every case in each way that the journal tells apart.
fn churn(client: &mut Client) {
    for case in cases() {
        let (fresh, restored) = (case.at(&format!("{case}:fresh")), format!("{case}:restored"));
        fresh.make(client);
        let payload = case.call(client, "DUMP K");
        assert_eq!(client.call([b"RESTORE", restored.as_bytes(), b"0", payload.bytes()]), "OK");
        let requests = [
            case.add(1),
            case.at(&restored).add(2),
            case.request("PEXPIREAT K 4102444800000"),
            case.request(&format!("COPY K {case}:copy DB 1")),
            "MULTI".into(),
            fresh.add(3),
            fresh.request(&format!("RENAME K {case}:renamed")),
            fresh.create(),
            fresh.add(4),
            case.request("DEL K"),
            case.create(),
            case.add(5),
            "EXEC".into(),
        ];
        let replies = client.pipeline(requests);
        let mut all = replies.iter().chain(replies.last().unwrap().items());
        assert!(all.all(|reply| reply.error().is_none()), "{case}: {replies:?}");
    }
}

#[test]
fn a_snapshot_is_sound_and_loads_the_same() {
    let home = Home::new();
    let (gyre, mut client) = filled(&home.flags(""));
    let expected = everything(&mut client);
    // What follows the reply is not in it.
    assert_eq!(client.call("BGSAVE").error(), None);
    add_to_all(&mut client, 1);
    await_idle(&mut client);
    stop(gyre);
    let (is_sound, report) = home.check("dump.rdb --salvage copy.rdb");
    assert!(is_sound && report.contains(&format!("is sound: {} keys", cases().len())), "{report}");
    home.assert_loads("", &expected);
    home.assert_loads("--dbfilename copy.rdb --threads 2", &expected);
}

#[test]
fn the_append_only_file_is_sound_and_loads_the_same() {
    let home = Home::new();
    let (gyre, mut client) = filled(&home.flags(AOF));
    assert_eq!(client.call("BGREWRITEAOF").error(), None);
    await_idle(&mut client);
    assert_eq!(client.call("CONFIG SET auto-aof-rewrite-percentage 0"), "OK");
    churn(&mut client);
    let expected = everything(&mut client);
    stop(gyre);
    let (is_sound, report) = home.check(FOLDER);
    assert!(is_sound, "{report}");
    home.assert_loads(&format!("{AOF} --threads 2"), &expected);
}

#[test]
fn a_replica_gets_the_same_by_a_full_sync_and_by_the_stream() {
    let (primary, replica) = (Gyre::start("--repl-backlog-size 64mb"), Gyre::start(""));
    let (mut client, mut copy) = (primary.client(), replica.client());
    make_all(&mut client);
    follow(&mut copy, primary.port());
    assert_replicated(&mut client, &mut copy);
    churn(&mut client);
    assert_replicated(&mut client, &mut copy);
    assert_eq!(Syncs::of(&mut client), Syncs { full: 1, partial: 0 });
    for case in cases() {
        let error = copy.call(case.add(6)).error();
        assert!(error.is_some_and(|error| error.starts_with("READONLY")), "{case}");
    }
}
