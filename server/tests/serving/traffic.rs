//! Data to send, and ways to send it.

use std::ops::Range;

use crate::support::{Client, Gyre, Request, Value, eventually};

pub const KB: usize = 1 << 10;
pub const MB: usize = 1 << 20;
pub const OOM: &str = "-OOM command not allowed when used memory > 'maxmemory'.";

/// Bytes that are the same for the same seed, and in which a shifted or foreign run shows.
pub fn noise(seed: usize, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed as u64).fill(&mut bytes);
    bytes
}

#[track_caller]
pub fn set(client: &mut Client, key: &str, value: &[u8]) {
    assert_eq!(client.call([b"SET", key.as_bytes(), value]), "OK");
}

/// Sets `prefix:n` to `len` bytes for each number.
#[track_caller]
pub fn fill(client: &mut Client, prefix: &str, numbers: Range<usize>, len: usize) {
    fill_with(client, prefix, numbers, len, "");
}

/// As `fill`, with options for SET.
#[track_caller]
pub fn fill_with(client: &mut Client, prefix: &str, numbers: Range<usize>, len: usize, tail: &str) {
    let (value, depth) = (noise(0, len), (MB / len).clamp(1, 1000));
    for first in numbers.clone().step_by(depth) {
        let keys = (first..numbers.end).take(depth).map(|number| format!("{prefix}:{number}"));
        let keys: Vec<_> = keys.collect();
        let sets = keys.iter().map(|key| [vec![b"SET", key.as_bytes(), &value], tail.arguments()]);
        for reply in client.pipeline(sets.map(|parts| parts.concat())) {
            assert_eq!(reply, "OK");
        }
    }
}

/// How many of the keys `prefix:n` exist.
#[track_caller]
pub fn count_present(client: &mut Client, prefix: &str, numbers: Range<usize>) -> usize {
    let keys = numbers.map(|number| format!("{prefix}:{number}"));
    client.call(["EXISTS".to_owned()].into_iter().chain(keys).collect::<Vec<_>>()).integer()
        as usize
}

/// A connection that the server has taken on.
#[track_caller]
pub fn served_client(gyre: &Gyre) -> Client {
    let mut client = gyre.client();
    assert_eq!(client.call("PING"), "PONG");
    client
}

/// Waits until the server has let go of every client, such as the one that saw it come up.
#[track_caller]
pub fn await_no_clients(gyre: &Gyre) {
    eventually("all clients are gone", || gyre.metric_sum("gyre_connections") == 0.0);
}

/// A client that has asked for far more than the kernel's buffers hold, and reads nothing yet.
pub struct SlowReader {
    pub client: Client,
    pub value: Value,
    pub owed: usize,
}

impl SlowReader {
    /// Sets `key` to `len` bytes, and returns once the server has begun to send them. The reads do
    /// not count as uses, so they do not save the key from eviction.
    pub fn start(gyre: &Gyre, key: &str, len: usize) -> Self {
        let (mut client, value, owed) = (gyre.client(), noise(len, len), 32 * MB / len);
        set(&mut client, key, &value);
        assert_eq!(client.call("CLIENT NO-TOUCH ON"), "OK");
        client.send_raw(["GET", key].encode().repeat(owed));
        client.await_reply();
        Self { client, value: Value::Bulk(value), owed }
    }
}
