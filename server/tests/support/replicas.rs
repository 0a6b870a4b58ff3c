//! Linking a replica to a primary, and comparing the two.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::contents::{Contents, assert_equal, everything};
use super::{Client, Value, eventually, wait_for};

/// Makes a server a replica of a loopback port, without waiting for the link.
#[track_caller]
pub fn point_at(replica: &mut Client, port: u16) {
    assert_eq!(replica.call(format!("REPLICAOF 127.0.0.1 {port}")), "OK");
}

#[track_caller]
pub fn follow(replica: &mut Client, port: u16) {
    point_at(replica, port);
    replica.await_info("master_link_status", "up");
}

/// Waits until all that the primary has done so far shows on the replica.
#[track_caller]
pub fn catch_up(primary: &mut Client, replica: &mut Client) {
    static MARKERS: AtomicU64 = AtomicU64::new(0);
    let marker = format!("marker:{}", MARKERS.fetch_add(1, Relaxed));
    for (write, count) in [(["SET", &marker, ""].as_slice(), 1), (&["DEL", &marker], 0)] {
        assert_eq!(primary.call(write).error(), None);
        eventually("the replica catches up", || replica.call(["EXISTS", &marker]) == count);
    }
}

/// Fails unless the replica comes to hold what the primary does, and returns that.
#[track_caller]
pub fn assert_replicated(primary: &mut Client, replica: &mut Client) -> Contents {
    // Expiry and eviction go on without clients, so a difference counts only once it has lasted.
    let mut earlier = None;
    let [found, expected] = wait_for("the data stands still", || {
        catch_up(primary, replica);
        let both = [replicated_part(replica), replicated_part(primary)];
        if both[0] == both[1] || earlier.as_ref() == Some(&both) {
            return Some(both);
        }
        earlier = Some(both);
        None
    });
    assert_equal(&found, &expected);
    found
}

/// Everything but what each server works out for itself: the times of a stream's consumers, and a
/// group's lag, which Redis and Valkey estimate differently.
pub fn replicated_part(client: &mut Client) -> Contents {
    let mut contents = everything(client);
    let streams =
        contents.values_mut().filter(|facts| facts.first().is_some_and(|it| it == "stream"));
    streams.for_each(|facts| blank_local_fields(facts));
    contents
}

fn blank_local_fields(items: &mut [Value]) {
    let mut is_local = false;
    for item in items {
        match item {
            _ if is_local => *item = Value::Null,
            Value::Array(inner) => blank_local_fields(inner),
            _ => {}
        }
        is_local = ["seen-time", "active-time", "lag"].iter().any(|name| item == name);
    }
}

/// How many resyncs a primary has granted.
#[derive(Debug, PartialEq)]
pub struct Syncs {
    pub full: u64,
    pub partial: u64,
}

impl Syncs {
    #[track_caller]
    pub fn of(primary: &mut Client) -> Self {
        let [full, partial] =
            ["sync_full", "sync_partial_ok"].map(|name| primary.info_number(name));
        Self { full, partial }
    }
}
