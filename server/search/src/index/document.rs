//! Reading a hash or a JSON document by a schema.

use std::ops::Range;
use std::sync::Arc;

use gyre_hnsw::VectorBuf;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::vectors::space_of;
use super::words::Tokens;
use crate::error::{Error, Result, shown};
use crate::expression::Expression;
use crate::geometry::{Shape, parse_place};
use crate::schema::{Attribute, KeyType, Kind, Schema, VectorOptions};
use crate::text::Language;
use crate::value::Value;

/// The value of a key.
pub trait Source {
    /// Shows a field of a hash, or all that a path selects.
    fn select(&self, identifier: &[u8], visit: &mut dyn FnMut(Raw));

    /// As [`Column::Stored`](crate::selection::Column::Stored).
    fn stored(&self, identifier: &[u8]) -> Value;

    /// All fields of a hash, or `$` with the whole document.
    fn fields(&self) -> Vec<(Arc<[u8]>, Value)>;
}

#[derive(Clone, Copy)]
pub enum Raw<'a> {
    Null,
    Bool(bool),
    Number(f64),
    Text(&'a [u8]),
    /// This many elements follow.
    Array(usize),
    /// An object, or an array within one.
    Other,
}

pub enum Parsed {
    Text(Range<usize>),
    Number(f64),
    Place((f64, f64)),
    Shape(Arc<Shape>),
    Vector(VectorBuf),
    /// A null or an array, which is not missing.
    Nothing,
}

/// Its buffers are used again for the next one.
#[derive(Default)]
pub struct Document {
    /// In the order of their attributes.
    pub values: Vec<(usize, Parsed)>,
    pub texts: Vec<u8>,
    pub language: Language,
    pub score: f32,
    pub payload: Vec<u8>,
    pub fingerprint: u64,
    pub scratch: Vec<u8>,
    pub tokens: Tokens,
}

/// Why a document is not indexed, with the attribute at fault.
pub type Fault = (usize, Error);

/// A hash of all that the index takes from a document.
pub fn fingerprint(schema: &Schema, source: &dyn Source, seed: u64) -> u64 {
    let own = [&schema.language_field, &schema.score_field, &schema.payload_field];
    let own = own.into_iter().map(Option::as_ref);
    let identifiers = own.chain(schema.attributes.iter().map(|it| Some(&it.identifier)));
    let mut hash = seed;
    for (nth, identifier) in (0_u64..).zip(identifiers) {
        let Some(identifier) = identifier else { continue };
        source.select(identifier, &mut |raw| {
            let mut add = |kind, bytes: &[u8]| {
                hash = xxh3_64_with_seed(bytes, hash ^ (nth << 3 | kind));
            };
            match raw {
                Raw::Null => add(0, &[]),
                Raw::Bool(yes) => add(1, &[yes.into()]),
                Raw::Number(number) => add(2, &number.to_le_bytes()),
                Raw::Text(text) => add(3, text),
                Raw::Array(len) => add(4, &len.to_le_bytes()),
                Raw::Other => add(5, &[]),
            }
        });
    }
    hash
}

/// The first value of a field as expressions see it: a number if its attribute is NUMERIC.
pub fn first_value(source: &dyn Source, identifier: &[u8], is_numeric: bool) -> Value {
    let mut first = Value::Missing;
    source.select(identifier, &mut |raw| {
        if matches!(first, Value::Missing) {
            first = match raw {
                Raw::Null => Value::Null,
                Raw::Bool(yes) => Value::Number(u8::from(yes).into()),
                Raw::Number(number) => Value::Number(number),
                Raw::Text(text) => (number_in(text).filter(|_| is_numeric))
                    .map_or_else(|| Value::Text(text.into()), Value::Number),
                Raw::Array(_) | Raw::Other => Value::Missing,
            };
        }
    });
    first
}

pub fn passes(filter: &Expression, schema: &Schema, key: &[u8], source: &dyn Source) -> bool {
    let value = |name: &String| match schema.position(name.as_bytes()) {
        _ if name == "__key" => Value::Text(key.into()),
        Some(nth) => {
            let Attribute { identifier, kind, .. } = &schema.attributes[nth];
            first_value(source, identifier, *kind == Kind::Numeric)
        }
        None => first_value(source, name.as_bytes(), false),
    };
    filter.passes(&filter.names().iter().map(value).collect::<Vec<_>>())
}

fn number_in(text: &[u8]) -> Option<f64> {
    str::from_utf8(text).ok()?.parse().ok().filter(|number: &f64| !number.is_nan())
}

