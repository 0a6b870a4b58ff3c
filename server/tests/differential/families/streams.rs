//! The stream commands. IDs are explicit, and idle times either zero or far apart.

mod state;

use super::Family;
use crate::generator::Pool::Stream;
use crate::generator::{Generator, Word, words};

pub const FAMILY: Family = &[
    (4, refill),
    (20, xadd),
    (8, xtrim),
    (8, by_ids),
    (10, delete_each),
    (10, range),
    (8, xread),
    (20, xreadgroup),
    (10, xclaim),
    (6, xautoclaim),
    (8, xnack),
    (4, xsetid),
    (6, producers),
    (16, xgroup),
    (12, inspect),
];

const REFERENCES: &[&str] = &["KEEPREF", "DELREF", "ACKED"];
const ODD_IDS: &[&str] = &[
    "-",
    "+",
    "$",
    ">",
    "0",
    "0-0",
    "",
    "(",
    "(-",
    "(0-0",
    "1-",
    "-1",
    "1-2-3",
    "1--1",
    "1--0",
    "+3",
    "03-01",
    " 4",
    "4 ",
    "5\0x",
    "x",
    "3-*",
    "2-18446744073709551615",
    "18446744073709551616",
    "18446744073709551615-18446744073709551615",
    "(18446744073709551615-18446744073709551615",
];

fn id(g: &mut Generator) -> Word {
    match g.rng.u8(..20) {
        0 => g.pick(ODD_IDS).into(),
        1..6 => format!("{}-{}", g.rng.u8(..14), g.rng.u8(..3)).into(),
        _ => g.rng.u8(..14).to_string().into(),
    }
}

fn ids(g: &mut Generator) -> Vec<Word> {
    (0..g.pick(&[1, 1, 2, 4])).map(|_| id(g)).collect()
}

/// They keep to a stream whose IDs are so far ahead that no clock counts.
fn producers(g: &mut Generator) {
    let name = |g: &mut Generator| g.pick(&["a", "a", "b", "c", "d", ""]);
    g.emit_exactly(words!["XADD", "once", "99999999999999-1", "f", "v"]);
    let command = match g.rng.u8(..8) {
        0 => g.with_options(words!["XCFGSET", "once"], |g| {
            words![g.keyword(&["IDMP-DURATION", "IDMP-MAXSIZE"]), g.integer()]
        }),
        1 => words![
            "XIDMPRECORD",
            "once",
            name(g),
            name(g),
            format!("99999999999999-{}", g.rng.u8(..4))
        ],
        2..5 => words!["XADD", "once", "IDMPAUTO", name(g), "MAXLEN", "5", "*", name(g), name(g)],
        _ => words![
            "XADD",
            "once",
            "IDMP",
            name(g),
            name(g),
            g.pick(&["*", "*", "*", "1-*"]),
            "f",
            "v"
        ],
    };
    g.emit(command);
}

fn id_or(g: &mut Generator, special: &str) -> Word {
    if g.rng.bool() { special.into() } else { id(g) }
}

fn bound(g: &mut Generator, widest: &str) -> Word {
    if g.one_in(5) { [b"(".to_vec(), id(g)].concat() } else { id_or(g, widest) }
}

fn group(g: &mut Generator) -> &'static str {
    g.pick(&["g", "g", "g", "g", "g", "h", "h", "a\0\r\n"])
}

fn consumer(g: &mut Generator) -> &'static str {
    g.pick(&["ann", "ann", "bob", "bob", ""])
}

fn min_idle(g: &mut Generator) -> &'static str {
    g.pick(&["0", "0", "0", "0", "-1", "5000000", "5000000", "soon"])
}

fn count(g: &mut Generator) -> Vec<Word> {
    words![g.keyword(&["COUNT"]), g.index()]
}

/// Starts a stream afresh, now and then with several nodes.
fn refill(g: &mut Generator) {
    let key = g.key_of(Stream);
    g.emit_exactly(words!["DEL", key]);
    g.emit_exactly(words!["XGROUP", "CREATE", key, "g", "0", "MKSTREAM"]);
    let (each, value) =
        if g.one_in(12) { (14, "v".repeat(g.rng.usize(..200))) } else { (1, "1".into()) };
    for nth in 0..8 * each {
        g.emit_exactly(words!["XADD", key, format!("{}-*", 1 + nth / each), "f", value]);
    }
    let count = g.rng.u8(..9).to_string();
    g.emit_exactly(words!["XREADGROUP", "GROUP", "g", "ann", "COUNT", count, "STREAMS", key, ">"]);
}

