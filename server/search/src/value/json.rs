//! From the text of a JSON value to a value or a reply. As in Redis, true is 1 and false is 0.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::{Value, typed};
use crate::reply::Reply;

/// An array or an object stays text.
pub fn scalar(text: &str) -> Value {
    let value = match text.as_bytes().first() {
        Some(b'"') => serde_json::from_str::<String>(text).ok().map(Value::text),
        Some(b'n') => Some(Value::Null),
        Some(b't') => Some(Value::Number(1.0)),
        Some(b'f') => Some(Value::Number(0.0)),
        _ => text.parse().ok().map(Value::Number),
    };
    value.unwrap_or_else(|| Value::text(text))
}

/// Of an array it is the first element.
pub fn first(text: &str) -> Value {
    let Some(elements) = text.strip_prefix('[') else { return scalar(text) };
    let element = <&RawValue>::deserialize(&mut serde_json::Deserializer::from_str(elements));
    element.map_or(Value::Null, |element| scalar(element.get()))
}

/// What nests too deeply for the parser stays text.
pub fn expand(text: &str) -> Reply {
    serde_json::from_str(text).map_or_else(|_| Reply::bulk(text), |Expanded(reply)| reply)
}

/// Unlike `serde_json::Value`, it keeps an object's members in their order.
struct Expanded(Reply);

impl<'de> Deserialize<'de> for Expanded {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ReplyVisitor).map(Self)
    }
}

struct ReplyVisitor;

impl<'de> Visitor<'de> for ReplyVisitor {
    type Value = Reply;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Reply, E> {
        Ok(Reply::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Reply, E> {
        Ok(Reply::Integer(value.into()))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Reply, E> {
        Ok(Reply::Integer(value))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Reply, E> {
        Ok(value.try_into().map_or(Reply::Double(value as f64), Reply::Integer))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Reply, E> {
        Ok(typed(value))
    }

    fn visit_str<E>(self, value: &str) -> Result<Reply, E> {
        Ok(Reply::bulk(value))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut elements: A) -> Result<Reply, A::Error> {
        let mut items = Vec::new();
        while let Some(Expanded(item)) = elements.next_element()? {
            items.push(item);
        }
        Ok(Reply::Array(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Reply, A::Error> {
        let mut pairs = Vec::new();
        while let Some((Expanded(name), Expanded(value))) = members.next_entry()? {
            pairs.push((name, value));
        }
        Ok(Reply::Map(pairs))
    }
}
