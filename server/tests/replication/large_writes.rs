//! Writes that are much larger as commands than as the request that made them.

use crate::node::{KB, Node};
use crate::support::replicas::{Syncs, catch_up};

const COUNT: usize = 5000;

fn numbered(name: impl Fn(usize) -> String) -> String {
    (1..=COUNT).map(name).collect::<Vec<_>>().join(" ")
}

/// Adds entries to a stream, and has a consumer read them.
fn deliver(primary: &mut Node, stream: &str, consumer: &str) {
    let fill = format!("for n = 1, {COUNT} do redis.call('XADD', 'new', n, 'f', 'v') end");
    assert!(primary.call(["EVAL", &fill, "0"]).is_null());
    assert_eq!(primary.call("XGROUP CREATE new group 0"), "OK");
    assert_eq!(
        primary.call(format!("XREADGROUP GROUP group {consumer} STREAMS new >")).error(),
        None
    );
    assert_eq!(primary.call(["RENAME", "new", stream]), "OK");
}

#[test]
fn a_command_on_many_members_names_its_key_once() {
    let (mut primary, long) = (Node::start(""), "k".repeat(10 * KB));
    let (hash, stream) = (format!("hash{long}"), format!("stream{long}"));
    deliver(&mut primary, &stream, "reader");
    let mut replica = primary.replica("");
    let (fields, pairs) = (numbered(|n| n.to_string()), numbered(|n| format!("{n} value")));
    for (write, read) in [
        (format!("HSETEX {hash} EX 9000 FIELDS {COUNT} {pairs}"), "HPEXPIRETIME"),
        (format!("HEXPIRE {hash} 8000 FIELDS {COUNT} {fields}"), "HPEXPIRETIME"),
        (format!("HPERSIST {hash} FIELDS {COUNT} {fields}"), "HPEXPIRETIME"),
        (format!("XACK {stream} group {fields}"), "XPENDING"),
        (format!("XDEL {stream} {fields}"), "XLEN"),
    ] {
        let before = primary.info_number("master_repl_offset");
        assert_eq!(primary.call(&write).error(), None);
        catch_up(&mut primary, &mut replica);
        assert!(primary.info_number("master_repl_offset") - before < 4 * write.len() as u64);
        let read = match read {
            "XPENDING" => format!("{read} {stream} group"),
            "XLEN" => format!("{read} {stream}"),
            _ => format!("{read} {hash} FIELDS {COUNT} {fields}"),
        };
        assert!(replica.call(&read) == primary.call(&read), "after {}", &write[..8]);
    }
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 1, partial: 0 });
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "reads /proc")]
fn a_write_too_large_for_the_stream_arrives_in_a_full_sync() {
    let mut primary = Node::start("");
    let mut replica = primary.replica("");
    deliver(&mut primary, "stream", &"c".repeat(KB * KB));
    assert_eq!(primary.call("WAIT 1 0"), 1);
    assert_eq!(replica.call("XPENDING stream group").items()[0], COUNT as i64);
    assert_eq!(primary.info_number("sync_full"), 2);
    assert!(primary.gyre.peak_resident_bytes() < 1 << 30);
}

#[test]
fn a_replicas_own_limit_on_strings_does_not_apply_to_the_stream() {
    let mut primary = Node::start("");
    let mut replica = primary.replica("--proto-max-bulk-len 1mb");
    assert_eq!(primary.call("SETRANGE text 2000000 x"), 2_000_001);
    catch_up(&mut primary, &mut replica);
    assert_eq!(replica.call("STRLEN text"), 2_000_001);
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 1, partial: 0 });
}
