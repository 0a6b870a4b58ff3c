//! The arguments and errors that the stream commands have in common.

use gyre_storage::Key;
use gyre_storage::types::{ConsumerGroup, References};

use crate::execution::Call;
use crate::wire::protocol::Error;

/// Where the count of an entry's deliveries stops, and what XNACK FATAL sets it to.
pub const MOST_DELIVERIES: u64 = i64::MAX as u64;

pub fn one_more_delivery(count: u64) -> u64 {
    count.saturating_add(1).min(MOST_DELIVERIES)
}

/// A count of which anything less than one is none.
pub fn at_least_zero(count: i64) -> usize {
    usize::try_from(count).unwrap_or(0)
}

/// A count of which zero is no limit.
pub fn or_unlimited(count: usize) -> usize {
    if count == 0 { usize::MAX } else { count }
}

pub fn parse_references(keyword: &[u8]) -> Option<References> {
    match keyword {
        b"keepref" => Some(References::Keep),
        b"delref" => Some(References::Delete),
        b"acked" => Some(References::Respect),
        _ => None,
    }
}

/// Notes that a consumer asks for entries, which creates it.
pub fn see_consumer(call: &Call, key: Key, group: &mut ConsumerGroup, consumer: &[u8]) {
    if group.see(consumer, call.now()) {
        call.announce(key, "xgroup-createconsumer");
    }
}

pub fn no_key_or_group(key: Key, group: &[u8], context: &str) -> Error {
    let [key, group] = [key.bytes(), group].map(quoted);
    let middle = b"' or consumer group '";
    Error::from_parts(&[b"NOGROUP No such key '", key, middle, group, b"'", context.as_bytes()])
}

pub fn no_group(key: Key, group: &[u8]) -> Error {
    let [key, group] = [key.bytes(), group].map(quoted);
    Error::from_parts(&[b"NOGROUP No such consumer group '", group, b"' for key name '", key, b"'"])
}

fn quoted(name: &[u8]) -> &[u8] {
    Error::excerpt(name, usize::MAX)
}
