//! From JSON text to a packed value. The parser is the one that Redis has, so its errors are the same.

use std::collections::HashMap;
use std::fmt;

use arrayvec::ArrayVec;
use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use super::number::{Number, Precision};
use super::packed;
use super::tree::{Items, Value};

/// Containers within one another, which is also the limit of the parser.
pub const DEEPEST: usize = 127;

/// With a precision, the numbers that begin an array are rounded to it.
pub fn parse(text: &str, precision: Option<Precision>) -> Result<Vec<u8>, serde_json::Error> {
    let (mut parser, mut out) =
        (serde_json::Deserializer::from_str(text), Vec::with_capacity(text.len()));
    Packer { out: &mut out, precision }.deserialize(&mut parser)?;
    parser.end().map(|()| out)
}

/// Ends an [open](packed::open) object. A name that is repeated keeps its first place and its last value.
pub fn close_object(opened: usize, count: usize, out: &mut Vec<u8>) {
    let entries = || {
        let mut rest = &out[packed::entries_of(opened)];
        (0..count).map(move |_| packed::take_entry(true, &mut rest))
    };
    let mut names = ArrayVec::<&[u8], 48>::new();
    if entries().all(|(name, _)| !names.contains(&name) && names.try_push(name).is_ok()) {
        drop(names);
        return packed::close(opened, count, out);
    }
    drop(names);
    let mut last: HashMap<_, _> = entries().collect();
    let distinct = last.len();
    if distinct < count {
        let mut kept = Vec::new();
        for (name, value) in entries().filter_map(|(name, _)| last.remove_entry(name)) {
            packed::put_name(name, &mut kept);
            kept.extend_from_slice(value);
        }
        out.splice(packed::entries_of(opened), kept);
    }
    packed::close(opened, distinct, out);
}

/// The same elements, none of them rounded.
pub fn plain_elements(elements: Items) -> Vec<u8> {
    let mut out = Vec::new();
    for (_, element) in elements.iter() {
        element.as_number().map_or(element, |number| Value::Number(number.plain())).pack(&mut out);
    }
    out
}

struct Packer<'a> {
    out: &'a mut Vec<u8>,
    precision: Option<Precision>,
}

impl Packer<'_> {
    fn child(&mut self) -> Packer<'_> {
        Packer { out: self.out, precision: self.precision }
    }

    fn put<E>(self, value: Value) -> Result<(), E> {
        value.pack(self.out);
        Ok(())
    }

    /// Rounds the element at the end, and tells whether it is a number. If not, its array is a plain one.
    fn round<E: de::Error>(
        &mut self,
        precision: Precision,
        opened: usize,
        at: usize,
        before: u32,
    ) -> Result<bool, E> {
        let Value::Number(number) = Value::unpack(&self.out[at..]) else {
            let earlier = packed::entries_of(opened).start..at;
            let entries = &self.out[earlier.clone()];
            let plain = plain_elements(Items::Packed { is_object: false, len: before, entries });
            self.out.splice(earlier, plain);
            return Ok(false);
        };
        let rounded = precision.round(number.to_f64()).ok_or_else(|| {
            E::custom(format_args!(
                "value out of range for {}",
                precision.name().replace("FP", "F")
            ))
        })?;
        self.out.truncate(at);
        packed::put_number(precision.of(rounded), self.out);
        Ok(true)
    }
}

impl<'de> DeserializeSeed<'de> for Packer<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Packer<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        self.put(Value::Null)
    }

    fn visit_bool<E>(self, yes: bool) -> Result<(), E> {
        self.put(Value::Bool(yes))
    }

    fn visit_i64<E>(self, number: i64) -> Result<(), E> {
        self.put(Value::Number(Number::Integer(number)))
    }

    fn visit_u64<E>(self, number: u64) -> Result<(), E> {
        self.put(Value::Number(Number::of_unsigned(number)))
    }

    fn visit_f64<E>(self, number: f64) -> Result<(), E> {
        self.put(Value::Number(Number::Float(number)))
    }

    fn visit_str<E>(self, text: &str) -> Result<(), E> {
        self.put(Value::String(text.as_bytes()))
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut elements: A) -> Result<(), A::Error> {
        let (opened, mut count, mut rounding) = (packed::open(false, self.out), 0, self.precision);
        let mut at = self.out.len();
        while elements.next_element_seed(self.child())?.is_some() {
            if let Some(precision) = rounding
                && !self.round(precision, opened, at, count)?
            {
                rounding = None;
            }
            (at, count) = (self.out.len(), count + 1);
        }
        packed::close(opened, count as usize, self.out);
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<(), A::Error> {
        let (opened, mut count) = (packed::open(true, self.out), 0);
        while members.next_key_seed(Name(self.out))?.is_some() {
            members.next_value_seed(self.child())?;
            count += 1;
        }
        close_object(opened, count, self.out);
        Ok(())
    }
}

struct Name<'a>(&'a mut Vec<u8>);

impl<'de> DeserializeSeed<'de> for Name<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        parser.deserialize_str(self)
    }
}

impl Visitor<'_> for Name<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a name")
    }

    fn visit_str<E>(self, name: &str) -> Result<(), E> {
        packed::put_name(name.as_bytes(), self.0);
        Ok(())
    }
}
