//! The sorted set commands.

use super::Family;
use crate::generator::Pool::{Set, SortedSet};
use crate::generator::{Generator, Word, words};

pub const FAMILY: Family = &[
    (50, zadd),
    (8, zincrby),
    (10, on_members),
    (14, on_member),
    (3, zcard),
    (6, zrandmember),
    (5, zscan),
    (40, range),
    (14, count_or_remove),
    (6, add_names),
    (12, pop),
    (8, pop_many),
    (35, combine),
];

/// Ranges of names are defined only where all scores are equal, so they keep to this key.
const NAMES: &str = "names";

#[derive(Clone, Copy, PartialEq)]
enum By {
    Rank,
    Score,
    Lex,
}

fn score(g: &mut Generator) -> Word {
    match g.rng.u8(..10) {
        0 | 1 => g.float(),
        2 => g.pick(&["inf", "-inf", "0.1", "2.5"]).into(),
        _ => g.rng.i32(-3..8).to_string().into(),
    }
}

fn bound(g: &mut Generator, by: By, is_max: bool) -> Word {
    let (marks, extremes, value): (&[&str], _, _) = match by {
        By::Rank => return g.index(),
        By::Score => (&["", "", "("], ["-inf", "+inf"], score(g)),
        By::Lex => (&["[", "[", "[", "(", "(", "(", ""], ["-", "+"], g.member()),
    };
    match g.one_in(3) {
        true => extremes[usize::from(is_max != g.one_in(8))].into(),
        false => [g.pick(marks).into(), value].concat(),
    }
}

fn key_and_bounds(g: &mut Generator, by: By, reversed: bool) -> Vec<Word> {
    let key = if by == By::Lex { NAMES.into() } else { g.key_of(SortedSet) };
    words![key, bound(g, by, reversed), bound(g, by, !reversed)]
}

fn zadd(g: &mut Generator) {
    let mut command = words!["ZADD", g.key_of(SortedSet)];
    if g.one_in(2) {
        let option = |g: &mut Generator| words![g.keyword(&["NX", "XX", "GT", "LT", "CH", "INCR"])];
        command = g.with_options(command, option);
    }
    let members = g.members();
    let is_bulk = members.len() > 10;
    for member in members {
        let score = if is_bulk { g.rng.i32(-9..40).to_string().into() } else { score(g) };
        command.extend([score, member]);
    }
    g.emit(command);
}

fn add_names(g: &mut Generator) {
    let pairs = g.members().into_iter().flat_map(|member| words!["0", member]);
    g.emit(words!["ZADD", NAMES].into_iter().chain(pairs).collect());
}

fn zincrby(g: &mut Generator) {
    let command = words!["ZINCRBY", g.key_of(SortedSet), score(g), g.member()];
    g.emit(command);
}

fn on_members(g: &mut Generator) {
    let command = [words![g.pick(&["ZREM", "ZMSCORE"]), g.key_of(SortedSet)], g.members()].concat();
    g.emit(command);
}

fn on_member(g: &mut Generator) {
    let name = g.pick(&["ZSCORE", "ZRANK", "ZREVRANK"]);
    let mut command = words![name, g.key_of(SortedSet), g.member()];
    if name != "ZSCORE" {
        command = g.with_options(command, |g| words![g.keyword(&["WITHSCORE"])]);
    }
    g.emit(command);
}

fn zcard(g: &mut Generator) {
    let command = words!["ZCARD", g.key_of(SortedSet)];
    g.emit(command);
}

fn zrandmember(g: &mut Generator) {
    let mut command =
        words!["ZRANDMEMBER", g.key_of(SortedSet), g.random_count(), g.keyword(&["WITHSCORES"])];
    command.truncate(g.rng.usize(2..=4));
    g.emit(command);
}

fn zscan(g: &mut Generator) {
    let command = g.scan_of("ZSCAN", SortedSet);
    g.emit(command);
}

fn range(g: &mut Generator) {
    let (by, suffix) = g.pick(&[(By::Rank, ""), (By::Score, "BYSCORE"), (By::Lex, "BYLEX")]);
    let (reversed, is_old) = (g.rng.bool(), g.rng.bool());
    let direction = if reversed { "REV" } else { "" };
    let mut command = match is_old {
        true => words![format!("Z{direction}RANGE{suffix}")],
        false if g.one_in(3) => words!["ZRANGESTORE", g.key_of(SortedSet)],
        false => words!["ZRANGE"],
    };
    command.extend(key_and_bounds(g, by, reversed));
    if !is_old {
        command.extend(
            [suffix, direction].iter().filter(|word| !word.is_empty()).map(|&word| word.into()),
        );
    }
    let command = g.with_options(command, |g| match g.rng.u8(..10) {
        0 => words![g.keyword(&["REV", "BYSCORE"])],
        1..5 => words![g.keyword(&["LIMIT"]), g.index(), g.index()],
        _ => words![g.keyword(&["WITHSCORES"])],
    });
    g.emit(command);
}

fn count_or_remove(g: &mut Generator) {
    let (name, by) = g.pick(&[
        ("ZCOUNT", By::Score),
        ("ZLEXCOUNT", By::Lex),
        ("ZREMRANGEBYRANK", By::Rank),
        ("ZREMRANGEBYSCORE", By::Score),
        ("ZREMRANGEBYLEX", By::Lex),
    ]);
    let command = [words![name], key_and_bounds(g, by, false)].concat();
    g.emit(command);
}

fn pop(g: &mut Generator) {
    let name = g.pick(&["ZPOPMIN", "ZPOPMAX"]);
    let command = match g.rng.u8(..3) {
        0 => words![name, g.key_of(SortedSet)],
        1 => words![name, g.key_of(SortedSet), g.index()],
        _ => {
            // Cut short, it could end in a key that reads as a long timeout.
            let command = [words![format!("B{name}")], g.keys_of(SortedSet), words![g.timeout()]];
            return g.emit_exactly(command.concat());
        }
    };
    g.emit(command);
}

fn pop_many(g: &mut Generator) {
    let start = if g.rng.bool() { words!["ZMPOP"] } else { words!["BZMPOP", g.timeout()] };
    let end = words![g.keyword(&["MIN", "MIN", "MAX", "MAX", "LEFT"])];
    let command = [start, g.counted_keys_of(SortedSet), end].concat();
    let command = g.with_options(command, |g| words![g.keyword(&["COUNT"]), g.index()]);
    g.emit(command);
}

fn combine(g: &mut Generator) {
    let name = g.pick(&["ZUNION", "ZUNION", "ZINTER", "ZINTER", "ZDIFF", "ZINTERCARD"]);
    let start = match name == "ZINTERCARD" || g.rng.bool() {
        true => words![name],
        false => words![format!("{name}STORE"), g.key_of(SortedSet)],
    };
    let mut keys = g.counted_keys_of(SortedSet);
    let count = keys.len() - 1;
    if g.one_in(3) {
        keys[g.rng.usize(1..=count)] = g.key_of(Set);
    }
    let command = g.with_options([start, keys].concat(), |g| match g.rng.u8(..10) {
        0 => words![g.keyword(&["LIMIT"]), g.index()],
        1..8 if name == "ZINTERCARD" => words![g.keyword(&["LIMIT"]), g.index()],
        1..4 => [words![g.keyword(&["WEIGHTS"])], (0..count).map(|_| score(g)).collect()].concat(),
        4..7 => {
            words![g.keyword(&["AGGREGATE"]), g.keyword(&["SUM", "MIN", "MAX", "COUNT", "AVG"])]
        }
        _ => words![g.keyword(&["WITHSCORES"])],
    });
    g.emit(command);
}
