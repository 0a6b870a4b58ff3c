//! Bitmaps and BITFIELD.

use super::Family;
use crate::generator::{Generator, Word, words};

pub const FAMILY: Family = &[(20, one_bit), (25, range), (10, combine), (25, fields)];

fn offset(g: &mut Generator) -> Word {
    match g.rng.u8(..20) {
        0 => g.not_an_integer(),
        1 => g.pick(&["-1", "4294967296", "9223372036854775807"]).into(),
        2 => g.rng.u32(..200_000).to_string().into(),
        _ => g.rng.u8(..).to_string().into(),
    }
}

fn one_bit(g: &mut Generator) {
    let command = match g.one_in(3) {
        true => words!["GETBIT", g.key(), offset(g)],
        false => words!["SETBIT", g.key(), offset(g), g.pick(&["0", "1", "1", "1", "2", "x"])],
    };
    g.emit(command);
}

fn range(g: &mut Generator) {
    let mut command = match g.rng.bool() {
        true => words!["BITCOUNT", g.key()],
        false => words!["BITPOS", g.key(), g.pick(&["0", "0", "1", "1", "2", "x"])],
    };
    let end = |g: &mut Generator| if g.one_in(3) { offset(g) } else { g.integer() };
    let bounds = [end(g), end(g), g.keyword(&["BIT", "BIT", "BYTE", "WORD"])];
    command.extend(bounds.into_iter().take(g.rng.usize(..4)));
    g.emit(command);
}

fn combine(g: &mut Generator) {
    let operation =
        g.keyword(&["AND", "OR", "XOR", "NOT", "DIFF", "DIFF1", "ANDOR", "ONE", "NAND"]);
    let destination = g.key();
    let command = [words!["BITOP", operation, destination], g.keys()].concat();
    g.emit(command);
    g.emit_exactly(words!["GET", destination]);
}

fn fields(g: &mut Generator) {
    let command = words![g.pick(&["BITFIELD", "BITFIELD", "BITFIELD", "BITFIELD_RO"]), g.key()];
    let command = g.with_options(command, |g| {
        let kind = match g.one_in(15) {
            true => g.pick(&["u64", "i65", "i0", "8", "", "I8", "u+1"]),
            false => g.pick(&["u1", "i1", "u4", "i5", "u8", "i8", "u16", "i33", "u63", "i64"]),
        };
        let at = if g.one_in(3) { format!("#{}", g.rng.i8(-1..9)).into() } else { offset(g) };
        // Redis's check for overflow itself overflows on the least integers.
        let number = Some(g.integer()).filter(|it| !it.starts_with(b"-92233")).unwrap_or_default();
        match g.rng.u8(..4) {
            0 => words![g.keyword(&["GET"]), kind, at],
            1 => words![g.keyword(&["SET"]), kind, at, number],
            2 => words![g.keyword(&["INCRBY"]), kind, at, number],
            _ => words![g.keyword(&["OVERFLOW"]), g.keyword(&["WRAP", "SAT", "FAIL", "SAT", "NO"])],
        }
    });
    g.emit(command);
}
