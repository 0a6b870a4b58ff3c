//! What a column of a row holds.

mod binary;
mod json;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::cmp::Ordering;
use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::args::parse;
use crate::reply::Reply;

#[derive(Clone, Debug, Default)]
pub enum Value {
    /// The document lacks the field. A reply leaves it out.
    #[default]
    Missing,
    Null,
    Number(f64),
    Text(Arc<[u8]>),
    List(Arc<[Value]>),
    /// Names with their values, as of a whole document.
    Map(Arc<[(Arc<[u8]>, Value)]>),
    /// What a path has selected in a JSON document: at least one value, each as its JSON text.
    Json(Arc<[Box<str>]>),
}

/// How a reply shows values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Before dialect 3: strings, and only the first value that a JSONPath selects.
    Single,
    /// From dialect 3: strings, and the text of an array of all that a JSONPath selects.
    Multiple,
    /// FORMAT EXPAND: numbers and JSON in the types of RESP3.
    Expand,
}

impl Value {
    pub fn text(bytes: impl AsRef<[u8]>) -> Self {
        Self::Text(bytes.as_ref().into())
    }

    pub fn is_missing(&self) -> bool {
        matches!(self, Self::Missing)
    }

    /// What it stands for in expressions and sorting. That is itself, but for JSON: there it is the first
    /// value, or the first element of that.
    #[inline]
    pub fn first(&self) -> Cow<'_, Self> {
        match self {
            Self::Json(texts) => {
                Cow::Owned(texts.first().map_or(Self::Missing, |t| json::first(t)))
            }
            _ => Cow::Borrowed(self),
        }
    }

    /// What it is before dialect 3, where JSON is its first value, and an array is text.
    pub fn single(self) -> Self {
        match self {
            Self::Json(texts) => texts.first().map_or(Self::Missing, |text| json::scalar(text)),
            other => other,
        }
    }

    /// A number, or a text that spells one.
    #[inline]
    pub fn as_number(&self) -> Option<f64> {
        match &*self.first() {
            Self::Number(number) => Some(*number),
            Self::Text(text) => parse(text),
            _ => None,
        }
    }

    /// A total order: null, numbers, NaN, texts, lists, maps, missing.
    pub fn order(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => {
                a.partial_cmp(b).unwrap_or_else(|| a.is_nan().cmp(&b.is_nan()))
            }
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            (Self::Json(_), _) | (_, Self::Json(_)) => self.first().order(&other.first()),
            (Self::List(a), Self::List(b)) => order_items(a, b, Self::order),
            (Self::Map(a), Self::Map(b)) => {
                order_items(a, b, |a, b| a.0.cmp(&b.0).then_with(|| a.1.order(&b.1)))
            }
            _ => self.rank().cmp(&other.rank()),
        }
    }

    /// As [`Self::order`] in either direction, with missing values last in both.
    #[inline]
    pub fn order_towards(&self, other: &Self, is_ascending: bool) -> Ordering {
        let order = self.order(other);
        if is_ascending || self.is_missing() || other.is_missing() {
            order
        } else {
            order.reverse()
        }
    }

    /// Values that are equal in order have the same hash.
    pub fn hash(&self, seed: u64) -> u64 {
        let of = |bytes: &[u8]| xxh3_64_with_seed(bytes, seed ^ u64::from(self.rank()));
        match self {
            Self::Missing | Self::Null => of(b""),
            Self::Number(number) if number.is_nan() => of(b""),
            // The sum is 0 for -0 too.
            Self::Number(number) => of(&(number + 0.0).to_le_bytes()),
            Self::Text(text) => of(text),
            Self::List(items) => items.iter().fold(of(b""), |seed, item| item.hash(seed)),
            Self::Map(pairs) => pairs
                .iter()
                .fold(of(b""), |seed, (name, value)| value.hash(xxh3_64_with_seed(name, seed))),
            Self::Json(_) => self.first().hash(seed),
        }
    }

    fn rank(&self) -> u8 {
        match self {
            Self::Null => 0,
            Self::Number(_) => 1,
            Self::Text(_) | Self::Json(_) => 2,
            Self::List(_) => 3,
            Self::Map(_) => 4,
            Self::Missing => 5,
        }
    }

    /// The bytes that it holds beyond its own size, as if it shared none.
    #[inline]
    pub fn memory(&self) -> usize {
        const HEADER: usize = 2 * size_of::<usize>();
        let whole = |value: &Self| size_of::<Self>() + value.memory();
        let entry = |(name, value): &(Arc<[u8]>, Self)| 2 * HEADER + name.len() + whole(value);
        match self {
            Self::Missing | Self::Null | Self::Number(_) => 0,
            Self::Text(text) => HEADER + text.len(),
            Self::List(items) => HEADER + items.iter().map(whole).sum::<usize>(),
            Self::Map(pairs) => HEADER + pairs.iter().map(entry).sum::<usize>(),
            Self::Json(texts) => HEADER + texts.iter().map(|t| HEADER + t.len()).sum::<usize>(),
        }
    }

    pub fn to_reply(&self, format: Format) -> Reply {
        match self {
            Self::Missing | Self::Null => Reply::Null,
            Self::Number(number) if format == Format::Expand => typed(*number),
            Self::Number(number) => Reply::Bulk(format_number(*number).into_bytes()),
            Self::Text(text) => Reply::bulk(text),
            Self::List(items) => Reply::Array(items.iter().map(|v| v.to_reply(format)).collect()),
            Self::Map(pairs) => Reply::Map(
                pairs.iter().map(|(name, v)| (Reply::bulk(name), v.to_reply(format))).collect(),
            ),
            Self::Json(texts) => match format {
                Format::Single if texts.first().is_some_and(|t| t.starts_with(['{', '['])) => {
                    Reply::bulk(texts[0].as_bytes())
                }
                Format::Single => self.clone().single().to_reply(format),
                Format::Multiple => Reply::Bulk(format!("[{}]", texts.join(",")).into_bytes()),
                Format::Expand => Reply::Array(texts.iter().map(|t| json::expand(t)).collect()),
            },
        }
    }
}

fn order_items<T>(a: &[T], b: &[T], order: impl Fn(&T, &T) -> Ordering) -> Ordering {
    let difference = a.iter().zip(b).map(|(a, b)| order(a, b)).find(|order| order.is_ne());
    difference.unwrap_or(a.len().cmp(&b.len()))
}

fn as_integer(number: f64) -> Option<i64> {
    let fits = (i64::MIN as f64..i64::MAX as f64).contains(&number);
    (fits && number.fract() == 0.0).then_some(number as i64)
}

fn typed(number: f64) -> Reply {
    as_integer(number).map_or(Reply::Double(number), Reply::Integer)
}

/// An integer in full, and any other number to 12 digits.
pub fn format_number(number: f64) -> String {
    as_integer(number).map_or_else(|| format_digits(number, 12), |integer| integer.to_string())
}

/// As C's `%g` with this precision, which is at least 1.
pub fn format_digits(number: f64, digits: usize) -> String {
    fn trimmed(text: &str) -> &str {
        if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text }
    }
    let scientific = format!("{number:.*e}", digits - 1);
    let Some((mantissa, exponent)) = scientific.split_once('e') else {
        return scientific.to_lowercase();
    };
    let exponent: isize = exponent.parse().unwrap_or(0);
    match (digits - 1).checked_add_signed(-exponent) {
        Some(decimals) if exponent >= -4 => trimmed(&format!("{number:.decimals$}")).to_owned(),
        _ => format!("{}e{exponent:+03}", trimmed(mantissa)),
    }
}