fn threshold(g: &mut Generator) -> Vec<Word> {
    let (name, value) = if g.rng.bool() { ("MAXLEN", g.index()) } else { ("MINID", id(g)) };
    match g.pick(&["", "=", "~"]) {
        "" => words![g.keyword(&[name]), value],
        sign => words![g.keyword(&[name]), sign, value],
    }
}

fn trim_option(g: &mut Generator) -> Vec<Word> {
    match g.rng.u8(..10) {
        0 => threshold(g),
        1 | 2 => words![g.keyword(&["LIMIT"]), g.index()],
        3 => words![g.keyword(&["NOMKSTREAM"])],
        _ => words![g.keyword(REFERENCES)],
    }
}

/// For `~`, Redis trims part of a node with DELREF or ACKED, and with MINID it keeps a node for the
/// sake of a deleted entry. Gyre does neither, so those are made exact.
fn comparable(mut command: Vec<Word>) -> Vec<Word> {
    let has = |name: &[u8]| command.iter().any(|word| word.eq_ignore_ascii_case(name));
    if has(b"DELREF") || has(b"ACKED") || has(b"MINID") {
        command.iter_mut().filter(|word| *word == b"~").for_each(|word| *word = "=".into());
    }
    command
}

fn xadd(g: &mut Generator) {
    let mut command = words!["XADD", g.key_of(Stream)];
    if g.one_in(3) {
        command.extend(threshold(g));
    }
    if g.one_in(3) {
        command = g.with_options(command, trim_option);
    }
    command.push(if g.rng.bool() { format!("{}-*", g.rng.u8(6..14)).into() } else { id(g) });
    for _ in 0..g.pick(&[1, 1, 2, 3]) {
        command.extend([g.member(), g.member()]);
    }
    g.emit(comparable(command));
}

fn xtrim(g: &mut Generator) {
    let command = [words!["XTRIM", g.key_of(Stream)], threshold(g)].concat();
    let command = g.with_options(command, trim_option);
    g.emit(comparable(command));
}

/// A command's name and key, and a group if it acknowledges.
fn removal(g: &mut Generator, plain: &str, acknowledging: &str) -> Vec<Word> {
    match g.rng.bool() {
        true => words![plain, g.key_of(Stream)],
        false => words![acknowledging, g.key_of(Stream), group(g)],
    }
}

fn by_ids(g: &mut Generator) {
    let command = [removal(g, "XDEL", "XACK"), ids(g)].concat();
    g.emit(command);
}

fn delete_each(g: &mut Generator) {
    let (command, ids) = (removal(g, "XDELEX", "XACKDEL"), ids(g));
    let command = g.with_options(command, |g| words![g.keyword(REFERENCES)]);
    let command = [command, words![g.keyword(&["IDS"]), g.number_of(ids.len())], ids].concat();
    g.emit(command);
}

fn range(g: &mut Generator) {
    let (key, start, end) = (g.key_of(Stream), bound(g, "-"), bound(g, "+"));
    let command = match g.rng.bool() {
        true => words!["XRANGE", key, start, end],
        false => words!["XREVRANGE", key, end, start],
    };
    let command = g.with_options(command, count);
    g.emit(command);
}

fn read(g: &mut Generator, command: Vec<Word>, specials: &[&str]) {
    let mut command = g.with_options(command, |g| match g.rng.u8(..12) {
        0 => words![g.keyword(&["BLOCK"]), g.pick(&["1", "1", "-1", "0.5"])],
        1 | 2 => words![g.keyword(&["NOACK"])],
        3 => words![g.keyword(&["GROUP"]), group(g), consumer(g)],
        _ => count(g),
    });
    let keys: Vec<_> = (0..g.pick(&[1, 1, 1, 2, 3])).map(|_| g.key_of(Stream)).collect();
    command.push(g.keyword(&["STREAMS"]));
    command.extend(keys.clone());
    for _ in keys {
        let special = g.pick(specials);
        command.push(id_or(g, special));
    }
    g.emit(command);
}

