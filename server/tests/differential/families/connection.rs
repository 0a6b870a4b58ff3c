//! Commands about the connection itself.

use super::Family;
use crate::generator::{Generator, Word, words};

pub const FAMILY: Family = &[(6, echo), (5, hello), (1, reset), (12, client)];

fn echo(g: &mut Generator) {
    let command = match g.one_in(3) {
        true => words!["PING"],
        false => words![g.pick(&["PING", "ECHO"]), g.value()],
    };
    g.emit(command);
}

fn hello(g: &mut Generator) {
    let version = if g.one_in(4) { g.integer() } else { g.pick(&["2", "3"]).into() };
    let command = g.with_options(words!["HELLO", version], |g| match g.one_in(3) {
        true => words![g.keyword(&["AUTH"]), g.pick(&["default", "default", "nobody"]), "secret"],
        false => words![g.keyword(&["SETNAME"]), label(g)],
    });
    g.emit(command);
    show_state_and_restore_protocol(g);
}

fn reset(g: &mut Generator) {
    g.emit(words!["RESET"]);
    show_state_and_restore_protocol(g);
}

fn show_state_and_restore_protocol(g: &mut Generator) {
    g.emit_exactly(words!["CLIENT", "GETNAME"]);
    g.emit_exactly(words!["HELLO"]);
    g.emit_exactly(words!["HELLO", g.protocol.to_string()]);
}

fn client(g: &mut Generator) {
    let subcommand = g.pick(&["SETNAME", "GETNAME", "SETINFO", "NO-EVICT", "NO-TOUCH"]);
    let arguments = match subcommand {
        "SETNAME" => words![label(g)],
        "GETNAME" => Vec::new(),
        "SETINFO" => words![g.keyword(&["LIB-NAME", "LIB-VER", "LIB-BOGUS"]), label(g)],
        _ => words![g.keyword(&["ON", "OFF", "ON", "OFF", "YES", ""])],
    };
    let command = [words!["CLIENT", g.keyword(&[subcommand])], arguments].concat();
    g.emit(command);
}

fn label(g: &mut Generator) -> Word {
    g.pick(&["web-1", "lib(v1.2)", "!~", "a=b", "", "two words", "line\n", "é", "\x7f"]).into()
}
