//! What an expression computes with.

use std::borrow::Cow;

use serde_json::value::RawValue;

use crate::wire::protocol::parse_double;

#[derive(Clone)]
pub enum Value<'a> {
    Null,
    /// A boolean is 0 or 1.
    Number(f64),
    Text(Cow<'a, [u8]>),
    List(&'a [Value<'a>]),
    /// A list in the attributes.
    Array(&'a RawValue),
}

impl From<bool> for Value<'_> {
    fn from(is_true: bool) -> Self {
        Self::Number(is_true.into())
    }
}

impl Value<'_> {
    pub fn borrowed(&self) -> Value<'_> {
        match self {
            Self::Text(text) => Value::Text(Cow::Borrowed(text)),
            other => other.clone(),
        }
    }

    pub fn is_true(&self) -> bool {
        match self {
            Self::Null => false,
            Self::Number(number) => *number != 0.0,
            Self::Text(text) => !text.is_empty(),
            Self::List(_) | Self::Array(_) => true,
        }
    }

    pub fn number(&self) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Text(text) if text.len() < 256 => {
                parse_double(text.trim_ascii_start()).unwrap_or(0.0)
            }
            _ => 0.0,
        }
    }

    pub fn equals(&self, other: &Value) -> bool {
        match (self, other) {
            (Self::Text(one), Value::Text(other)) => one == other,
            (Self::Null, Value::Null) => true,
            (Self::Null, _) | (_, Value::Null) => false,
            _ => self.number() == other.number(),
        }
    }
}
