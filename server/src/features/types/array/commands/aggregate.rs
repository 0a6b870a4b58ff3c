//! AROP.

use super::index;
use super::read::with_array;
use crate::base::long_double::LongDouble;
use crate::execution::Call;
use crate::features::types::array::value::as_double;
use crate::wire::protocol::{Error, Reply, Result, parse_integer};

enum Operation<'a> {
    Sum,
    Pick(fn(LongDouble, LongDouble) -> LongDouble),
    Bitwise(fn(i64, i64) -> i64),
    Match(&'a [u8]),
    Used,
}

pub fn arop(call: &mut Call) -> Result {
    let (key, from, to) = (call.key()?, index(call)?, index(call)?);
    let operation = match call.keyword().ok_or(Error::SYNTAX)?.get() {
        b"sum" => Operation::Sum,
        b"min" => Operation::Pick(|least, next| if next < least { next } else { least }),
        b"max" => Operation::Pick(|most, next| if next > most { next } else { most }),
        b"and" => Operation::Bitwise(|a, b| a & b),
        b"or" => Operation::Bitwise(|a, b| a | b),
        b"xor" => Operation::Bitwise(|a, b| a ^ b),
        b"match" if call.args.len() == 1 => Operation::Match(call.bytes()?),
        b"match" => return Err(Error::fixed("ERR MATCH requires a value argument")),
        b"used" => Operation::Used,
        _ => return Err(Error::fixed("ERR unknown operation")),
    };
    if call.has_args() {
        return Err(call.wrong_arity());
    }
    with_array(call, key, |call, array| {
        let values = array.range(from.min(to)..=from.max(to)).map(|(_, value)| value);
        reduce(operation, values, &mut call.reply)
    })
}

fn reduce<'v>(
    operation: Operation,
    values: impl Iterator<Item = &'v [u8]>,
    reply: &mut Reply,
) -> Result {
    let text = match operation {
        Operation::Used => return reply.integer(values.count()),
        Operation::Match(wanted) => {
            return reply.integer(values.filter(|it| *it == wanted).count());
        }
        Operation::Bitwise(combine) => {
            return match values.filter_map(|value| number(value)?.truncated()).reduce(combine) {
                Some(bits) => reply.integer(bits),
                None => reply.null(),
            };
        }
        Operation::Pick(pick) => values.filter_map(number).reduce(pick).map(LongDouble::brief),
        Operation::Sum => {
            let mut numbers = values.filter_map(number);
            let sum = numbers.next().map(|first| numbers.try_fold(first, LongDouble::plus));
            sum.map(|sum| sum.map_or_else(|| "nan".into(), LongDouble::brief))
        }
    };
    reply.bulk_or_null(text.as_deref().map(str::as_bytes))
}

fn number(value: &[u8]) -> Option<LongDouble> {
    let whole = parse_integer(value).map(LongDouble::from);
    whole.or_else(|| as_double(value).and_then(LongDouble::of)).or_else(|| LongDouble::parse(value))
}
