//! Taking the fields that an expression names out of an element's attributes.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;

use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;
use smallvec::{SmallVec, smallvec};

use super::value::Value;

/// By their numbers. Of two with one name, the first counts.
pub type Fields<'a> = SmallVec<[Value<'a>; 4]>;

/// `None` if one is missing, or holds an object.
pub fn read<'a>(attributes: &'a [u8], wanted: &BTreeMap<String, usize>) -> Option<Fields<'a>> {
    if wanted.is_empty() {
        return Some(Fields::new());
    }
    serde_json::Deserializer::from_slice(attributes).deserialize_map(Object(wanted)).ok()?
}

/// Whether an item of an array passes. It is read anew each time, so that it takes no memory.
pub fn has_item(array: &RawValue, passes: &dyn Fn(&Value) -> bool) -> bool {
    array.deserialize_seq(Array(passes)).unwrap_or(false)
}

/// `None` for an object.
fn value_of(json: &RawValue) -> Option<Value<'_>> {
    let text = json.get();
    Some(match text.as_bytes() {
        b"null" => Value::Null,
        b"true" => true.into(),
        b"false" => false.into(),
        [b'[', ..] => Value::Array(json),
        [b'"', plain @ .., b'"'] if !plain.contains(&b'\\') => Value::Text(Cow::Borrowed(plain)),
        [b'"', ..] => Value::Text(serde_json::from_str::<String>(text).ok()?.into_bytes().into()),
        _ => Value::Number(text.parse().ok()?),
    })
}

struct Object<'w>(&'w BTreeMap<String, usize>);

impl<'a> Visitor<'a> for Object<'_> {
    type Value = Option<Fields<'a>>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut found: SmallVec<[Option<&RawValue>; 4]> = smallvec![None; self.0.len()];
        while let Some((name, json)) = map.next_entry::<&RawValue, &RawValue>()? {
            if let Some(Value::Text(name)) = value_of(name)
                && let Some(&number) = str::from_utf8(&name).ok().and_then(|name| self.0.get(name))
            {
                found[number].get_or_insert(json);
            }
        }
        Ok(found.into_iter().map(|json| value_of(json?)).collect())
    }
}

struct Array<'p>(&'p dyn Fn(&Value) -> bool);

impl<'a> Visitor<'a> for Array<'_> {
    type Value = bool;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an array")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut array: A) -> Result<bool, A::Error> {
        let mut is_found = false;
        while let Some(json) = array.next_element::<&RawValue>()? {
            is_found = is_found || value_of(json).is_some_and(|item| self.0(&item));
        }
        Ok(is_found)
    }
}
