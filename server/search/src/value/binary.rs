//! Values as shards send them to each other.

use super::Value;
use crate::encoding::{read_array, read_bytes, read_list, write_bytes, write_list};

const MAX_DEPTH: usize = 32;

impl Value {
    pub fn write(&self, out: &mut Vec<u8>) {
        match self {
            Self::Missing => out.push(b'?'),
            Self::Null => out.push(b'_'),
            Self::Number(number) => {
                out.push(b',');
                out.extend(number.to_le_bytes());
            }
            Self::Text(text) => {
                out.push(b'$');
                write_bytes(out, text);
            }
            Self::List(items) => {
                out.push(b'*');
                write_list(out, items, Self::write);
            }
            Self::Map(pairs) => {
                out.push(b'%');
                write_list(out, pairs, |(name, value), out| {
                    write_bytes(out, name);
                    value.write(out);
                });
            }
            Self::Json(texts) => {
                out.push(b'j');
                write_list(out, texts, |text, out| write_bytes(out, text.as_bytes()));
            }
        }
    }

    pub fn read(input: &mut &[u8]) -> Option<Self> {
        Self::read_within(input, MAX_DEPTH)
    }

    fn read_within(input: &mut &[u8], depth: usize) -> Option<Self> {
        let depth = depth.checked_sub(1)?;
        let inner = |input: &mut &[u8]| Self::read_within(input, depth);
        let entry = |input: &mut &[u8]| Some((read_bytes(input)?.into(), inner(input)?));
        let json = |input: &mut &[u8]| Some(str::from_utf8(read_bytes(input)?).ok()?.into());
        Some(match input.split_off_first()? {
            b'?' => Self::Missing,
            b'_' => Self::Null,
            b',' => Self::Number(f64::from_le_bytes(read_array(input)?)),
            b'$' => Self::text(read_bytes(input)?),
            b'*' => Self::List(read_list(input, inner)?.into()),
            b'%' => Self::Map(read_list(input, entry)?.into()),
            b'j' => Self::Json(read_list(input, json)?.into()),
            _ => return None,
        })
    }
}
