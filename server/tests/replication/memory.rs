//! Expiry and eviction are the primary's to decide.

use std::time::{SystemTime, UNIX_EPOCH};

use crate::mock_primary::{Framing, MockPrimary, snapshot};
use crate::node::{Node, keys_in_mb};
use crate::support::replicas::{Syncs, assert_replicated, catch_up};
use crate::support::{converse, eventually};

/// Writes of a key and of a field that expire in a moment.
fn brief_writes() -> [String; 3] {
    let deadline = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_millis() + 100;
    [
        format!("SET key value PXAT {deadline}"),
        "HSET hash brief 1 lasting 2".to_owned(),
        format!("HPEXPIREAT hash {deadline} FIELDS 1 brief"),
    ]
}

#[test]
fn a_replica_hides_what_has_expired_and_keeps_it_for_its_primary() {
    let (mut replica, mut witness) = (Node::start(""), Node::start(""));
    let mut link = MockPrimary::of(&mut replica).synced(&mut replica);
    link.apply(&mut replica, brief_writes());
    // By the time that a primary has swept them away, the replica has had its chance to.
    witness.pipeline(brief_writes());
    eventually("a primary removes its key", || witness.call("DBSIZE") == 1);
    eventually("the key is hidden", || replica.call("EXISTS key") == 0);
    converse(
        &mut replica,
        r#"GET key => null
        TTL key => -2
        KEYS * => ["hash"]
        HGET hash brief => null
        HGETALL hash => ["lasting", "2"]
        DBSIZE => 2"#,
    );
    assert_eq!(replica.info_number("expired_keys"), 0);

    // The primary ran these before the deadline, and they were held up on the way.
    link.apply(&mut replica, ["APPEND key s", "PERSIST key", "HPERSIST hash FIELDS 1 brief"]);
    converse(&mut replica, "GET key => \"values\"\nHGET hash brief => \"1\"");
}

#[test]
fn what_expires_on_its_way_in_a_snapshot_is_kept_too() {
    const DEADLINE: u64 = 4_102_444_800_000;
    let mut bytes = snapshot(|source| _ = source.call(format!("SET key value PXAT {DEADLINE}")));
    let at = bytes.windows(8).position(|it| it == DEADLINE.to_le_bytes()).unwrap();
    bytes[at..at + 8].copy_from_slice(&1000_u64.to_le_bytes());
    // A checksum of zero is not checked.
    bytes.last_chunk_mut::<8>().unwrap().fill(0);

    let mut replica = Node::start("");
    let mut link = MockPrimary::of(&mut replica).accept();
    link.full_sync(&Framing::Length.around(&bytes));
    replica.await_info("master_link_status", "up");
    assert_eq!(replica.call("EXISTS key"), 0);
    link.apply(&mut replica, ["SELECT 0", "PERSIST key"]);
    assert_eq!(replica.call("GET key"), "value");
}

#[test]
fn a_write_that_meets_an_expired_key_starts_afresh_on_the_replica_too() {
    const WRITES: &str = "APPEND # new|SETNX # new|SET # new KEEPTTL|RPUSH # new|SADD # new|XADD # 1-1 a b\
        |PFADD # new|COPY source #|RENAMENX source #|SELECT 1;SET # new;MOVE # 0;SELECT 0|SWAPDB 0 1;SWAPDB 0 1;INCR #";
    let mut primary = Node::start("");
    let mut replica = primary.replica("");
    for (key, write) in WRITES.split('|').enumerate() {
        // The pop lets the deadline pass without a look at the key.
        let script = format!("SET source new;HSET # old 1;PEXPIRE # 1;BLPOP none 0.003;{write}");
        primary.pipeline(script.replace('#', &key.to_string()).split(';'));
    }
    let fields =
        "HSET hash old 1 kept 1;HPEXPIRE hash 1 FIELDS 1 old;BLPOP none 0.003;HINCRBY hash old 5";
    primary.pipeline(fields.split(';'));
    assert!(assert_replicated(&mut primary, &mut replica).len() > WRITES.split('|').count());
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 1, partial: 0 });
}

#[test]
fn a_promoted_replica_removes_what_has_expired() {
    let mut replica = Node::start("");
    let mut link = MockPrimary::of(&mut replica).synced(&mut replica);
    link.apply(&mut replica, brief_writes());
    eventually("the key is hidden", || replica.call("EXISTS key") == 0);
    assert_eq!(replica.call("REPLICAOF NO ONE"), "OK");
    replica.await_info("expired_keys", 1);
    converse(&mut replica, "DBSIZE => 1\nHSETNX hash brief 3 => 1");
}

#[test]
fn the_primarys_expiry_removes_keys_and_fields_from_the_replica() {
    let mut primary = Node::start("");
    let mut replica = primary.replica("");
    primary.pipeline([
        "SET key value PX 20",
        "HSET hash field 1",
        "HPEXPIRE hash 20 FIELDS 1 field",
    ]);
    catch_up(&mut primary, &mut replica);
    eventually("both are removed", || replica.call("DBSIZE") == 0);
}

#[test]
fn the_primarys_evictions_reach_the_replica() {
    let mut primary = Node::start("--maxmemory 4mb");
    let mut replica = primary.replica("");
    primary.write_noise(0..keys_in_mb(8));
    assert!(assert_replicated(&mut primary, &mut replica).len() < keys_in_mb(4));
    assert_eq!(replica.info_number("evicted_keys"), 0);
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 1, partial: 0 });
}

#[test]
fn a_replica_passes_its_limit_and_evicts_only_once_promoted() {
    let mut primary = Node::start("");
    let mut replica = primary.replica("--maxmemory 16mb");
    primary.write_noise(0..keys_in_mb(17));
    catch_up(&mut primary, &mut replica);
    assert_eq!(replica.call("DBSIZE"), keys_in_mb(17));
    assert_eq!(replica.info_number("evicted_keys"), 0);

    converse(&mut replica, "REPLICAOF NO ONE => +OK\nSET own 1 => +OK");
    eventually("it is within its limit", || replica.info_number("used_memory") <= 16 << 20);
    assert!(replica.info_number("evicted_keys") > 0);
}

#[test]
fn a_replica_that_is_told_to_keep_its_limit_evicts_and_stays_linked() {
    let mut primary = Node::start("");
    primary.write_noise(0..keys_in_mb(8));
    let mut replica = primary.replica("--maxmemory 4mb --replica-ignore-maxmemory no");
    primary.write_noise(keys_in_mb(8)..keys_in_mb(16));
    catch_up(&mut primary, &mut replica);
    assert!(replica.info_number("evicted_keys") > keys_in_mb(11) as u64);
    assert_eq!(Syncs::of(&mut primary), Syncs { full: 1, partial: 0 });
}
