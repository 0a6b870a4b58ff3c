//! The list commands. Those that block are served at once, or time out.

use super::Family;
use crate::generator::Pool::List;
use crate::generator::{Generator, Word, words};

pub const FAMILY: Family = &[
    (50, push),
    (12, pop),
    (4, llen),
    (8, lindex),
    (16, on_range),
    (8, lset),
    (8, lrem),
    (10, linsert),
    (12, lpos),
    (14, lmove),
    (10, lmpop),
    (5, blocking_pop),
];

fn push(g: &mut Generator) {
    let name = g.pick(&["LPUSH", "RPUSH", "LPUSH", "RPUSH", "LPUSHX", "RPUSHX"]);
    let elements = if g.one_in(20) { vec![g.value()] } else { g.members() };
    let command = [words![name, g.key_of(List)], elements].concat();
    g.emit(command);
}

fn pop(g: &mut Generator) {
    let mut command = words![g.pick(&["LPOP", "RPOP"]), g.key_of(List)];
    if g.rng.bool() {
        command.push(g.index());
    }
    g.emit(command);
}

fn llen(g: &mut Generator) {
    let command = words!["LLEN", g.key_of(List)];
    g.emit(command);
}

fn lindex(g: &mut Generator) {
    let command = words!["LINDEX", g.key_of(List), g.index()];
    g.emit(command);
}

fn on_range(g: &mut Generator) {
    let name = g.pick(&["LRANGE", "LRANGE", "LRANGE", "LTRIM"]);
    let command = words![name, g.key_of(List), g.index(), g.index()];
    g.emit(command);
}

fn lset(g: &mut Generator) {
    // In a small list, Redis drops all but 32 bits of the index.
    let index = Some(g.index()).filter(|index| index.len() < 10).unwrap_or("2147483647".into());
    let command = words!["LSET", g.key_of(List), index, g.member()];
    g.emit(command);
}

fn lrem(g: &mut Generator) {
    let command = words!["LREM", g.key_of(List), g.index(), g.member()];
    g.emit(command);
}

fn linsert(g: &mut Generator) {
    let side = g.keyword(&["BEFORE", "AFTER", "BEFORE", "AFTER", "LEFT"]);
    let command = words!["LINSERT", g.key_of(List), side, g.member(), g.member()];
    g.emit(command);
}

fn lpos(g: &mut Generator) {
    let command = words!["LPOS", g.key_of(List), g.member()];
    let option = |g: &mut Generator| words![g.keyword(&["RANK", "COUNT", "MAXLEN"]), g.index()];
    let command = g.with_options(command, option);
    g.emit(command);
}

fn lmove(g: &mut Generator) {
    let name = g.pick(&["LMOVE", "LMOVE", "LMOVE", "RPOPLPUSH", "BLMOVE", "BRPOPLPUSH"]);
    let mut command = words![name, g.key_of(List), g.key_of(List)];
    if name.ends_with("MOVE") {
        command.extend([end(g), end(g)]);
    }
    if name.starts_with('B') {
        command.push(g.timeout());
    }
    g.emit(command);
}

fn lmpop(g: &mut Generator) {
    let start = if g.one_in(3) { words!["BLMPOP", g.timeout()] } else { words!["LMPOP"] };
    let command = [start, g.counted_keys_of(List), vec![end(g)]].concat();
    let command = g.with_options(command, |g| words![g.keyword(&["COUNT"]), g.index()]);
    g.emit(command);
}

fn blocking_pop(g: &mut Generator) {
    let command = [words![g.pick(&["BLPOP", "BRPOP"])], g.keys_of(List), vec![g.timeout()]];
    g.emit(command.concat());
}

fn end(g: &mut Generator) -> Word {
    if g.one_in(20) { "UP".into() } else { g.keyword(&["LEFT", "RIGHT"]) }
}
