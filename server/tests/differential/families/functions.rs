//! FCALL and FUNCTION.

use super::Family;
use super::scripts::{body, keys_and_arguments};
use crate::generator::{Generator, words};

pub const FAMILY: Family = &[(10, load), (3, bad_load), (15, fcall), (6, manage)];

const LIBRARIES: &[&str] = &["first", "second"];
const FUNCTIONS: &[&str] = &["one", "two"];

const BAD_HEADERS: &[&str] = &[
    "",
    "#!lua",
    "#!lua name=a-b",
    "#!lua name=a name=b",
    "#!lua color=red",
    "#!lua name=\"a",
    "#!other name=a",
];

const BAD_CODE: &[&str] = &[
    "",
    "(",
    "global = 1",
    "return math.pi",
    "redis.call('ping')",
    "redis.register_function()",
    "redis.register_function('f')",
    "redis.register_function('f', 1)",
    "redis.register_function({}, function() end)",
    "redis.register_function('a-b', function() end)",
    "redis.register_function{function_name = 'f'}",
    "redis.register_function{callback = function() end}",
    "redis.register_function{color = 'red'}",
    "redis.register_function{flags = 'no-writes'}",
    "redis.register_function{flags = {'red'}}",
    "redis.register_function{description = {}}",
    "for i = 1, 2 do redis.register_function('f', function() end) end",
];

/// Each library has one function, since Redis lists several in no fixed order.
fn load(g: &mut Generator) {
    let (library, function) = (g.pick(LIBRARIES), g.pick(FUNCTIONS));
    let extra = g.pick(&["", "description = 'text',", "flags = {'allow-stale', 'no-writes'},"]);
    let code = format!(
        "#!lua name={library}\nredis.register_function{{function_name = '{function}', {extra}\n\
         callback = function(KEYS, ARGV) {} end}}",
        body(g)
    );
    let option = if g.one_in(5) { Vec::new() } else { words![g.keyword(&["REPLACE"])] };
    g.emit([words!["FUNCTION", "LOAD"], option, words![code]].concat());
}

fn bad_load(g: &mut Generator) {
    let header = if g.one_in(3) { g.pick(BAD_HEADERS) } else { "#!LUA NAME='third'" };
    let command = words!["FUNCTION", "LOAD", format!("{header}\n{}", g.pick(BAD_CODE))];
    g.emit(command);
}

fn fcall(g: &mut Generator) {
    let start = words![g.pick(&["FCALL", "FCALL", "FCALL_RO"]), g.keyword(FUNCTIONS)];
    let command = [start, keys_and_arguments(g)].concat();
    g.emit(command);
}

/// FLUSH comes only with a wrong option, since Redis 8.2 can crash in a real one.
fn manage(g: &mut Generator) {
    let command = match g.rng.u8(..8) {
        0 => {
            let flush = g.with_options(words!["FUNCTION", "FLUSH", "LATER"], |_| words!["SYNC"]);
            return g.emit_exactly(flush);
        }
        1 => words!["FUNCTION", g.keyword(&["KILL", "STATS"])],
        2 | 3 => words!["FUNCTION", "DELETE", g.keyword(LIBRARIES)],
        _ => {
            let list = words!["FUNCTION", "LIST", "LIBRARYNAME", g.pick(&["F*", "second", "x"])];
            let list = g.with_options(list, |g| words![g.keyword(&["WITHCODE", "LIBRARYNAME"])]);
            return g.emit_exactly(list);
        }
    };
    g.emit(command);
}
