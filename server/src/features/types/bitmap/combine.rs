//! BITOP.

use std::sync::Arc;

use gyre_storage::{Str, Value};

use crate::execution::Call;
use crate::wire::commands::Keyword;
use crate::wire::protocol::{Error, Result};

pub fn bitop(call: &mut Call) -> Result {
    let (operation, destination) = (Keyword::new(call.bytes()?), call.key()?);
    let combine: fn(&[Str], usize) -> Vec<u8> = match (operation.get(), call.args.len()) {
        (b"not", 2..) => {
            return Err(Error::new("BITOP NOT must be called with a single source key."));
        }
        (name @ (b"diff" | b"diff1" | b"andor"), 1) => {
            let name = name.to_ascii_uppercase();
            return Err(Error::quoting(
                "BITOP ",
                &name,
                " must be called with at least two source keys.",
            ));
        }
        (b"and", _) => |all, len| fold(vec![0xff; len], all, |a, b| a & b),
        (b"or", _) => any,
        (b"xor", _) => |all, len| fold(vec![0; len], all, |a, b| a ^ b),
        (b"not", _) => |all, len| fold(vec![0; len], all, |_, b| !b),
        (b"diff", _) => {
            |all, len| fold(any(&all[1..], len), &all[..1], |rest, first| first & !rest)
        }
        (b"diff1", _) => {
            |all, len| fold(any(&all[1..], len), &all[..1], |rest, first| rest & !first)
        }
        (b"andor", _) => {
            |all, len| fold(any(&all[1..], len), &all[..1], |rest, first| rest & first)
        }
        (b"one", _) => exactly_one,
        _ => return Err(Error::SYNTAX),
    };
    let mut sources = Vec::new();
    while call.has_args() {
        let key = call.key()?;
        sources.push(call.string(key)?.unwrap_or_default());
    }
    let len = sources.iter().map(|source| source.len()).max().unwrap_or(0);
    if len == 0 {
        call.txn.remove(destination)?;
    } else if len <= call.context.services.keyspace.max_inline() {
        call.txn.set(destination, Value::Bytes(&combine(&sources, len)), None)?;
    } else {
        call.txn.require(len, 0)?;
        call.txn.set(destination, Value::Shared(&Arc::new(combine(&sources, len))), None)?;
    }
    call.reply.integer(len)
}

/// A source that is shorter than the result counts as padded with zeroes.
fn fold(mut result: Vec<u8>, sources: &[Str], operation: impl Fn(u8, u8) -> u8) -> Vec<u8> {
    for source in sources {
        let (covered, beyond) = result.split_at_mut(source.len());
        covered
            .iter_mut()
            .zip(source.iter())
            .for_each(|(byte, other)| *byte = operation(*byte, *other));
        beyond.iter_mut().for_each(|byte| *byte = operation(*byte, 0));
    }
    result
}

fn any(sources: &[Str], len: usize) -> Vec<u8> {
    fold(vec![0; len], sources, |a, b| a | b)
}

fn exactly_one(sources: &[Str], len: usize) -> Vec<u8> {
    let (mut once, mut seen) = (vec![0; len], vec![0; len]);
    for source in sources {
        for ((once, seen), byte) in once.iter_mut().zip(&mut seen).zip(source.iter()) {
            (*once, *seen) = ((*once & !byte) | (byte & !*seen), *seen | byte);
        }
    }
    once
}
