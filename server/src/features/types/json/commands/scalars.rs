//! Changing numbers, booleans and strings.

use std::collections::HashMap;

use super::NOT_STRING;
use super::arguments::{operand, text};
use super::editing::{Results, Targets, existing, make_room};
use super::resp::reply_number;
use crate::execution::Call;
use crate::features::types::json::path::Path;
use crate::features::types::json::value::{Change, Document, Number, Value, value_at};
use crate::wire::protocol::{Error, Result};

struct Operation {
    integers: fn(i128, i128) -> Option<i128>,
    floats: fn(f64, f64) -> f64,
}

impl Operation {
    fn apply(&self, old: Number, operand: Number) -> Result<Number> {
        if let (Number::Integer(old), Number::Integer(operand)) = (old, operand) {
            let result =
                (self.integers)(old.into(), operand.into()).and_then(|it| it.try_into().ok());
            return result.map(Number::Integer).ok_or(Error::fixed("ERR numeric overflow"));
        }
        let result =
            Some((self.floats)(old.to_f64(), operand.to_f64())).filter(|it| it.is_finite());
        let result = result.ok_or(Error::fixed("ERR result is not a number"))?;
        Ok(match old {
            Number::Rounded(precision, _) => {
                precision.round(result).map_or(Number::Float(result), |it| precision.of(it))
            }
            _ => Number::Float(result),
        })
    }
}

pub fn incrby(call: &mut Call) -> Result {
    calculate(call, &Operation { integers: i128::checked_add, floats: |old, step| old + step })
}

pub fn multby(call: &mut Call) -> Result {
    calculate(call, &Operation { integers: i128::checked_mul, floats: |old, factor| old * factor })
}

pub fn powby(call: &mut Call) -> Result {
    let integers = |old: i128, exponent: i128| old.checked_pow(exponent.try_into().ok()?);
    calculate(call, &Operation { integers, floats: f64::powf })
}

fn calculate(call: &mut Call, operation: &Operation) -> Result {
    let (key, path, input) = (call.key()?, text(call)?, text(call)?);
    let (mut document, path) = (existing(call, key)?, Path::parse(path)?);
    let number = |packed: Vec<u8>| {
        Value::unpack(&packed).as_number().ok_or(Error::fixed("bad input number"))
    };
    let operand = operand(input).and_then(number);
    let mut numbers = Vec::new();
    let targets = Targets::find(&document, &path, |value, _| {
        Ok(value.as_number().map(|it| numbers.push(it)).is_some())
    })?;
    // A path may name a number more than once.
    let mut latest = HashMap::new();
    for ((place, _), number) in targets.iter().zip(&mut numbers) {
        *number = operation.apply(*latest.get(&place).unwrap_or(number), operand.clone()?)?;
        if targets.len() > 1 {
            latest.insert(place, *number);
        }
    }
    let mut numbers = numbers.into_iter().map(Number::plain);
    let results = targets.results(targets.iter(), |place| {
        numbers.next().filter(|&new| {
            Document::change(&mut document, &Change::Replace(Value::Number(new), None), place)
        })
    });
    match call.reply.resp3 {
        true => results.reply_all(&mut call.reply, |number, reply| reply_number(*number, reply)),
        false => call.reply.bulk(numbers_as_text(&results, &path)?),
    }
}

fn numbers_as_text(results: &Results<Number>, path: &Path) -> Result<Vec<u8>> {
    const NO_NUMBER: Error = Error::fixed("ERR Path does not exist or does not contains a number");
    let mut text = Vec::new();
    if path.is_legacy {
        results.last(NO_NUMBER)?.inspect(|number| number.write_text(&mut text));
        return Ok(text);
    }
    text.push(b'[');
    for (nth, result) in results.all.iter().enumerate() {
        text.extend((nth > 0).then_some(b','));
        match result {
            Some(number) => number.write_text(&mut text),
            None => text.extend(b"null"),
        }
    }
    text.push(b']');
    Ok(text)
}

pub fn toggle(call: &mut Call) -> Result {
    const NO_BOOLEAN: Error = Error::fixed("ERR Path does not exist or not a bool");
    let (key, path) = (call.key()?, text(call)?);
    let (mut document, path) = (existing(call, key)?, Path::parse(path)?);
    let targets = Targets::find(&document, &path, |value, _| Ok(matches!(value, Value::Bool(_))))?;
    let results = targets.results(targets.iter(), |place| {
        let new = matches!(value_at(document.root()?, place)?, Value::Bool(false));
        Document::change(&mut document, &Change::Replace(Value::Bool(new), None), place)
            .then_some(new)
    });
    results.reply(&path, NO_BOOLEAN, &mut call.reply, |&new, reply| match path.is_legacy {
        true => reply.bulk(if new { "true" } else { "false" }),
        false => reply.flag(new),
    })
}

pub fn strappend(call: &mut Call) -> Result {
    const NO_STRING: Error = Error::fixed("ERR Path does not exist or not a string");
    let key = call.key()?;
    let (path, input) = (if call.args.len() > 1 { text(call)? } else { b"." }, text(call)?);
    let (mut document, path) = (existing(call, key)?, Path::parse(path)?);
    let targets = Targets::find(&document, &path, |value, _| Ok(value.as_string().is_some()))?;
    let packed = if targets.is_empty() { Value::String(b"").packed() } else { operand(input)? };
    let more = Value::unpack(&packed).as_string().ok_or(NOT_STRING)?;
    targets.check_copies(more.len())?;
    make_room(call, &document, targets.len() * more.len())?;
    let results = targets.results(targets.iter(), |place| {
        Document::change(&mut document, &Change::Append(more), place);
        Some(value_at(document.root()?, place)?.as_string()?.len())
    });
    results.reply(&path, NO_STRING, &mut call.reply, |&len, reply| reply.integer(len))
}
