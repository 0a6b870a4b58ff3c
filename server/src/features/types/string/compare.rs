//! Digests, and the comparisons that SET and DELEX take as conditions.

use gyre_storage::types::Kind;
use xxhash_rust::xxh3::xxh3_64;

use crate::execution::Call;
use crate::wire::commands::KeyFlag::{self, Delete, ReadWrite, Remove};
use crate::wire::commands::{Args, Keyword};
use crate::wire::protocol::{Error, Result};

const DIGEST_LEN: usize = 16;
const NOT_A_DIGEST: Error = Error::fixed("ERR must be exactly 16 hexadecimal characters");
const NOT_A_CONDITION: Error =
    Error::fixed("ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE");

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Comparison {
    by_digest: bool,
    pub wants_equal: bool,
}

impl Comparison {
    pub fn named(word: &Keyword) -> Option<Self> {
        let (by_digest, wants_equal) = match word.get() {
            b"ifeq" => (false, true),
            b"ifne" => (false, false),
            b"ifdeq" => (true, true),
            b"ifdne" => (true, false),
            _ => return None,
        };
        Some(Self { by_digest, wants_equal })
    }

    pub fn passes(self, value: &[u8], operand: &[u8]) -> Result<bool> {
        let equal = match self.by_digest {
            true if operand.len() != DIGEST_LEN => return Err(NOT_A_DIGEST),
            true => digest_of(value).eq_ignore_ascii_case(operand),
            false => value == operand,
        };
        Ok(equal == self.wants_equal)
    }
}

fn digest_of(value: &[u8]) -> [u8; DIGEST_LEN] {
    let hash = xxh3_64(value);
    std::array::from_fn(|nth| b"0123456789abcdef"[(hash << (4 * nth) >> 60) as usize])
}

pub fn digest(call: &mut Call) -> Result {
    let key = call.key()?;
    match call.string(key)? {
        Some(value) => call.reply.bulk(digest_of(&value)),
        None => call.reply.null(),
    }
}

pub fn delex(call: &mut Call) -> Result {
    let key = call.key()?;
    if let Some(word) = call.keyword() {
        let (Some(operand), None) = (call.args.next(), call.args.next()) else {
            return Err(call.wrong_arity());
        };
        let Some(item) = call.read(key)? else { return call.reply.flag(false) };
        if item.kind() != Kind::String {
            return Err(Error::new("Key should be of string type if conditions are specified"));
        }
        let comparison = Comparison::named(&word).ok_or(NOT_A_CONDITION)?;
        if !comparison.passes(&call.txn.string(&item)?, operand)? {
            return call.reply.flag(false);
        }
    }
    call.reply.flag(call.txn.remove(key)?)
}

pub fn delifeq(call: &mut Call) -> Result {
    let (key, wanted) = (call.key()?, call.bytes()?);
    let is_equal = call.string_of(call.read_to_write(key)?)?.is_some_and(|value| *value == *wanted);
    call.reply.flag(is_equal && call.txn.remove(key)?)
}

pub fn delex_key_use(args: Args) -> &'static [KeyFlag] {
    let compares = args.skip(1).any(|word| Comparison::named(&Keyword::new(word)).is_some());
    if compares { &[ReadWrite, Delete] } else { &[Remove, Delete] }
}
