//! What a replica cannot load or apply takes its link down, and says why.

use crate::mock_primary::{Framing, HISTORY, Link, MockPrimary, snapshot};
use crate::node::{KB, Node, keys_in_mb};
use crate::support::contents::{assert_same, everything};
use crate::support::data::{LIBRARY, fill, write_at_random};
use crate::support::{converse, eventually, wait_for};

const FROM_SCRATCH: &str = "? -1";

#[track_caller]
fn assert_link_down(replica: &mut Node, cause: &str) {
    let error = replica.link_error();
    assert!(error.contains(cause), "expected {cause:?} in {error:?}");
    assert_eq!(replica.info_field("master_link_status"), "down");
    eventually("the log has the cause", || replica.gyre.log().contains(&format!("{error:?}")));
}

fn thousand_keys() -> Vec<u8> {
    snapshot(|source| fill(source, 0..1000, "value"))
}

/// Sends a payload and hangs up. The replica must keep what it had, and take a sound one next.
#[track_caller]
fn assert_full_sync_fails(flags: &str, payload: &[u8], cause: &str) {
    let mut replica = Node::start(flags);
    write_at_random(&mut replica, 1, 200);
    assert_eq!(replica.call(["FUNCTION", "LOAD", LIBRARY]), "kept");
    let before = everything(&mut replica);
    let primary = MockPrimary::of(&mut replica);
    let mut broken = primary.accept();
    broken.full_sync(payload);
    broken.hang_up();
    assert_link_down(&mut replica, cause);
    assert_same(&mut replica, &before);

    primary.ask_again(&mut replica);
    let mut link = primary.accept();
    assert!(!link.asked.contains(HISTORY), "{}", link.asked);
    link.full_sync(&Framing::Mark.around(&thousand_keys()));
    replica.await_info("master_link_status", "up");
    assert_eq!(replica.call("DBSIZE"), 1000);
}

#[test]
fn a_full_sync_that_breaks_off_leaves_the_old_data() {
    let whole = Framing::Length.around(&thousand_keys());
    assert_full_sync_fails("", &whole[..whole.len() / 2], "closed the connection");
}

#[test]
fn a_full_sync_without_its_end_mark_leaves_the_old_data() {
    let whole = Framing::Mark.around(&thousand_keys());
    assert_full_sync_fails("", &whole[..whole.len() - 10], "closed the connection");
}

#[test]
fn a_full_sync_with_a_bad_checksum_leaves_the_old_data() {
    let mut damaged = thousand_keys();
    let value = damaged.windows(5).rposition(|bytes| bytes == b"value").unwrap();
    damaged[value] = b'V';
    assert_full_sync_fails("", &Framing::Mark.around(&damaged), "checksum");
}

#[test]
fn a_full_sync_too_large_for_the_replica_leaves_the_old_data() {
    let large = snapshot(|source| source.write_noise(0..keys_in_mb(8)));
    assert_full_sync_fails("--maxmemory 4mb", &Framing::Length.around(&large), "maxmemory");
}

/// A snapshot whose one key has a type that no server has.
const WITH_UNKNOWN_TYPE: &[u8] = b"REDIS0014\x28\x05cells\x01\0\0\x03\x01x\xff\0\0\0\0\0\0\0\0";

#[test]
fn a_full_sync_with_an_unknown_type_names_the_key_and_leaves_the_old_data() {
    assert_full_sync_fails(
        "",
        &Framing::Mark.around(WITH_UNKNOWN_TYPE),
        "\"cells\" has a value of the unknown type 40",
    );
}

/// The waits in seconds that the log has announced, once there are so many.
#[track_caller]
fn announced_waits(replica: &Node, count: usize) -> Vec<String> {
    wait_for("the log says why it waits", || {
        let log = replica.gyre.log();
        let lines = log.lines().filter(|line| line.contains("waiting before the next full sync"));
        let waits = lines.filter_map(|line| Some(line.rsplit_once("seconds=")?.1.to_owned()));
        Some(waits.collect::<Vec<_>>()).filter(|waits| waits.len() >= count)
    })
}

#[test]
fn a_snapshot_that_cannot_be_loaded_is_followed_by_a_long_wait_at_once() {
    let mut replica = Node::start("--maxmemory 64mb");
    let primary = MockPrimary::of(&mut replica);
    primary.accept().full_sync(&Framing::Mark.around(WITH_UNKNOWN_TYPE));
    assert_eq!(announced_waits(&replica, 1), ["60"]);
    assert!(replica.info_number("master_link_retry_in_seconds") <= 60);

    primary.ask_again(&mut replica);
    primary.accept().full_sync(&Framing::Mark.around(WITH_UNKNOWN_TYPE));
    assert_eq!(announced_waits(&replica, 2), ["60", "120"]);

    assert_eq!(replica.call("CONFIG SET maxmemory 65mb"), "OK");
    primary.synced(&mut replica);
}

