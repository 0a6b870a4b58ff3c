//! When a replica can carry on from where it was, and when it must start over.

use crate::node::{KB, Node, keys_in_mb};
use crate::support::data::write_at_random;
use crate::support::replicas::{Syncs, assert_replicated, catch_up, follow};
use crate::support::{converse, eventually};

#[test]
fn a_cut_link_resumes_from_the_backlog() {
    let mut primary = Node::start("");
    let (mut replica, relay) = primary.relayed_replica("");
    write_at_random(&mut primary, 1, 500);
    catch_up(&mut primary, &mut replica);
    relay.cut();
    replica.await_info("master_link_status", "down");
    write_at_random(&mut primary, 2, 500);
    relay.restore();
    assert_replicated(&mut primary, &mut replica);
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 1, partial: 1 });
}

#[test]
fn a_cut_inside_a_transaction_applies_it_once_and_in_its_database() {
    let mut primary = Node::start("");
    let (mut replica, relay) = primary.relayed_replica("");
    for node in [&mut primary, &mut replica] {
        assert_eq!(node.call("SELECT 5"), "OK");
    }
    catch_up(&mut primary, &mut replica);
    relay.allow(50 * KB);
    let large = format!("SET large {}", "x".repeat(100 * KB));
    let replies = primary.pipeline(["MULTI", "RPUSH list a", &large, "RPUSH list b", "EXEC"]);
    assert_eq!(replies[4].items().len(), 3);
    relay.await_stall();
    relay.cut();
    replica.await_info("master_link_status", "down");
    assert_eq!(replica.call("DBSIZE"), 0);
    relay.restore();
    catch_up(&mut primary, &mut replica);
    converse(&mut replica, r#"LRANGE list 0 -1 => ["a", "b"]"#);
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 1, partial: 1 });
}

#[test]
fn a_replica_that_the_backlog_has_outrun_starts_over() {
    let mut primary = Node::start("--repl-backlog-size 64kb");
    let (mut replica, relay) = primary.relayed_replica("");
    assert_eq!(primary.call("SET gone soon"), "OK");
    catch_up(&mut primary, &mut replica);
    let refused = primary.info_number("sync_partial_err");
    relay.cut();
    primary.await_info("connected_slaves", 0);
    assert_eq!(primary.call("DEL gone"), 1);
    primary.write_noise(0..keys_in_mb(3));
    relay.restore();
    assert_replicated(&mut primary, &mut replica);
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 2, partial: 0 });
    assert_eq!(primary.info_number("sync_partial_err"), refused + 1);
}

#[test]
fn writes_after_the_backlog_was_dropped_are_not_skipped() {
    let mut primary = Node::start("--repl-backlog-ttl 1");
    let (mut replica, relay) = primary.relayed_replica("");
    catch_up(&mut primary, &mut replica);
    relay.cut();
    primary.await_info("repl_backlog_active", 0);
    assert_eq!(primary.call("SET unrecorded 1"), "OK");
    relay.restore();
    assert_replicated(&mut primary, &mut replica);
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 2, partial: 0 });
}

#[test]
fn a_silent_link_times_out_at_both_ends_and_resumes() {
    let mut primary = Node::start("");
    let (mut replica, relay) = primary.relayed_replica("");
    catch_up(&mut primary, &mut replica);
    relay.stall();
    for node in [&mut primary, &mut replica] {
        assert_eq!(node.call("CONFIG SET repl-timeout 1"), "OK");
    }
    replica.await_info("master_link_status", "down");
    primary.await_info("connected_slaves", 0);
    for node in [&mut primary, &mut replica] {
        assert_eq!(node.call("CONFIG SET repl-timeout 60"), "OK");
    }
    relay.restore();
    catch_up(&mut primary, &mut replica);
    assert_eq!(primary.info_number("sync_full"), 1);
}

#[test]
fn the_others_resume_from_a_promoted_replica() {
    // A ping after the promotion would put the old primary ahead.
    let mut old = Node::start("--repl-ping-replica-period 3600");
    let mut promoted = old.replica("");
    let (mut lagging, relay) = old.relayed_replica("");
    write_at_random(&mut old, 3, 500);
    catch_up(&mut old, &mut lagging);
    relay.cut();
    write_at_random(&mut old, 4, 500);
    catch_up(&mut old, &mut promoted);

    let history = old.info_field("master_replid");
    assert_eq!(promoted.call("REPLICAOF NO ONE"), "OK");
    assert_ne!(promoted.info_field("master_replid"), history);
    assert_eq!(promoted.info_field("master_replid2"), history);
    assert_eq!(
        promoted.info_number("second_repl_offset"),
        old.info_number("master_repl_offset") + 1
    );
    write_at_random(&mut promoted, 5, 500);
    for follower in [&mut lagging, &mut old] {
        follow(follower, promoted.port());
        assert_replicated(&mut promoted, follower);
        assert_eq!(follower.info_field("master_replid"), promoted.info_field("master_replid"));
    }
    assert_eq!(Syncs::of(&mut promoted), Syncs { full: 0, partial: 2 });
}

#[test]
fn an_old_primary_that_went_on_writing_starts_over() {
    let mut old = Node::start("");
    let mut promoted = old.replica("");
    catch_up(&mut old, &mut promoted);
    assert_eq!(promoted.call("REPLICAOF NO ONE"), "OK");
    assert_eq!(old.call("SET lost 1"), "OK");
    // The new history passes the old one's offset, so only its name tells them apart.
    promoted.write_noise(0..10);
    follow(&mut old, promoted.port());
    assert!(!assert_replicated(&mut promoted, &mut old).contains_key("0 lost"));
    assert_eq!(Syncs::of(&mut promoted), Syncs { full: 1, partial: 0 });
}

#[test]
fn a_chain_shares_one_history_and_outlasts_a_promotion() {
    let mut primary = Node::start("");
    write_at_random(&mut primary, 6, 500);
    let mut middle = primary.replica("");
    // The last one joins while the stream is in another database, and is not told so again.
    converse(&mut primary, "SELECT 3 => +OK\nSET before 1 => +OK\nWAIT 1 0 => 1");
    let mut last = middle.replica("");
    converse(&mut primary, "SET after 1 => +OK\nSELECT 0 => +OK");
    write_at_random(&mut primary, 7, 500);
    assert_replicated(&mut primary, &mut last);
    assert_eq!(last.info_field("master_replid"), primary.info_field("master_replid"));
    eventually("the offsets agree", || {
        last.info_number("slave_repl_offset") == primary.info_number("master_repl_offset")
    });

    assert_eq!(middle.call("REPLICAOF NO ONE"), "OK");
    write_at_random(&mut middle, 8, 500);
    assert_replicated(&mut middle, &mut last);
    assert_eq!(last.info_field("master_replid"), middle.info_field("master_replid"));
    assert_eq!(Syncs::of(&mut middle), Syncs { full: 1, partial: 1 });
}

#[test]
fn a_full_sync_of_the_middle_of_a_chain_reaches_its_end() {
    let (mut first, mut second) = (Node::start(""), Node::start(""));
    write_at_random(&mut first, 9, 300);
    write_at_random(&mut second, 10, 300);
    let mut middle = first.replica("");
    let mut last = middle.replica("");
    follow(&mut middle, second.port());
    assert_replicated(&mut second, &mut last);
    assert_eq!(Syncs::of(&mut middle), Syncs { full: 2, partial: 0 });
}