impl Document {
    /// It must be [clear](Self::clear).
    pub fn read(&mut self, schema: &Schema, source: &dyn Source) -> std::result::Result<(), Fault> {
        (self.language, self.score) = (schema.language, schema.score as f32);
        let own = |field: &Option<Vec<u8>>, visit: &mut dyn FnMut(Raw)| {
            field.iter().for_each(|field| source.select(field, visit));
        };
        own(&schema.language_field, &mut |raw| {
            let Raw::Text(name) = raw else { return };
            self.language = Language::parse(name).unwrap_or(schema.language);
        });
        own(&schema.score_field, &mut |raw| {
            let score = match raw {
                Raw::Text(text) => number_in(text),
                Raw::Number(number) => Some(number),
                _ => None,
            };
            self.score =
                score.map(|it| it as f32).filter(|it| it.is_finite()).unwrap_or(self.score);
        });
        own(&schema.payload_field, &mut |raw| {
            let Raw::Text(text) = raw else { return };
            text.clone_into(&mut self.payload);
        });
        for (nth, attribute) in schema.attributes.iter().enumerate() {
            let (mut outcome, mut components) = (Ok(()), Vec::new());
            source.select(&attribute.identifier, &mut |raw| {
                if outcome.is_ok() {
                    let parsed = self.parse(attribute, schema.key_type, raw, &mut components);
                    outcome = parsed.map(|it| self.values.extend(it.map(|it| (nth, it))));
                }
            });
            if let (Kind::Vector(options), Ok(()), [_, ..]) =
                (&attribute.kind, &outcome, &components[..])
            {
                outcome = Err(wrong_length(options, components.len()));
            }
            outcome.map_err(|error| (nth, error))?;
        }
        Ok(())
    }

    /// Roughly, without its vectors.
    pub fn size(&self) -> usize {
        let is_shape = |it: &(usize, Parsed)| matches!(it.1, Parsed::Shape(_));
        let shapes = if self.values.iter().any(is_shape) { 4096 } else { 0 };
        self.texts.len() + self.payload.len() + 16 * self.values.len() + shapes
    }

    /// Lets go of what a large document has left.
    pub fn clear(&mut self) {
        self.values.clear();
        self.texts.clear();
        self.payload.clear();
        if 64 * self.values.capacity() + self.texts.capacity() + self.payload.capacity() > 64 << 10
        {
            (self.values, self.texts, self.payload, self.scratch) = Default::default();
        }
    }

    /// The numbers of a JSON vector gather in `components`.
    fn parse(
        &mut self,
        attribute: &Attribute,
        key_type: KeyType,
        raw: Raw,
        components: &mut Vec<f32>,
    ) -> Result<Option<Parsed>> {
        let mut keep = |text: &[u8]| {
            self.texts.extend_from_slice(text);
            Parsed::Text(self.texts.len() - text.len()..self.texts.len())
        };
        let vector = |options, components: &[f32]| {
            space_of(options).encode_unbounded(components).map(Parsed::Vector).map_err(Error::new)
        };
        let is_hash = key_type == KeyType::Hash;
        Ok(Some(match (&attribute.kind, raw) {
            (Kind::Vector(options), Raw::Array(len)) if len != options.dimensions => {
                return Err(wrong_length(options, len));
            }
            (_, Raw::Null | Raw::Array(_)) => Parsed::Nothing,
            (Kind::Text { .. } | Kind::Tag { .. }, Raw::Text(text)) => keep(text),
            (Kind::Tag { .. }, Raw::Bool(yes)) => keep(if yes { b"true" } else { b"false" }),
            (Kind::Numeric, Raw::Number(number)) => Parsed::Number(number),
            (Kind::Numeric, Raw::Text(text)) if is_hash => {
                let invalid = || Error(format!("Invalid numeric value: '{}'", shown(text)));
                Parsed::Number(number_in(text).ok_or_else(invalid)?)
            }
            (Kind::Geo, Raw::Text(text)) => Parsed::Place(parse_place(text)?),
            (&Kind::GeoShape { is_flat }, Raw::Text(text)) => {
                Parsed::Shape(Arc::new(Shape::parse(text, is_flat)?))
            }
            (Kind::Vector(options), Raw::Text(blob)) if is_hash => {
                vector(options, &options.component.decode(blob, options.dimensions)?)?
            }
            (Kind::Vector(options), Raw::Number(number)) => {
                components.push(number as f32);
                if components.len() < options.dimensions {
                    return Ok(None);
                }
                vector(options, &std::mem::take(components))?
            }
            _ => {
                let name = shown(attribute.name.as_bytes());
                return Err(Error(format!("Invalid JSON type for the field '{name}'")));
            }
        }))
    }
}

fn wrong_length(options: &VectorOptions, len: usize) -> Error {
    Error(format!("Invalid vector length. Expected {}, got {len}", options.dimensions))
}
