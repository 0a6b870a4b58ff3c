//! SORT, on keys of its own: Redis leaves the order of some ties open, so these have none.

use super::Family;
use crate::generator::Pool::List;
use crate::generator::{Generator, Word, words};

pub const FAMILY: Family = &[(12, fill), (30, sort), (3, sort_any_key)];

/// None is empty: Gyre takes that for 0, as Redis did before 8.8.
const ELEMENTS: &[&str] = &["1", "2", "3", "10", "-4", "2.5", "1e1", "inf", "007"];

const GETS: &[&str] = &[
    "#",
    "weight:*",
    "row:*->name",
    "row:*->none",
    "row:*",
    "weight:*->name",
    "weight:*->",
    "*",
    "none",
];

fn fill(g: &mut Generator) {
    let element = if g.one_in(100) { "word" } else { g.pick(ELEMENTS) };
    let command = match g.rng.u8(..16) {
        0 => words!["DEL", source(g)],
        1..4 => words!["RPUSH", "sort:list", element],
        4..7 => words!["SADD", "sort:set", element],
        7..10 => words!["ZADD", "sort:sorted", g.rng.u8(..4).to_string(), element],
        10..13 => words!["SET", format!("weight:{element}"), g.rng.i8(-3..3).to_string()],
        _ => words!["HSET", format!("row:{element}"), "name", g.rng.u32(..).to_string()],
    };
    g.emit_exactly(command);
}

fn source(g: &mut Generator) -> &'static str {
    g.pick(&["sort:list", "sort:set", "sort:sorted"])
}

/// Redis's SORT refuses all numbers after another command has met one that is out of range, until
/// it has read a good one.
fn clear_range_error(g: &mut Generator) {
    g.emit_exactly(words!["ZADD", "sort:sorted", "XX", "0.5", "none"]);
}

fn sort(g: &mut Generator) {
    clear_range_error(g);
    let mut command = words![g.pick(&["SORT", "SORT", "SORT_RO"]), source(g)];
    command.extend(match g.rng.u8(..8) {
        0 | 1 => words![g.keyword(&["ALPHA"])],
        2..5 => words![g.keyword(&["BY"]), g.pick(&["weight:*", "row:*->name", "row:*", "none:*"])],
        5 if command[1] != b"sort:set" => words![g.keyword(&["BY"]), g.pick(&["nosort", "#"])],
        5 => words!["BY", "nosort", "STORE", "sort:result"],
        _ => Vec::new(),
    });
    let command = g.with_options(command, option);
    g.emit_exactly(command);
}

fn option(g: &mut Generator) -> Vec<Word> {
    match g.rng.u8(..10) {
        0..2 => words![g.keyword(&["ASC", "DESC", "DESC"])],
        2..4 => words![g.keyword(&["LIMIT"]), g.index(), g.index()],
        4 => words![g.keyword(&["STORE"]), g.key_of(List)],
        _ => words![g.keyword(&["GET"]), g.pick(GETS)],
    }
}

/// STORE has Redis compare bytes, whatever its locale.
fn sort_any_key(g: &mut Generator) {
    clear_range_error(g);
    let command = words!["SORT", g.key(), "ALPHA", "STORE", g.key_of(List)];
    g.emit(command);
}
