//! The string commands.

use super::Family;
use crate::generator::{Generator, Time, Word, words};

pub const FAMILY: Family = &[
    (50, set),
    (30, on_key),
    (25, with_value),
    (10, set_with_lifetime),
    (15, getex),
    (8, mget),
    (15, mset),
    (15, getrange),
    (10, setrange),
    (20, count),
    (15, incrbyfloat),
    (10, lcs),
    (20, increx),
];

fn set(g: &mut Generator) {
    let key = g.key();
    let command = words!["SET", key, g.value()];
    let command = g.with_options(command, |g| match g.rng.u8(..20) {
        0..8 => g.expiry_option(),
        8 => words![g.keyword(&["PERSIST"])],
        _ => words![g.keyword(&["NX", "XX", "GET", "KEEPTTL"])],
    });
    g.emit(command);
    // Redis may store a key whose deadline has passed, and DBSIZE counts it until it is read.
    g.emit_exactly(words!["PEXPIRETIME", key]);
}

fn increx(g: &mut Generator) {
    let key = if g.rng.bool() { g.key() } else { b"counter".to_vec() };
    let command = g.with_options(words!["INCREX", key], |g| match g.rng.u8(..12) {
        0..2 => words![g.keyword(&["BYINT"]), g.integer()],
        2 => words![g.keyword(&["BYFLOAT"]), g.float()],
        3..6 => words![g.keyword(&["LBOUND", "UBOUND"]), g.integer()],
        6..8 => g.expiry_option(),
        _ => words![g.keyword(&["SATURATE", "SATURATE", "ENX", "PERSIST"])],
    });
    g.emit(command);
    g.emit_exactly(words!["PEXPIRETIME", key]);
}

fn getex(g: &mut Generator) {
    let command = words!["GETEX", g.key()];
    let command = g.with_options(command, |g| match g.rng.u8(..10) {
        0..7 => g.expiry_option(),
        7 => words![g.keyword(&["NX", "XX", "GET", "KEEPTTL"])],
        _ => words![g.keyword(&["PERSIST"])],
    });
    g.emit(command);
}

fn on_key(g: &mut Generator) {
    let command = words![g.pick(&["GET", "GET", "GET", "STRLEN", "GETDEL"]), g.key()];
    g.emit(command);
}

fn with_value(g: &mut Generator) {
    let command = words![g.pick(&["SETNX", "GETSET", "APPEND"]), g.key(), g.value()];
    g.emit(command);
}

fn set_with_lifetime(g: &mut Generator) {
    let (name, time) = g.pick(&[("SETEX", Time::Seconds), ("PSETEX", Time::Milliseconds)]);
    let command = words![name, g.key(), g.expiry(time), g.value()];
    g.emit(command);
}

fn mget(g: &mut Generator) {
    let command = [words!["MGET"], g.keys()].concat();
    g.emit(command);
}

fn mset(g: &mut Generator) {
    let mut command = words![g.pick(&["MSET", "MSETNX"])];
    for key in g.keys() {
        command.extend([key, g.value()]);
    }
    g.emit(command);
}

fn getrange(g: &mut Generator) {
    let command = words![g.pick(&["GETRANGE", "SUBSTR"]), g.key(), g.integer(), g.integer()];
    g.emit(command);
}

/// An offset is modest or too large, never one that makes a value of hundreds of megabytes.
fn setrange(g: &mut Generator) {
    let offset = match g.rng.u8(..10) {
        0 => g.pick(&["255", "19999", "100000", "536870912"]).into(),
        1..5 => g.integer(),
        _ => g.rng.u8(..40).to_string().into(),
    };
    let command = words!["SETRANGE", g.key(), offset, g.value()];
    g.emit(command);
}

fn count(g: &mut Generator) {
    let key = key_with(g, Generator::integer);
    let command = match g.pick(&["INCR", "DECR", "INCRBY", "DECRBY"]) {
        name @ ("INCR" | "DECR") => words![name, key],
        name => words![name, key, g.integer()],
    };
    g.emit(command);
}

fn incrbyfloat(g: &mut Generator) {
    let command = words!["INCRBYFLOAT", key_with(g, Generator::float), g.float()];
    g.emit(command);
}

/// A key that was often just given a number, since most values are none.
fn key_with(g: &mut Generator, number: fn(&mut Generator) -> Word) -> Word {
    let key = g.key();
    if g.rng.bool() {
        let command = words!["SET", key, number(g), "KEEPTTL"];
        g.emit_exactly(command);
    }
    key
}

/// LCS is quadratic, so it has keys of its own: both short, or both too long to be tried.
fn lcs(g: &mut Generator) {
    let lengths = if g.one_in(40) { 20_000..20_001 } else { 0..30 };
    let [left, right]: [Word; 2] =
        [(); 2].map(|()| (0..g.rng.usize(lengths.clone())).map(|_| g.pick(b"ab\0c")).collect());
    g.emit_exactly(words!["MSET", "lcs:left", left, "lcs:right", right]);
    let other = g.pick(&["lcs:right", "lcs:right", "lcs:right", "lcs:left", "lcs:absent"]);
    let mut command = words!["LCS", "lcs:left", other];
    if g.rng.bool() {
        command.push(g.keyword(&["IDX"]));
    }
    let command = g.with_options(command, |g| match g.rng.u8(..6) {
        0 => words![g.keyword(&["MINMATCHLEN"]), g.integer()],
        1 => words![g.keyword(&["MINMATCHLEN"]), g.pick(&["1", "2", "3"])],
        _ => words![g.keyword(&["LEN", "IDX", "WITHMATCHLEN", "WITHMATCHLEN"])],
    });
    g.emit(command);
}
