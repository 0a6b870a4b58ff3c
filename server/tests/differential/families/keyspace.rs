//! Commands on keys of any type, and on whole databases.

use super::Family;
use crate::generator::{Generator, Word, words};

pub const FAMILY: Family = &[
    (20, on_keys),
    (5, key_type),
    (12, rename),
    (12, copy),
    (8, move_key),
    (8, keys),
    (10, scan),
    (8, survey),
    (1, fill),
    (2, flush),
    (6, select),
    (3, swapdb),
];

const PATTERNS: &[&str] = &[
    "*", "**", "", "?", "??*", "a", "A", "k*", "key:?", "key:*0", "*:1*", "[a-c]", "[c-a]", "[^a]",
    "[ab", "[]", "[^]", "[a-]", "k\\*", "k\\", "\\[k\\]", "[\\[]*", "a\0*", "*\n", "fill:1?",
];

fn on_keys(g: &mut Generator) {
    let name = g.pick(&["DEL", "UNLINK", "EXISTS", "EXISTS", "TOUCH"]);
    let command = [words![name], g.keys()].concat();
    g.emit(command);
}

fn key_type(g: &mut Generator) {
    let command = words!["TYPE", g.key()];
    g.emit(command);
}

fn rename(g: &mut Generator) {
    let command = words![g.pick(&["RENAME", "RENAMENX"]), g.key(), g.key()];
    g.emit(command);
}

fn copy(g: &mut Generator) {
    let command = words!["COPY", g.key(), g.key()];
    let command = g.with_options(command, |g| match g.rng.bool() {
        true => words![g.keyword(&["REPLACE"])],
        false => words![g.keyword(&["DB"]), g.database()],
    });
    g.emit(command);
}

fn move_key(g: &mut Generator) {
    let command = words!["MOVE", g.key(), g.database()];
    g.emit(command);
}

fn keys(g: &mut Generator) {
    let command = words!["KEYS", g.pick(PATTERNS)];
    g.emit(command);
}

/// The replay follows a scan from cursor 0 to its end.
fn scan(g: &mut Generator) {
    let cursor: Word = match g.rng.u8(..10) {
        0 => g.not_an_integer(),
        1 => g.pick(&["-1", "7", "9223372036854775807", "18446744073709551615"]).into(),
        _ => "0".into(),
    };
    let command = g.with_options(words!["SCAN", cursor], |g| match g.rng.u8(..6) {
        0 | 1 => words![g.keyword(&["MATCH"]), g.pick(PATTERNS)],
        2 => words![g.keyword(&["COUNT"]), g.pick(&["1", "3", "1000"])],
        3 => words![g.keyword(&["COUNT"]), g.integer()],
        4 if g.one_in(4) => words![g.keyword(&["NOVALUES"])],
        _ => words![g.keyword(&["TYPE"]), g.keyword(&["STRING", "STRING", "HASH", "BOGUS", ""])],
    });
    g.emit(command);
}

fn survey(g: &mut Generator) {
    let command = words![g.pick(&["DBSIZE", "RANDOMKEY"])];
    g.emit(command);
}

/// Enough keys that a scan takes many calls.
fn fill(g: &mut Generator) {
    let pairs = (0..g.rng.u16(1..200)).flat_map(|n| words![format!("fill:{n}"), n.to_string()]);
    g.emit_exactly(words!["MSET"].into_iter().chain(pairs).collect());
}

fn flush(g: &mut Generator) {
    let command = words![g.pick(&["FLUSHDB", "FLUSHDB", "FLUSHALL"])];
    let command = g.with_options(command, |g| words![g.keyword(&["SYNC", "ASYNC"])]);
    g.emit(command);
}

fn select(g: &mut Generator) {
    let command = words!["SELECT", g.database()];
    g.emit(command);
}

fn swapdb(g: &mut Generator) {
    let command = words!["SWAPDB", g.database(), g.database()];
    g.emit(command);
}
