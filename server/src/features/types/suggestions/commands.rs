//! The `FT.SUG` commands.

use gyre_storage::types::Module;

use super::MODULE;
use super::value::{Add, DeltaOp, Dictionary, is_too_long, suggest};
use crate::execution::{Call, Command, Family};
use crate::wire::commands::Flag::{DenyOom, Readonly, Write};
use crate::wire::commands::KeyFlag::{Access, Delete, ReadOnly, ReadWrite, Update};
use crate::wire::commands::{Category, KeySpec};
use crate::wire::protocol::{Error, Result};
use crate::wire::types::ValueType;

pub const FAMILY: Family = Family::of_module(MODULE, COMMANDS)
    .title("Suggestions")
    .value_type(ValueType::module::<Dictionary>());

const COMMANDS: &[Command] = &[
    Command::new("ft.sugadd", -4, sugadd)
        .doc(
            "key string score [INCR] [PAYLOAD payload]",
            "Adds a suggestion or changes its score, and returns how many there are.",
        )
        .flags(&[Write, DenyOom])
        .categories(&[Category::Write])
        .keys(&[KeySpec::at(1, &[ReadWrite, Update])]),
    Command::new("ft.sugdel", 3, sugdel)
        .doc("key string", "Removes a suggestion.")
        .flags(&[Write])
        .categories(&[Category::Write])
        .keys(&[KeySpec::at(1, &[ReadWrite, Delete])]),
    reading("ft.sugget", -3, sugget).doc(
        "key prefix [FUZZY] [WITHSCORES] [WITHPAYLOADS] [MAX count] [TRIM] [OPTIMIZE]",
        "Returns the best suggestions that begin with a prefix.",
    ),
    reading("ft.suglen", 2, suglen).doc("key", "Returns the number of suggestions."),
];

const DEFAULT_COUNT: usize = 5;
const MOST_PREFIX_BYTES: usize = 199;
const MOST_PREFIX_CHARACTERS: usize = 99;
/// TRIM leaves out what is this many times worse than the best.
const TRIM_FACTOR: f32 = 10.0;
const NO_ARGUMENT: &str = "Expected an argument, but none provided";

type Suggestions = Module<Dictionary>;

const fn reading(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    const KEY: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly, Access])];
    Command::new(name, arity, handler).flags(&[Readonly]).categories(&[Category::Read]).keys(KEY)
}

fn sugadd(call: &mut Call) -> Result {
    let (key, text) = (call.key()?, call.bytes()?);
    let score = call.double().map_err(|_| Error::fixed("ERR invalid score"))?;
    let mut add = Add { text, score: Add::score_of(score), is_increment: false, payload: b"" };
    while let Some(word) = call.args.next() {
        if word.eq_ignore_ascii_case(b"incr") {
            add.is_increment = true;
        } else if word.eq_ignore_ascii_case(b"payload") {
            let missing = || Error::from_parts(&[b"Invalid payload: ", NO_ARGUMENT.as_bytes()]);
            add.payload = call.args.next().ok_or_else(missing)?;
        } else {
            return Err(Error::from_parts(&[
                b"Unknown argument `",
                Error::excerpt(word, 128),
                b"`",
            ]));
        }
    }
    // RediSearch ignores such a string, and still sends the command to its replicas.
    if is_too_long(text) && !call.context.is_replay() {
        return Err(Error::fixed("ERR a suggestion may have at most 255 characters and 512 bytes"));
    }
    if !add.has_effect() {
        let len = call.open_to_write::<Suggestions>(key)?.map_or(0, |it| it.len());
        return call.reply.integer(len);
    }
    let mut dictionary = call.edit_or_create::<Suggestions>(key)?;
    dictionary.reserve(add.growth())?;
    DeltaOp::Add(add).make(&mut dictionary);
    call.reply.integer(dictionary.len())
}

fn sugdel(call: &mut Call) -> Result {
    let (key, text) = (call.key()?, call.bytes()?);
    let dictionary = call.edit::<Suggestions>(key)?.filter(|it| it.contains(text));
    call.reply.flag(dictionary.map(|mut it| DeltaOp::Remove(text).make(&mut it)).is_some())
}

fn suglen(call: &mut Call) -> Result {
    let key = call.key()?;
    let len = call.open::<Suggestions>(key)?.map_or(0, |it| it.len());
    call.reply.integer(len)
}

fn sugget(call: &mut Call) -> Result {
    let (key, prefix) = (call.key()?, call.bytes()?);
    if prefix.len() > MOST_PREFIX_BYTES {
        return Err(Error::fixed("Invalid query length"));
    } else if gyre_search::text::code_points(prefix).count() > MOST_PREFIX_CHARACTERS {
        return Err(Error::fixed("Invalid query"));
    }
    let (mut is_fuzzy, mut with_scores, mut with_payloads) = (false, false, false);
    let (mut count, mut trims) = (DEFAULT_COUNT, false);
    while let Some(word) = call.args.next() {
        match word {
            _ if word.eq_ignore_ascii_case(b"fuzzy") => is_fuzzy = true,
            _ if word.eq_ignore_ascii_case(b"withscores") => with_scores = true,
            _ if word.eq_ignore_ascii_case(b"withpayloads") => with_payloads = true,
            _ if word.eq_ignore_ascii_case(b"trim") => trims = true,
            _ if word.eq_ignore_ascii_case(b"max") => count = most(call)?,
            // It has no effect in RediSearch either.
            _ if word.eq_ignore_ascii_case(b"optimize") => {}
            _ => {
                let start = b"SEARCH_PARSE_ARGS Unrecognized argument: ";
                return Err(Error::from_parts(&[start, Error::excerpt(word, 128)]));
            }
        }
    }
    let Some(dictionary) = call.open::<Suggestions>(key)? else { return call.reply.array(0) };
    let mut found = suggest(&dictionary, prefix, is_fuzzy, count);
    if let Some(&(_, best)) = found.first().filter(|&&(_, best)| trims && best > 0.0) {
        found.retain(|&(_, score)| score >= best / TRIM_FACTOR);
    }
    call.reply.array(found.len() * (1 + usize::from(with_scores) + usize::from(with_payloads)))?;
    for (entry, score) in found {
        call.reply.bulk(entry.text())?;
        if with_scores {
            call.reply.double(score.into())?;
        }
        if with_payloads {
            call.reply.bulk_or_null(Some(entry.payload()).filter(|it| !it.is_empty()))?;
        }
    }
    Ok(())
}

fn most(call: &mut Call) -> Result<usize> {
    let cause = match call.has_args().then(|| call.double()) {
        Some(Ok(count @ 1.0..)) => return Ok(count as usize),
        Some(Ok(_)) => "Value is outside acceptable bounds",
        Some(Err(_)) => "Could not convert argument to expected type",
        None => NO_ARGUMENT,
    };
    Err(Error::from_parts(&[b"SEARCH_PARSE_ARGS MAX: ", cause.as_bytes()]))
}
