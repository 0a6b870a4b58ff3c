//! A reply, and a strict reader of RESP2 and RESP3.

use std::fmt;
use std::io::{self, BufRead, ErrorKind, Read};
use std::str::{self, FromStr};

/// One variant for each form on the wire, so that equal values had equal types.
///
/// A string of any type equals its text, as in `reply == "OK"`. An error equals its text after
/// a dash, as in `reply == "-ERR syntax error"`. Only an integer equals a number.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Value {
    Simple(Vec<u8>),
    Error(Vec<u8>),
    Integer(i64),
    Bulk(Vec<u8>),
    Array(Vec<Value>),
    /// RESP2's `$-1`.
    NullBulk,
    /// RESP2's `*-1`.
    NullArray,
    /// RESP3's `_`.
    Null,
    Boolean(bool),
    /// As spelled on the wire.
    Double(String),
    BigNumber(String),
    BulkError(Vec<u8>),
    Verbatim {
        format: String,
        text: Vec<u8>,
    },
    Map(Vec<(Value, Value)>),
    Set(Vec<Value>),
    Push(Vec<Value>),
    Attributed {
        attributes: Vec<(Value, Value)>,
        value: Box<Value>,
    },
}

impl Value {
    pub fn bulk(bytes: impl AsRef<[u8]>) -> Self {
        Self::Bulk(bytes.as_ref().to_vec())
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null | Self::NullBulk | Self::NullArray)
    }

    /// The message, if this is an error.
    pub fn error(&self) -> Option<String> {
        let (Self::Error(text) | Self::BulkError(text)) = self else { return None };
        Some(String::from_utf8_lossy(text).into_owned())
    }

    #[track_caller]
    pub fn integer(&self) -> i64 {
        let Self::Integer(number) = self else { panic!("expected an integer, got {self:?}") };
        *number
    }

    #[track_caller]
    pub fn bytes(&self) -> &[u8] {
        let Some(bytes) = self.string() else { panic!("expected a string, got {self:?}") };
        bytes
    }

    #[track_caller]
    pub fn text(&self) -> &str {
        let Ok(text) = str::from_utf8(self.bytes()) else { panic!("{self:?} is not UTF-8") };
        text
    }

    #[track_caller]
    pub fn items(&self) -> &[Value] {
        match self {
            Self::Array(items) | Self::Set(items) | Self::Push(items) => items,
            _ => panic!("expected an array, a set or a push, got {self:?}"),
        }
    }

    /// Looks into a map, or into the flat array that RESP2 has in its place.
    #[track_caller]
    pub fn field(&self, name: &str) -> &Value {
        let Some(value) = self.find_field(name) else { panic!("no field {name} in {self:?}") };
        value
    }

    pub fn find_field(&self, name: &str) -> Option<&Value> {
        match self {
            Self::Map(pairs) => pairs.iter().find(|pair| pair.0 == name).map(|pair| &pair.1),
            _ => self.items().chunks_exact(2).find(|pair| pair[0] == name).map(|pair| &pair[1]),
        }
    }

    fn string(&self) -> Option<&[u8]> {
        match self {
            Self::Simple(text) | Self::Bulk(text) | Self::Verbatim { text, .. } => Some(text),
            _ => None,
        }
    }

    pub(super) fn read(input: &mut impl BufRead) -> io::Result<Self> {
        let line = read_line(input)?;
        let Some((&marker, rest)) = line.split_first() else { return Err(malformed(&line)) };
        Ok(match (marker, rest) {
            (b'$', b"-1") => Self::NullBulk,
            (b'*', b"-1") => Self::NullArray,
            (b'_', b"") => Self::Null,
            (b'#', b"t" | b"f") => Self::Boolean(rest == b"t"),
            (b'+', _) => Self::Simple(rest.to_vec()),
            (b'-', _) => Self::Error(rest.to_vec()),
            (b':', _) => Self::Integer(parse(rest)?),
            (b',', _) => Self::Double(parse(rest)?),
            (b'(', _) => Self::BigNumber(parse(rest)?),
            (b'$', _) => Self::Bulk(read_blob(input, parse(rest)?)?),
            (b'!', _) => Self::BulkError(read_blob(input, parse(rest)?)?),
            (b'=', _) => verbatim(&read_blob(input, parse(rest)?)?)?,
            (b'*', _) => Self::Array(read_items(input, parse(rest)?)?),
            (b'~', _) => Self::Set(read_items(input, parse(rest)?)?),
            (b'>', _) => Self::Push(read_items(input, parse(rest)?)?),
            (b'%', _) => Self::Map(read_pairs(input, parse(rest)?)?),
            (b'|', _) => Self::Attributed {
                attributes: read_pairs(input, parse(rest)?)?,
                value: Box::new(Self::read(input)?),
            },
            _ => return Err(malformed(&line)),
        })
    }
}

