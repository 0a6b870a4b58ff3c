//! A reply as a tree, which the server writes in its client's protocol.

use crate::encoding::{read_array, read_bytes, read_list, write_bytes, write_list};

/// The explanation of a score nests as deeply as its query.
const MAX_DEPTH: usize = 512;

#[derive(Clone, Debug, PartialEq)]
pub enum Reply {
    Null,
    Integer(i64),
    /// A bulk string in RESP2.
    Double(f64),
    Simple(String),
    Bulk(Vec<u8>),
    Array(Vec<Reply>),
    /// An array in RESP2.
    Set(Vec<Reply>),
    /// A flat array in RESP2.
    Map(Vec<(Reply, Reply)>),
}

impl Reply {
    pub fn simple(text: impl Into<String>) -> Self {
        Self::Simple(text.into())
    }

    pub fn bulk(bytes: impl AsRef<[u8]>) -> Self {
        Self::Bulk(bytes.as_ref().to_vec())
    }

    pub fn count(count: usize) -> Self {
        Self::Integer(count.try_into().unwrap_or(i64::MAX))
    }

    /// The bytes that it holds beyond its own size.
    pub fn memory(&self) -> usize {
        let whole = |reply: &Self| size_of::<Self>() + reply.memory();
        match self {
            Self::Null | Self::Integer(_) | Self::Double(_) => 0,
            Self::Simple(text) => text.len(),
            Self::Bulk(bytes) => bytes.len(),
            Self::Array(items) | Self::Set(items) => items.iter().map(whole).sum(),
            Self::Map(pairs) => pairs.iter().map(|(name, value)| whole(name) + whole(value)).sum(),
        }
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        match self {
            Self::Null => out.push(b'_'),
            Self::Integer(number) => {
                out.push(b':');
                out.extend(number.to_le_bytes());
            }
            Self::Double(number) => {
                out.push(b',');
                out.extend(number.to_le_bytes());
            }
            Self::Simple(text) => {
                out.push(b'+');
                write_bytes(out, text.as_bytes());
            }
            Self::Bulk(bytes) => {
                out.push(b'$');
                write_bytes(out, bytes);
            }
            Self::Array(items) | Self::Set(items) => {
                out.push(if matches!(self, Self::Set(_)) { b'~' } else { b'*' });
                write_list(out, items, Self::write);
            }
            Self::Map(pairs) => {
                out.push(b'%');
                write_list(out, pairs, |(name, value), out| {
                    name.write(out);
                    value.write(out);
                });
            }
        }
    }

    pub fn read(input: &mut &[u8]) -> Option<Self> {
        Self::read_within(input, MAX_DEPTH)
    }

    fn read_within(input: &mut &[u8], depth: usize) -> Option<Self> {
        let depth = depth.checked_sub(1)?;
        let inner = |input: &mut &[u8]| Self::read_within(input, depth);
        Some(match input.split_off_first()? {
            b'_' => Self::Null,
            b':' => Self::Integer(i64::from_le_bytes(read_array(input)?)),
            b',' => Self::Double(f64::from_le_bytes(read_array(input)?)),
            b'+' => Self::simple(str::from_utf8(read_bytes(input)?).ok()?),
            b'$' => Self::bulk(read_bytes(input)?),
            b'*' => Self::Array(read_list(input, inner)?),
            b'~' => Self::Set(read_list(input, inner)?),
            b'%' => Self::Map(read_list(input, |input| Some((inner(input)?, inner(input)?)))?),
            _ => return None,
        })
    }

    /// One line, for a test to compare.
    #[cfg(test)]
    pub(crate) fn line(&self) -> String {
        let join = |items: Vec<String>| items.join(" ");
        match self {
            Self::Null => "nil".into(),
            Self::Integer(number) => format!(":{number}"),
            Self::Double(number) => format!(",{number}"),
            Self::Simple(text) => text.clone(),
            Self::Bulk(bytes) => String::from_utf8_lossy(bytes).into(),
            Self::Array(items) | Self::Set(items) => {
                format!("[{}]", join(items.iter().map(Self::line).collect()))
            }
            Self::Map(pairs) => {
                let pair = |(name, value): &(Self, Self)| name.line() + "=" + &value.line();
                format!("{{{}}}", join(pairs.iter().map(pair).collect()))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_replies_are_read() {
        let scalars = vec![Reply::Null, Reply::Integer(-1), Reply::Double(0.5)];
        let reply = Reply::Map(vec![
            (Reply::simple("a"), Reply::Array(scalars)),
            (Reply::bulk([0; 200]), Reply::Set(vec![])),
        ]);
        let mut bytes = Vec::new();
        reply.write(&mut bytes);
        assert_eq!(Reply::read(&mut &bytes[..]), Some(reply));
        assert!((0..bytes.len()).all(|end| Reply::read(&mut &bytes[..end]).is_none()));
        assert_eq!(Reply::read(&mut &b"*\x01".repeat(100_000)[..]), None);
    }
}