fn xread(g: &mut Generator) {
    read(g, words!["XREAD"], &["$", "+", "0"]);
}

fn xreadgroup(g: &mut Generator) {
    let command = words!["XREADGROUP", "GROUP", group(g), consumer(g)];
    read(g, command, &[">"]);
}

fn xclaim(g: &mut Generator) {
    let command = words!["XCLAIM", g.key_of(Stream), group(g), consumer(g), min_idle(g)];
    let command = [command, ids(g)].concat();
    let command = g.with_options(command, |g| match g.rng.u8(..7) {
        0 => words![g.keyword(&["IDLE"]), g.pick(&["0", "-5", "9000000", "long"])],
        1 => words![g.keyword(&["TIME"]), g.pick(&["0", "-5", "9000000000000", "then"])],
        2 => words![g.keyword(&["RETRYCOUNT"]), g.index()],
        3 => words![g.keyword(&["LASTID"]), id(g)],
        _ => words![g.keyword(&["FORCE", "JUSTID"])],
    });
    g.emit(command);
}

fn xautoclaim(g: &mut Generator) {
    let command =
        words!["XAUTOCLAIM", g.key_of(Stream), group(g), consumer(g), min_idle(g), bound(g, "-")];
    let command = g.with_options(command, |g| match g.rng.u8(..3) {
        0 => words![g.keyword(&["JUSTID"])],
        1 => words![g.keyword(&["COUNT"]), g.pick(&["0", "x", "9223372036854775807"])],
        _ => words![g.keyword(&["COUNT"]), g.pick(&["1", "2", "5"])],
    });
    g.emit(command);
}

fn xnack(g: &mut Generator) {
    let mode = g.keyword(&["SILENT", "SILENT", "FAIL", "FAIL", "FATAL", "LOUD"]);
    let (command, ids) = (words!["XNACK", g.key_of(Stream), group(g), mode], ids(g));
    let command = [command, words![g.keyword(&["IDS"]), g.number_of(ids.len())], ids].concat();
    let command = g.with_options(command, |g| match g.rng.bool() {
        true => words![g.keyword(&["FORCE"])],
        false => words![g.keyword(&["RETRYCOUNT"]), g.index()],
    });
    g.emit(command);
}

fn xsetid(g: &mut Generator) {
    let command = words!["XSETID", g.key_of(Stream), id(g)];
    let command = g.with_options(command, |g| match g.rng.bool() {
        true => words![g.keyword(&["ENTRIESADDED"]), g.pick(&["-1", "0", "5", "50", "x"])],
        false => words![g.keyword(&["MAXDELETEDID"]), id(g)],
    });
    g.emit(command);
}

fn xgroup(g: &mut Generator) {
    let name = g.pick(&["CREATE", "CREATE", "SETID", "DESTROY", "CREATECONSUMER", "DELCONSUMER"]);
    let mut command = words!["XGROUP", g.keyword(&[name]), g.key_of(Stream), group(g)];
    match name {
        "DESTROY" => {}
        "CREATE" | "SETID" => {
            let special = g.pick(&["$", "0"]);
            command.push(id_or(g, special));
            command = g.with_options(command, |g| match g.rng.bool() {
                true => words![g.keyword(&["MKSTREAM"])],
                false => words![g.keyword(&["ENTRIESREAD"]), g.index()],
            });
        }
        _ => command.push(consumer(g).into()),
    }
    g.emit(command);
}

/// Replies that hold times are compared in [`state`].
fn inspect(g: &mut Generator) {
    let key = g.key_of(Stream);
    let command = match g.rng.u8(..8) {
        0 => words!["XLEN", key],
        1 | 2 => words!["XPENDING", key, group(g)],
        3 => words!["XPENDING", key, group(g), "IDLE", "9000000000000", id(g), id(g), g.index()],
        4 => words!["XINFO", "CONSUMERS", key, "none"],
        _ => words!["XINFO", "GROUPS", key],
    };
    g.emit(command);
}