fn read_line(input: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    if input.read_until(b'\n', &mut line)? == 0 {
        return Err(ErrorKind::UnexpectedEof.into());
    }
    match line.strip_suffix(b"\r\n") {
        Some(text) if !text.contains(&b'\r') => Ok(text.to_vec()),
        _ => Err(malformed(&line)),
    }
}

fn read_blob(input: &mut impl BufRead, length: usize) -> io::Result<Vec<u8>> {
    let mut blob = Vec::new();
    input.take(length as u64 + 2).read_to_end(&mut blob)?;
    if blob.len() < length + 2 {
        return Err(ErrorKind::UnexpectedEof.into());
    }
    if !blob.ends_with(b"\r\n") {
        return Err(malformed(&blob));
    }
    blob.truncate(length);
    Ok(blob)
}

fn read_items(input: &mut impl BufRead, count: usize) -> io::Result<Vec<Value>> {
    (0..count).map(|_| Value::read(input)).collect()
}

fn read_pairs(input: &mut impl BufRead, count: usize) -> io::Result<Vec<(Value, Value)>> {
    (0..count).map(|_| Ok((Value::read(input)?, Value::read(input)?))).collect()
}

fn verbatim(blob: &[u8]) -> io::Result<Value> {
    let [_, _, _, b':', text @ ..] = blob else { return Err(malformed(blob)) };
    Ok(Value::Verbatim { format: parse(&blob[..3])?, text: text.to_vec() })
}

/// Takes only the canonical spelling, so `:+1` does not pass for `:1`.
fn parse<T: FromStr + ToString>(bytes: &[u8]) -> io::Result<T> {
    let parsed = str::from_utf8(bytes).ok().and_then(|text| text.parse::<T>().ok());
    parsed.filter(|value| value.to_string().as_bytes() == bytes).ok_or_else(|| malformed(bytes))
}

fn malformed(bytes: &[u8]) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, format!("malformed reply at {}", quoted(bytes)))
}

/// Bytes for a failure message: escaped, and without their middle if there are many.
pub fn quoted(bytes: &[u8]) -> String {
    const EDGE: usize = 120;
    if bytes.len() <= 2 * EDGE {
        return format!("\"{}\"", bytes.escape_ascii());
    }
    let (head, tail) = (&bytes[..EDGE], &bytes[bytes.len() - EDGE..]);
    format!("\"{}…{}\" ({} bytes)", head.escape_ascii(), tail.escape_ascii(), bytes.len())
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Simple(text) => write!(f, "+{}", text.escape_ascii()),
            Self::Error(text) => write!(f, "-{}", text.escape_ascii()),
            Self::Integer(number) => write!(f, "{number}"),
            Self::Bulk(bytes) => f.write_str(&quoted(bytes)),
            Self::Array(items) => items.fmt(f),
            Self::NullBulk => f.write_str("null bulk"),
            Self::NullArray => f.write_str("null array"),
            Self::Null => f.write_str("null"),
            Self::Boolean(truth) => write!(f, "{truth}"),
            Self::Double(text) => write!(f, "double {text}"),
            Self::BigNumber(text) => write!(f, "big number {text}"),
            Self::BulkError(text) => write!(f, "bulk error {}", quoted(text)),
            Self::Verbatim { format, text } => write!(f, "{format}:{}", quoted(text)),
            Self::Map(pairs) => f.debug_map().entries(pairs.iter().map(|(k, v)| (k, v))).finish(),
            Self::Set(items) => write!(f, "set {items:?}"),
            Self::Push(items) => write!(f, "push {items:?}"),
            Self::Attributed { attributes, value } => write!(f, "{value:?} with {attributes:?}"),
        }
    }
}

impl PartialEq<str> for Value {
    fn eq(&self, expected: &str) -> bool {
        match self {
            Self::Error(text) | Self::BulkError(text) => {
                expected.strip_prefix('-').is_some_and(|expected| expected.as_bytes() == text)
            }
            _ => self.string() == Some(expected.as_bytes()),
        }
    }
}

impl PartialEq<&str> for Value {
    fn eq(&self, expected: &&str) -> bool {
        self == *expected
    }
}

impl PartialEq<String> for Value {
    fn eq(&self, expected: &String) -> bool {
        self == expected.as_str()
    }
}

macro_rules! equal_to_integers {
    ($($integer:ty),*) => {$(
        impl PartialEq<$integer> for Value {
            fn eq(&self, expected: &$integer) -> bool {
                matches!(self, Self::Integer(number) if i128::from(*number) == *expected as i128)
            }
        }
    )*};
}

equal_to_integers!(i32, i64, u64, usize);
