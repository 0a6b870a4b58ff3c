//! The hash commands.

use super::Family;
use crate::generator::Pool::Hash;
use crate::generator::{Generator, Time, Word, words};

pub const FAMILY: Family = &[
    (30, hset),
    (15, on_key),
    (15, on_field),
    (12, on_fields),
    (15, with_value),
    (8, hrandfield),
    (6, hscan),
    (20, hexpire),
    (20, on_counted_fields),
    (10, hgetex),
    (12, hsetex),
];

fn hset(g: &mut Generator) {
    let name = g.pick(&["HSET", "HSET", "HMSET"]);
    let command = [words![name, g.key_of(Hash)], pairs(g)].concat();
    g.emit(command);
}

fn pairs(g: &mut Generator) -> Vec<Word> {
    let fields = g.members();
    let few = fields.len() < 10;
    let mut value = || if few && g.one_in(3) { g.value() } else { g.member() };
    fields.into_iter().flat_map(|field| [field, value()]).collect()
}

fn on_key(g: &mut Generator) {
    let command = words![g.pick(&["HLEN", "HKEYS", "HVALS", "HGETALL"]), g.key_of(Hash)];
    g.emit(command);
}

fn on_field(g: &mut Generator) {
    let command = words![g.pick(&["HGET", "HEXISTS", "HSTRLEN"]), g.key_of(Hash), g.member()];
    g.emit(command);
}

fn on_fields(g: &mut Generator) {
    let command = [words![g.pick(&["HMGET", "HDEL"]), g.key_of(Hash)], g.members()].concat();
    g.emit(command);
}

fn with_value(g: &mut Generator) {
    let (name, value) = match g.rng.u8(..3) {
        0 => ("HSETNX", g.value()),
        1 => ("HINCRBY", g.integer()),
        _ => ("HINCRBYFLOAT", g.float()),
    };
    let command = words![name, g.key_of(Hash), g.member(), value];
    g.emit(command);
}

fn hrandfield(g: &mut Generator) {
    let mut command = words!["HRANDFIELD", g.key_of(Hash), g.random_count()];
    command.push(g.keyword(&["WITHVALUES", "WITHVALUES", "WITHVALUES", "WITHSCORES"]));
    command.truncate(g.rng.usize(2..=4));
    g.emit(command);
}

fn hscan(g: &mut Generator) {
    let command = g.scan_of("HSCAN", Hash);
    g.emit(command);
}

fn hexpire(g: &mut Generator) {
    let (name, time) = g.pick(&[
        ("HEXPIRE", Time::Seconds),
        ("HPEXPIRE", Time::Milliseconds),
        ("HEXPIREAT", Time::UnixSeconds),
        ("HPEXPIREAT", Time::UnixMilliseconds),
    ]);
    let command = words![name, g.key_of(Hash), g.expiry(time)];
    let fields = counted_fields(g);
    emit_in_any_order(g, command, fields, |g| words![g.keyword(&["NX", "XX", "GT", "LT"])]);
}

fn on_counted_fields(g: &mut Generator) {
    let name = g.pick(&["HTTL", "HPTTL", "HEXPIRETIME", "HPEXPIRETIME", "HPERSIST", "HGETDEL"]);
    let command = [words![name, g.key_of(Hash)], counted_fields(g)].concat();
    g.emit(command);
}

fn hgetex(g: &mut Generator) {
    let command = words!["HGETEX", g.key_of(Hash)];
    let fields = counted_fields(g);
    emit_in_any_order(g, command, fields, |g| option(g, &["PERSIST", "PERSIST", "KEEPTTL"]));
}

fn hsetex(g: &mut Generator) {
    let command = words!["HSETEX", g.key_of(Hash)];
    let pairs = pairs(g);
    let fields = [field_count(g, pairs.len() / 2), pairs].concat();
    emit_in_any_order(g, command, fields, |g| option(g, &["FNX", "FXX", "KEEPTTL", "PERSIST"]));
}

/// An expiry, or one of `others`.
fn option(g: &mut Generator, others: &[&str]) -> Vec<Word> {
    if g.rng.bool() { g.expiry_option() } else { words![g.keyword(others)] }
}

fn emit_in_any_order(
    g: &mut Generator,
    command: Vec<Word>,
    fields: Vec<Word>,
    option: fn(&mut Generator) -> Vec<Word>,
) {
    let command = match g.one_in(4) {
        true => g.with_options([command, fields].concat(), option),
        false => [g.with_options(command, option), fields].concat(),
    };
    g.emit(command);
}

fn counted_fields(g: &mut Generator) -> Vec<Word> {
    let fields = g.members();
    [field_count(g, fields.len()), fields].concat()
}

fn field_count(g: &mut Generator, count: usize) -> Vec<Word> {
    let keyword = if g.one_in(30) { "FIELD" } else { "FIELDS" };
    words![g.keyword(&[keyword]), g.number_of(count)]
}
