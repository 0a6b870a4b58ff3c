//! Values of every size, on the paths that copy them and on those that do not.

use crate::support::{Gyre, Value, can_test_io_uring, eventually};
use crate::traffic::{KB, MB, SlowReader, fill, noise, set};

on_every_io_path!(
    values_of_every_size_come_back_intact,
    a_value_on_its_way_outlives_being_overwritten_or_evicted,
);

fn values_of_every_size_come_back_intact(io: &str) {
    let gyre = Gyre::start(io);
    let mut client = gyre.client();
    // An item's header and key, or a request's, move an edge down by a few bytes.
    let edges = [16 * KB, 32 * KB, 64 * KB, 128 * KB].into_iter().flat_map(|at| at - 48..at + 3);
    for len in (0..300).chain(edges).chain([MB - 1, MB, MB + 1, 40 * MB]) {
        let value = noise(len, len);
        set(&mut client, "key", &value);
        let expected = [Value::Bulk(value), Value::Integer(len as i64)];
        assert_eq!(client.pipeline(["GET key", "STRLEN key"]), expected);
    }
    let key = noise(1, 3 * MB);
    assert_eq!(client.call([&b"SET"[..], &key, b"under a large key"]), "OK");
    assert_eq!(client.call([&b"GET"[..], &key]), "under a large key");
}

fn a_value_on_its_way_outlives_being_overwritten_or_evicted(io: &str) {
    let gyre = Gyre::start(&format!("{io} --maxmemory 64mb"));
    let (mut writer, mut readers) = (gyre.client(), Vec::new());
    for len in [16 * KB, 31 * KB, 64 * KB, 2 * MB] {
        let [overwritten, evicted] = ["overwritten", "evicted"].map(|fate| format!("{fate}:{len}"));
        readers.push((SlowReader::start(&gyre, &overwritten, len), overwritten.clone()));
        readers.push((SlowReader::start(&gyre, &evicted, len), evicted));
        set(&mut writer, &overwritten, b"new");
    }
    fill(&mut writer, "flood", 0..8000, 24 * KB);
    assert_eq!(writer.call("KEYS evicted:*").items().len(), 0);

    for (SlowReader { mut client, value, owed }, key) in readers {
        let now = writer.call(["GET", &key]);
        let mut replies = (0..owed).map(|_| client.read()).peekable();
        let old = std::iter::from_fn(|| replies.next_if_eq(&value)).count();
        assert!(0 < old && old < owed, "{key}: {old} of {owed} replies had the old value");
        replies.for_each(|reply| assert!(reply == now || reply == "new", "{key}: {reply:?}"));
    }
}

const ROUNDS: usize = 50;

/// Writes and reads a value, and returns once the counters have caught up.
fn after_traffic(flags: &str, len: usize) -> Gyre {
    let gyre = Gyre::start(flags);
    let (mut client, value) = (gyre.client(), noise(1, len));
    for _ in 0..ROUNDS {
        set(&mut client, "key", &value);
        assert!(client.call("GET key").bytes() == value);
    }
    assert_eq!(client.call("PING"), "PONG");
    eventually("it is counted", || gyre.metric("gyre_sent_bytes_total") > (ROUNDS * len) as f64);
    gyre
}

fn zero_copy_sends(flags: &str, len: usize) -> usize {
    after_traffic(flags, len).metric("gyre_zero_copy_sends_total") as usize
}

#[test]
fn large_values_are_sent_with_zero_copy_as_configured() {
    if !can_test_io_uring() {
        return;
    }
    let mode = |mode| format!("--io-backend io_uring --io-zerocopy {mode}");
    assert!(zero_copy_sends(&mode("always"), 64 * KB) >= ROUNDS);
    assert_eq!(zero_copy_sends(&mode("always"), KB), 0);
    assert_eq!(zero_copy_sends(&mode("never"), 64 * KB), 0);
    assert_eq!(zero_copy_sends("--io-backend mio", 64 * KB), 0);
}

#[test]
fn zero_copy_stops_once_the_kernel_says_that_it_copied() {
    if !can_test_io_uring() {
        return;
    }
    let gyre = after_traffic("--io-backend io_uring", 64 * KB);
    assert!(gyre.metric("gyre_zero_copy_copied_total") >= 1.0, "loopback always copies");
    assert!((1..ROUNDS / 2).contains(&(gyre.metric("gyre_zero_copy_sends_total") as usize)));
}

#[test]
fn large_values_are_received_in_place_as_configured() {
    if !can_test_io_uring() {
        return;
    }
    let direct_receives = |mode, len| {
        let gyre = after_traffic(&format!("--io-backend io_uring --io-recv {mode}"), len);
        gyre.metric("gyre_direct_receives_total") as usize
    };
    assert!(direct_receives("single-shot", 512 * KB) >= ROUNDS);
    assert_eq!(direct_receives("single-shot", KB), 0);
    assert_eq!(direct_receives("multishot", 512 * KB), 0);
}

#[test]
fn sqpoll_serves_values_of_every_size() {
    if !can_test_io_uring() {
        return;
    }
    values_of_every_size_come_back_intact("--io-backend io_uring --io-sqpoll");
}
