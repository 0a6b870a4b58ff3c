//! MULTI, EXEC and WATCH.

use super::Family;
use crate::generator::{Generator, Word, words};

pub const FAMILY: Family = &[(15, transaction), (8, watch), (2, out_of_place)];

fn transaction(g: &mut Generator) {
    g.emit_exactly(words!["MULTI"]);
    for _ in 0..g.pick(&[0, 1, 2, 3, 8]) {
        let command = queued(g);
        g.emit(command);
    }
    let end = g.pick(&["EXEC", "EXEC", "EXEC", "DISCARD", "EXEC now"]);
    g.emit_exactly(end.split(' ').map(Word::from).collect());
}

/// Only commands whose replies compare as they are.
fn queued(g: &mut Generator) -> Vec<Word> {
    match g.rng.u8(..24) {
        0..13 => on_keys(g),
        13..15 => words!["BLPOP", g.key(), g.key(), "0"],
        15 => words!["BLMOVE", g.key(), g.key(), "LEFT", "RIGHT", "0"],
        16..20 => words![g.pick(&["DBSIZE", "UNWATCH", "MULTI", "PING"])],
        20 => words!["WATCH", g.key()],
        21 => words!["PUBLISH", g.key(), "news"],
        22 => words![g.pick(&["BOGUS", "SHUTDOWN"]), "NOSAVE", "SAVE"],
        _ => words!["MSET", g.key(), g.integer(), g.key(), g.integer()],
    }
}

/// Each of these, where it succeeds, either changes a key or is no change to Redis.
fn on_keys(g: &mut Generator) -> Vec<Word> {
    match g.rng.u8(..16) {
        0..4 => words!["SET", g.key(), g.value()],
        4..8 => words![g.pick(&["GET", "INCR", "DEL", "TYPE", "LLEN", "LPOP"]), g.key()],
        8..11 => words![g.pick(&["RPUSH", "APPEND", "SADD"]), g.key(), g.value()],
        11..13 => words![g.pick(&["RENAME", "COPY", "RPOPLPUSH"]), g.key(), g.key()],
        13 => words!["SELECT", g.database()],
        14 => words!["MOVE", g.key(), g.database()],
        _ => words!["SWAPDB", g.database(), g.database()],
    }
}

fn watch(g: &mut Generator) {
    let command = [words!["WATCH"], g.keys()].concat();
    g.emit(command);
    for _ in 0..g.pick(&[0, 1, 3]) {
        let command = on_keys(g);
        g.emit(command);
    }
    transaction(g);
}

fn out_of_place(g: &mut Generator) {
    let command = words![g.pick(&["EXEC", "DISCARD", "UNWATCH"])];
    g.emit(command);
}