#[test]
fn a_stream_that_fails_again_after_its_full_sync_is_followed_by_a_long_wait() {
    let mut replica = Node::start("");
    let primary = MockPrimary::of(&mut replica);
    let mut links = Vec::new();
    for _ in 0..2 {
        let link = links.push_mut(primary.accept());
        link.full_sync(&Framing::Length.around(&snapshot(|_| {})));
        link.stream(["OTHER.MODULE key value"]);
    }
    assert_eq!(announced_waits(&replica, 1), ["60"]);
}

/// `send` breaks the stream. The replica must apply nothing after that, and ask to start over.
#[track_caller]
fn assert_stream_fails(flags: &str, cause: &str, send: impl FnOnce(&mut Link)) {
    let mut replica = Node::start(flags);
    let primary = MockPrimary::of(&mut replica);
    let mut link = primary.synced(&mut replica);
    link.apply(&mut replica, ["SELECT 0", "SET before text"]);
    send(&mut link);
    link.stream(["SET after text"]);
    assert_link_down(&mut replica, cause);
    converse(&mut replica, "GET before => \"text\"\nEXISTS after => 0");
    assert_eq!(primary.accept().asked, FROM_SCRATCH);
}

#[test]
fn an_unknown_command_asks_for_a_full_sync() {
    assert_stream_fails("", "MY.OWN", |link| link.stream(["MY.OWN key a"]));
}

#[test]
fn a_command_that_fails_asks_for_a_full_sync() {
    assert_stream_fails("", "WRONGTYPE", |link| link.stream(["RPUSH before element"]));
}

#[test]
fn a_transaction_that_fails_halfway_is_never_shown() {
    let mut replica = Node::start("");
    let primary = MockPrimary::of(&mut replica);
    let mut link = primary.synced(&mut replica);
    link.stream(["SELECT 0", "MULTI", "SET half text", "INCR half", "EXEC"]);
    assert_link_down(&mut replica, "not an integer");
    assert!(replica.call("GET half").error().unwrap().starts_with("MASTERDOWN "));

    let mut link = primary.accept();
    assert_eq!(link.asked, FROM_SCRATCH);
    link.full_sync(&Framing::Length.around(&thousand_keys()));
    replica.await_info("master_link_status", "up");
    converse(&mut replica, "EXISTS half => 0\nDBSIZE => 1000");
}

#[test]
fn a_malformed_stream_asks_for_a_full_sync() {
    assert_stream_fails("", "invalid bulk length", |link| link.send_bytes(b"*2\r\n$x\r\n"));
}

#[test]
fn a_stream_too_large_for_the_replica_asks_for_a_full_sync() {
    let value = "x".repeat(4 * KB);
    let writes = (0..keys_in_mb(8)).map(|number| format!("SET key:{number} {value}"));
    assert_stream_fails("--maxmemory 4mb", "maxmemory", |link| link.stream(writes));
}

#[test]
fn a_stream_that_only_breaks_off_resumes_after_its_last_whole_transaction() {
    let mut replica = Node::start("");
    let primary = MockPrimary::of(&mut replica);
    let mut link = primary.synced(&mut replica);
    link.apply(&mut replica, ["SELECT 0", "MULTI", "INCR count", "EXEC", "PING"]);
    let applied = link.offset;
    link.stream(["MULTI", "INCR count"]);
    link.hang_up();
    assert_eq!(primary.accept().asked, format!("{HISTORY} {}", applied + 1));
    assert_eq!(replica.call("GET count"), "1");
}

/// The start of a snapshot with a list of four billion elements, and 8 MiB of those.
fn endless_list() -> Vec<u8> {
    let head = format!("$EOF:{HISTORY}\r\nREDIS0009\x01\x04list");
    [head.as_bytes(), b"\x80\xff\xff\xff\xff", &b"\x07element".repeat(KB * KB)].concat()
}

#[test]
fn a_snapshot_is_given_up_as_soon_as_it_outgrows_the_replica() {
    let large = Framing::Mark.around(&snapshot(|source| source.write_noise(0..keys_in_mb(9))));
    assert_full_sync_fails("--maxmemory 4mb", &large[..8 * KB * KB], "too large for maxmemory");

    let mut empty = Node::start("--maxmemory 4mb");
    let primary = MockPrimary::of(&mut empty);
    // Closing it early could reset the link before the replica has read enough.
    let mut link = primary.accept();
    link.full_sync(&endless_list());
    assert_link_down(&mut empty, "a key is too large for maxmemory");
}
