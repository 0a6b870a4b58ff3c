//! HyperLogLogs, whose very bytes are compared.

use super::Family;
use crate::generator::{Generator, Word, words};

pub const FAMILY: Family = &[(15, add), (10, count), (5, merge), (1, damage)];

fn key(g: &mut Generator) -> Word {
    if g.one_in(10) { g.key() } else { g.pick(&["hll:1", "hll:2", "hll:3", "hll:4"]).into() }
}

fn add(g: &mut Generator) {
    let (key, elements) = (key(g), g.pick(&[0, 1, 1, 3, 3, 20, 20, 600]));
    let element =
        |_| g.rng.u64(..).to_string().as_bytes()[..g.rng.usize(1..12)].repeat(g.rng.usize(1..3));
    let command = [words!["PFADD", key], (0..elements).map(element).collect()].concat();
    g.emit(command);
    g.emit_exactly(words![if elements == 1 { "GETDEL" } else { "GET" }, key]);
}

fn count(g: &mut Generator) {
    let keys = (0..g.pick(&[1, 1, 1, 2, 3])).map(|_| key(g)).collect();
    g.emit([words!["PFCOUNT"], keys].concat());
}

fn merge(g: &mut Generator) {
    let keys: Vec<_> = (0..g.pick(&[1, 2, 2, 3])).map(|_| key(g)).collect();
    g.emit([words!["PFMERGE"], keys.clone()].concat());
    g.emit_exactly(words!["GET", keys[0]]);
}

fn damage(g: &mut Generator) {
    let command = match g.rng.bool() {
        true => words!["APPEND", "hll:damaged", "junk"],
        false => words!["SETRANGE", "hll:damaged", g.pick(&["0", "4", "16"]), g.pick(&["\0", "x"])],
    };
    g.emit_exactly(words!["PFADD", "hll:damaged", "a", "b"]);
    g.emit_exactly(command);
    g.emit_exactly(words!["PFCOUNT", "hll:damaged"]);
    g.emit_exactly(words!["PFMERGE", "hll:1", "hll:damaged"]);
    g.emit_exactly(words!["DEL", "hll:damaged"]);
}
