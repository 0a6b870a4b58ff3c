//! Pushing all keys out to the disk tier, from a connection and a database that no sequence uses.

use crate::support::Client;

/// The memory and the disk's blocks have room for the largest generated values.
pub const FLAGS: &str =
    "--threads 1 --maxmemory 8mb --maxmemory-policy fifo --disk-path cache.disk --disk-size 1gb";

/// The steps between two floods.
pub const EVERY: usize = 100;

pub fn flood(port: u16) {
    let mut client = Client::tcp(port);
    assert_eq!(client.call("SELECT 9"), "OK");
    let (short, long) = ("x".repeat(1 << 10), "x".repeat(256 << 10));
    // A segment is evicted only once it is full, and keys with a deadline have their own.
    let closing = (0..40).map(|n| format!("SET short:{n} {short} {}", ["", "EX 86400"][n % 2]));
    assert!(client.pipeline(closing).iter().all(|reply| *reply == "OK"));
    // More than the memory, so that the sequence's values leave the disk's buffer too.
    for n in 0..34 {
        assert_eq!(client.call(["SET", &format!("long:{n}"), &long]), "OK");
    }
    assert_eq!(client.call("FLUSHDB"), "OK");
}
