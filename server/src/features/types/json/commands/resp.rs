//! Values as RESP's own.

use super::arguments::ReplyFormat;
use super::reading::reply_text;
use crate::features::types::json::budget::Budget;
use crate::features::types::json::value::text::Layout;
use crate::features::types::json::value::{Number, Value};
use crate::wire::protocol::{Reply, Result};

pub fn reply_number(number: Number, reply: &mut Reply) -> Result {
    match number {
        Number::Integer(integer) => reply.integer(integer),
        _ => reply.double(number.to_f64()),
    }
}

/// As JSON.RESP has it: a container is an array that begins with its bracket.
pub fn reply_nested(value: Value, reply: &mut Reply, budget: &Budget) -> Result {
    budget.spend_on(value.as_string().unwrap_or_default())?;
    reply.check_room(0)?;
    match value {
        Value::Null => reply.null(),
        Value::Bool(yes) => reply.simple(if yes { "true" } else { "false" }),
        Value::Number(number) => reply_number(number, reply),
        Value::String(text) => reply.bulk(text),
        Value::Array(items) | Value::Object(items) => {
            let (words, bracket) = if items.is_object() { (2, "{") } else { (1, "[") };
            reply.array(1 + words * items.len())?;
            reply.simple(bracket)?;
            items.iter().try_for_each(|(name, child)| {
                if items.is_object() {
                    reply_nested(Value::String(name), reply, budget)?;
                }
                reply_nested(child, reply, budget)
            })
        }
    }
}

pub fn reply_as(
    style: (ReplyFormat, Layout),
    value: Value,
    reply: &mut Reply,
    budget: &Budget,
) -> Result {
    let (format, layout) = style;
    budget.spend_on(value.as_string().unwrap_or_default())?;
    reply.check_room(0)?;
    match (format, value) {
        (ReplyFormat::Text, _)
        | (ReplyFormat::ExpandScalars, Value::String(_) | Value::Array(_) | Value::Object(_)) => {
            reply_text(reply, layout, budget, |writer| writer.value(value))
        }
        (_, Value::Null) => reply.null(),
        (_, Value::Bool(yes)) => reply.boolean(yes),
        (_, Value::Number(number)) => reply_number(number, reply),
        (_, Value::String(text)) => reply.bulk(text),
        (_, Value::Array(items) | Value::Object(items)) => {
            if items.is_object() { reply.map(items.len()) } else { reply.array(items.len()) }?;
            items.iter().try_for_each(|(name, child)| {
                if items.is_object() {
                    reply_as(style, Value::String(name), reply, budget)?;
                }
                reply_as(style, child, reply, budget)
            })
        }
    }
}
