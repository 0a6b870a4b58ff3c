//! Reading about values.

use super::arguments::{integer, operand, utf8};
use super::reading::{Read, each_match, read};
use super::resp::reply_nested;
use super::{NO_ARRAY, NO_KEY, NO_PATH, NOT_STRING};
use crate::execution::Call;
use crate::features::types::json::budget::Budget;
use crate::features::types::json::path::{Numbers, Path, are_equal, is_legacy};
use crate::features::types::json::value::{Items, Value};
use crate::wire::protocol::{Error, Reply, Result};

const NO_OBJECT: Error = Error::fixed("ERR Path does not exist or not an object");

/// The replies of a command that has no value to answer for. `None` is null.
struct Lacking {
    key: Option<Error>,
    /// These three are for a legacy path. Any other gets null for a value of the wrong type.
    legacy_key: Option<Error>,
    legacy_match: Option<Error>,
    legacy_type: Option<Error>,
}

const NULLS: Lacking =
    Lacking { key: None, legacy_key: None, legacy_match: None, legacy_type: None };

impl<'a> Read<'a, '_> {
    fn path(&mut self) -> Result<&'a [u8]> {
        utf8(self.args.next().unwrap_or(b"."))
    }

    /// Answers for each match of the next argument that `pick` takes, or for the first of a legacy path.
    fn answer<T>(
        mut self,
        lacking: Lacking,
        pick: fn(Value<'a>) -> Option<T>,
        answer: impl Fn(T, &mut Reply) -> Result,
    ) -> Result {
        let text = self.path()?;
        self.answer_at(text, lacking, pick, answer)
    }

    fn answer_at<T>(
        self,
        text: &[u8],
        lacking: Lacking,
        pick: fn(Value<'a>) -> Option<T>,
        answer: impl Fn(T, &mut Reply) -> Result,
    ) -> Result {
        let Self { root, reply, budget, .. } = self;
        let refuse =
            |error: Option<Error>, reply: &mut Reply| error.map_or_else(|| reply.null(), Err);
        let Some(root) = root else {
            return refuse(if is_legacy(text) { lacking.legacy_key } else { lacking.key }, reply);
        };
        let path = match Path::parse(text) {
            Err(_) if is_legacy(text) && lacking.legacy_match.is_none() => return reply.null(),
            path => path?,
        };
        let answer_or = |value, otherwise, reply: &mut Reply| match pick(value) {
            Some(picked) => answer(picked, reply),
            None => refuse(otherwise, reply),
        };
        if !path.is_legacy {
            return each_match((&path, root), reply, budget, |value, reply| {
                answer_or(value, None, reply)
            });
        }
        match path.first(root, budget)? {
            Some(value) => answer_or(value, lacking.legacy_type, reply),
            None => refuse(lacking.legacy_match, reply),
        }
    }
}

pub fn type_name(call: &mut Call) -> Result {
    read(call, |read| {
        if read.reply.resp3 {
            read.reply.array(1)?;
        }
        read.answer(NULLS, Some, |value, reply| {
            reply.bulk(match value {
                Value::Null => "null",
                Value::Bool(_) => "boolean",
                Value::Number(number) if number.as_integer().is_some() => "integer",
                Value::Number(_) => "number",
                Value::String(_) => "string",
                Value::Array(_) => "array",
                Value::Object(_) => "object",
            })
        })
    })
}

pub fn resp(call: &mut Call) -> Result {
    read(call, |read| {
        let (budget, lacking) = (read.budget, Lacking { legacy_match: Some(NO_PATH), ..NULLS });
        read.answer(lacking, Some, |value, reply| reply_nested(value, reply, budget))
    })
}

pub fn strlen(call: &mut Call) -> Result {
    read(call, |read| {
        let lacking = Lacking {
            key: Some(NO_KEY),
            legacy_key: None,
            legacy_match: Some(NO_PATH),
            legacy_type: Some(NOT_STRING),
        };
        read.answer(lacking, Value::as_string, |text, reply| reply.integer(text.len()))
    })
}

pub fn arrlen(call: &mut Call) -> Result {
    read(call, |read| {
        let lacking = Lacking {
            key: Some(NO_KEY),
            legacy_key: None,
            legacy_match: Some(NO_PATH),
            legacy_type: Some(NO_ARRAY),
        };
        read.answer(lacking, Value::as_array, |elements, reply| reply.integer(elements.len()))
    })
}

pub fn objlen(call: &mut Call) -> Result {
    const NOT_OBJECT: Error = Error::fixed("WRONGTYPE wrong type of path value - expected object");
    read(call, |read| {
        let lacking = Lacking { key: Some(NO_OBJECT), legacy_type: Some(NOT_OBJECT), ..NULLS };
        read.answer(lacking, Value::as_object, |members, reply| reply.integer(members.len()))
    })
}

pub fn objkeys(call: &mut Call) -> Result {
    read(call, |read| {
        let (budget, lacking) =
            (read.budget, Lacking { key: Some(NO_KEY), legacy_type: Some(NO_OBJECT), ..NULLS });
        read.answer(lacking, Value::as_object, |members, reply| {
            reply.array(members.len())?;
            members
                .iter()
                .try_for_each(|(name, _)| budget.spend_on(name).and_then(|()| reply.bulk(name)))
        })
    })
}

pub fn arrindex(call: &mut Call) -> Result {
    const NOT_ARRAY: Error = Error::fixed("WRONGTYPE wrong type of path value - expected array");
    read(call, |mut read| {
        let (path, text) = (read.path()?, utf8(read.args.next().unwrap_or_default())?);
        let mut bound = || read.args.next().map_or(Ok(0), integer);
        let bounds = (bound()?, bound()?);
        if read.args.next().is_some() {
            return Err(read.entry.wrong_arity());
        }
        let (wanted, budget) = (operand(text)?, read.budget);
        let lacking = Lacking {
            key: Some(NO_PATH),
            legacy_key: Some(NO_PATH),
            legacy_match: Some(NO_PATH),
            legacy_type: Some(NOT_ARRAY),
        };
        read.answer_at(path, lacking, Value::as_array, |elements, reply| {
            reply.integer(position(elements, Value::unpack(&wanted), bounds, budget)?)
        })
    })
}

/// The stop is left out, and 0 is the end.
fn position(
    elements: Items,
    wanted: Value,
    (start, stop): (i64, i64),
    budget: &Budget,
) -> Result<i64> {
    let len = elements.len() as i64;
    let start = if start < 0 { len + start } else { start.min(len - 1) }.max(0);
    let stop = if stop <= 0 { len + stop } else { stop };
    budget.spend(elements.longest_search() / 16)?;
    for (index, (_, element)) in (start..stop).zip(elements.iter_from(start as usize)) {
        if are_equal(element, wanted, Numbers::ByValueAndType, budget)? {
            return Ok(index);
        }
    }
    Ok(-1)
}

pub fn memory(call: &mut Call) -> Result {
    read(call, |mut read| match (read.path()?, read.root) {
        (path, None) if is_legacy(path) => read.reply.integer(0),
        (_, None) => read.reply.array(0),
        (path, _) => {
            let lacking = Lacking { legacy_match: Some(NO_PATH), ..NULLS };
            read.answer_at(path, lacking, Some, |value, reply| reply.integer(value.size()))
        }
    })
}

pub fn help(call: &mut Call) -> Result {
    call.reply
        .bulks(["MEMORY <key> [path] - reports memory usage", "HELP                - this message"])
}
