//! The set commands.

use super::Family;
use crate::generator::Pool::Set;
use crate::generator::{Generator, words};

pub const FAMILY: Family = &[
    (45, on_members),
    (10, on_key),
    (5, sismember),
    (8, smove),
    (14, pick),
    (25, combine),
    (8, sintercard),
    (6, sscan),
];

fn on_members(g: &mut Generator) {
    let name = g.pick(&["SADD", "SADD", "SADD", "SREM", "SMISMEMBER"]);
    let command = [words![name, g.key_of(Set)], g.members()].concat();
    g.emit(command);
}

fn on_key(g: &mut Generator) {
    let command = words![g.pick(&["SCARD", "SMEMBERS"]), g.key_of(Set)];
    g.emit(command);
}

fn sismember(g: &mut Generator) {
    let command = words!["SISMEMBER", g.key_of(Set), g.member()];
    g.emit(command);
}

fn smove(g: &mut Generator) {
    let command = words!["SMOVE", g.key_of(Set), g.key_of(Set), g.member()];
    g.emit(command);
}

fn pick(g: &mut Generator) {
    let mut command = words![g.pick(&["SPOP", "SRANDMEMBER"]), g.key_of(Set)];
    if !g.one_in(3) {
        command.push(g.random_count());
    }
    g.emit(command);
}

fn combine(g: &mut Generator) {
    let name = g.pick(&["SINTER", "SUNION", "SDIFF"]);
    let start = match g.rng.bool() {
        true => words![name],
        false => words![format!("{name}STORE"), g.key_of(Set)],
    };
    let command = [start, g.keys_of(Set)].concat();
    g.emit(command);
}

fn sintercard(g: &mut Generator) {
    let command = [words!["SINTERCARD"], g.counted_keys_of(Set)].concat();
    let command = g.with_options(command, |g| words![g.keyword(&["LIMIT"]), g.index()]);
    g.emit(command);
}

fn sscan(g: &mut Generator) {
    let command = g.scan_of("SSCAN", Set);
    g.emit(command);
}
