//! Values that move between the nodes of a cluster.

use crate::rows::{add_to_all, cases, make_all};
use crate::support::cluster::cluster;
use crate::support::contents::assert_equal;
use crate::support::replicas::replicated_part;
use crate::support::{Gyre, Signal, eventually};

#[test]
fn an_atomic_migration_moves_the_same_by_its_snapshot_and_by_its_stream() {
    let [mut source, mut target, mut replica] = cluster(1, "--cluster-allow-replica-migration no");
    let twin = Gyre::start("");
    let mut expected = twin.client();
    replica.replicate(&mut target);
    [&mut *source, &mut expected].into_iter().for_each(make_all);
    // The target waits for its replica, so what follows comes by the stream.
    replica.gyre().signal(Signal::STOP);
    let id = target.begin_import("0 16383");
    eventually("the snapshot has arrived", || target.call("DBSIZE") == cases().len() as i64);
    [&mut *source, &mut expected].into_iter().for_each(|client| add_to_all(client, 1));
    replica.gyre().signal(Signal::CONT);
    assert_eq!(target.await_migration(&id), ["completed", ""]);
    let expected = replicated_part(&mut expected);
    assert_equal(&replicated_part(&mut target), &expected);
    replica.ok("READONLY");
    eventually("the replica knows", || replica.call("KEYS *").items().len() == cases().len());
    assert_equal(&replicated_part(&mut replica), &expected);
    eventually("the source has none", || source.call("DBSIZE") == 0);
}

#[test]
fn migrate_moves_the_same_key_by_key() {
    let [mut source, mut target] = cluster(1, "");
    make_all(&mut source);
    let (ids, expected) = ([source.id(), target.id()], replicated_part(&mut source));
    for case in cases() {
        let slot = case.call(&mut source, "CLUSTER KEYSLOT K").integer();
        target.ok(format!("CLUSTER SETSLOT {slot} IMPORTING {}", ids[0]));
        source.ok(format!("CLUSTER SETSLOT {slot} MIGRATING {}", ids[1]));
        case.assert_answer(&source.call(case.read()));
        source.ok(case.request(&format!("MIGRATE 127.0.0.1 {} K 0 60000", target.port())));
        assert!(
            source.call(case.read()).error().is_some_and(|error| error.starts_with("ASK")),
            "{case}"
        );
        target.ok(format!("CLUSTER SETSLOT {slot} NODE {}", ids[1]));
    }
    assert_equal(&replicated_part(&mut target), &expected);
}
