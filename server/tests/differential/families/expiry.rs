//! The EXPIRE and TTL commands.

use super::Family;
use crate::generator::{Generator, Time, words};

pub const FAMILY: Family = &[(40, expire), (30, on_key)];

fn expire(g: &mut Generator) {
    let (name, time) = g.pick(&[
        ("EXPIRE", Time::Seconds),
        ("PEXPIRE", Time::Milliseconds),
        ("EXPIREAT", Time::UnixSeconds),
        ("PEXPIREAT", Time::UnixMilliseconds),
    ]);
    let command = words![name, g.key(), g.expiry(time)];
    let command = g.with_options(command, |g| words![g.keyword(&["NX", "XX", "GT", "LT"])]);
    g.emit(command);
}

fn on_key(g: &mut Generator) {
    let command = words![g.pick(&["TTL", "PTTL", "EXPIRETIME", "PEXPIRETIME", "PERSIST"]), g.key()];
    g.emit(command);
}
