//! Commands and subcommands that do not exist, whose errors quote the request.

use super::Family;
use crate::generator::{Generator, Word, words};

pub const FAMILY: Family = &[(4, command), (3, subcommand)];

fn command(g: &mut Generator) {
    let command = [words![name(g)], arguments(g)].concat();
    g.emit_exactly(command);
}

fn subcommand(g: &mut Generator) {
    let container = g.keyword(&["CLIENT", "CONFIG", "COMMAND"]);
    let command = [words![container, name(g)], arguments(g)].concat();
    g.emit_exactly(command);
}

fn name(g: &mut Generator) -> Word {
    if g.one_in(6) {
        return vec![b'x'; g.pick(&[127, 128, 129, 1000])];
    }
    g.keyword(&["BOGUS", "", "GE", "GETT", "GET ", "NO\0PE", "NO\r\nPE", "%s", "CLIENT|ID", "É"])
}

fn arguments(g: &mut Generator) -> Vec<Word> {
    (0..g.pick(&[0, 1, 2, 3, 12])).map(|_| if g.rng.bool() { g.key() } else { g.value() }).collect()
}
