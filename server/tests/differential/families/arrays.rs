//! Arrays.

use super::Family;
use crate::generator::{Generator, Pool, Word, words};

pub const FAMILY: Family =
    &[(25, store), (12, remove), (12, ring), (25, read), (12, grep), (12, reduce)];

const PATTERNS: &[&str] = &[
    "m",
    "M1",
    "",
    "*",
    "m?",
    "[a-c]",
    "^m[0-9]+$",
    r"\d{2,}",
    "(a|b|m)1?$",
    "[^[:digit:]]",
    "(?i)a",
    r"\<m",
    r"[\d]",
    "1{,1}2",
    "*1",
    "a)",
    "[]-]",
    r"\x6d",
    "(?:-|0)+?",
    "(",
    "[a",
    "a{2,1}",
    "a**",
    "a{256}",
    r"(a)\1",
    "[z-a]",
    "\\",
    r"\Q-\E",
    "a.b",
];

fn index(g: &mut Generator) -> Word {
    const ODD: &[&str] = &[
        "-1",
        "x",
        "",
        "+1",
        " 02",
        "4096",
        "9223372036854775808",
        "18446744073709551613",
        "18446744073709551614",
        "18446744073709551615",
        "18446744073709551616",
    ];
    match g.rng.u8(..20) {
        0 => g.pick(ODD).into(),
        1..4 => g.rng.u32(..400).to_string().into(),
        _ => g.rng.u32(..12).to_string().into(),
    }
}

fn element(g: &mut Generator) -> Word {
    if g.one_in(3) { g.float() } else { g.member() }
}

fn several(g: &mut Generator, each: impl Fn(&mut Generator) -> Vec<Word>) -> Vec<Word> {
    (0..g.pick(&[1, 1, 1, 2, 3, 3, 8, 8, 150])).flat_map(|_| each(g)).collect()
}

fn store(g: &mut Generator) {
    let (key, values) = (g.key_of(Pool::Array), several(g, |g| vec![element(g)]));
    let command = match g.rng.u8(..4) {
        0 => [words!["ARSET", key, index(g)], values].concat(),
        1 => [words!["ARMSET", key], several(g, |g| vec![index(g), element(g)])].concat(),
        2 => [words!["ARINSERT", key], values].concat(),
        _ => words!["ARSEEK", key, index(g)],
    };
    g.emit(command);
}

fn remove(g: &mut Generator) {
    let key = g.key_of(Pool::Array);
    let command = match g.rng.bool() {
        true => [words!["ARDEL", key], several(g, |g| vec![index(g)])].concat(),
        false => [words!["ARDELRANGE", key], several(g, |g| vec![index(g), index(g)])].concat(),
    };
    g.emit(command);
}

fn ring(g: &mut Generator) {
    let (key, size) = (g.key_of(Pool::Array), g.pick(&["1", "5", "5", "8", "300", "0", "x"]));
    let command = [words!["ARRING", key, size], several(g, |g| vec![element(g)])].concat();
    g.emit(command);
    g.emit_exactly(words!["ARSCAN", key, "0", "999"]);
}

fn read(g: &mut Generator) {
    let key = g.key_of(Pool::Array);
    let command = match g.rng.u8(..6) {
        0 => words!["ARGET", key, index(g)],
        1 => words!["ARMGET", key, index(g), index(g)],
        2 => words!["ARGETRANGE", key, index(g), index(g)],
        3 => {
            let command = words!["ARSCAN", key, index(g), index(g)];
            g.with_options(command, |g| words!["LIMIT", g.integer()])
        }
        4 => {
            let command = words!["ARLASTITEMS", key, g.integer()];
            g.with_options(command, |_| words!["REV"])
        }
        _ => words![g.pick(&["ARLEN", "ARCOUNT", "ARNEXT"]), key],
    };
    g.emit(command);
}

fn grep(g: &mut Generator) {
    let bound =
        |g: &mut Generator| if g.rng.bool() { index(g) } else { g.pick(&["-", "+"]).into() };
    let predicate = |g: &mut Generator| {
        words![g.keyword(&["EXACT", "MATCH", "GLOB", "RE", "RE"]), g.pick(PATTERNS)]
    };
    let command = [words!["ARGREP", g.key_of(Pool::Array), bound(g), bound(g)], predicate(g)];
    let command = g.with_options(command.concat(), |g| match g.rng.u8(..5) {
        0 | 1 => predicate(g),
        2 => words!["LIMIT", g.integer()],
        _ => words![g.keyword(&["AND", "OR", "NOCASE", "WITHVALUES"])],
    });
    g.emit(command);
}

fn reduce(g: &mut Generator) {
    let range = words!["AROP", g.key_of(Pool::Array), index(g), index(g)];
    let operation = match g.one_in(8) {
        true => words!["MATCH", element(g)],
        false => words![g.keyword(&["SUM", "SUM", "MIN", "MAX", "AND", "OR", "XOR", "USED", "X"])],
    };
    g.emit([range, operation].concat());
}
