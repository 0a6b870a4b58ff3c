//! Twitter's cache traces: timestamp, key, key size, value size, client, operation, TTL.

use std::collections::HashMap;
use std::io::{BufRead, Read};

use anyhow::{Context, Result, bail, ensure};

use super::{Action, Millis, Request, Trace};
use crate::output::quote;
use crate::reply::MAX_BULK;

const MAX_LINE: u32 = 64 << 10;

pub fn read(mut input: impl BufRead, limit: usize) -> Result<Trace> {
    let (mut reader, mut line) = (Reader::default(), Vec::new());
    for number in 1_u64.. {
        line.clear();
        let place = || format!("line {number}");
        let mut bounded = input.by_ref().take(MAX_LINE.into());
        if bounded.read_until(b'\n', &mut line).with_context(place)? == 0 {
            break;
        }
        ensure!(line.len() < MAX_LINE as usize, "{}: it has no end", place());
        reader.add(line.trim_ascii()).with_context(place)?;
        if reader.trace.requests.len() == limit {
            break;
        }
    }
    complete_reads(&mut reader.trace);
    Ok(reader.trace)
}

#[derive(Default)]
struct Reader {
    trace: Trace,
    numbers: HashMap<Box<[u8]>, u32>,
    first_second: Option<u32>,
}

impl Reader {
    fn add(&mut self, line: &[u8]) -> Result<()> {
        if line.is_empty() {
            return Ok(());
        }
        let Some([second, name, key_len, value_len, _client, operation, ttl]) = fields(line) else {
            bail!("expected 7 fields between commas, found {}", quote(line));
        };
        let second = number("timestamp", second, u32::MAX)?;
        let key_len = number("key size", key_len, MAX_LINE)?;
        let value_len = number("value size", value_len, MAX_BULK as u32)?;
        let (action, ttl) = (action(operation)?, number("TTL", ttl, u32::MAX)?);

        let Trace { requests, key_lengths } = &mut self.trace;
        let key = self.numbers.get(name).copied().unwrap_or_else(|| {
            let key = key_lengths.len() as u32;
            self.numbers.insert(name.into(), key);
            key_lengths.push(key_len);
            key
        });
        let elapsed = second.saturating_sub(*self.first_second.get_or_insert(second));
        let time = (Millis::from(elapsed) * 1000).max(requests.last().map_or(0, |last| last.time));
        requests.push(Request { time, action, key, value_len, ttl });
        Ok(())
    }
}

/// Taken from both ends, since a key may hold commas.
fn fields(line: &[u8]) -> Option<[&[u8]; 7]> {
    let is_comma = |byte: &u8| *byte == b',';
    let mut back = line.rsplitn(6, is_comma);
    let [ttl, operation, client, value_len, key_len, front] = [(); 6].map(|()| back.next());
    let mut front = front?.splitn(2, is_comma);
    Some([front.next()?, front.next()?, key_len?, value_len?, client?, operation?, ttl?])
}

fn number(what: &str, field: &[u8], max: u32) -> Result<u32> {
    let number = str::from_utf8(field).ok().and_then(|text| text.trim().parse().ok());
    let number = number.filter(|&number| number <= max);
    number.with_context(|| format!("the {what} {} is no number from 0 to {max}", quote(field)))
}

fn action(operation: &[u8]) -> Result<Action> {
    Ok(match operation.trim_ascii() {
        b"get" | b"gets" => Action::Read,
        b"set" | b"add" | b"replace" | b"cas" | b"append" | b"prepend" | b"incr" | b"decr" => {
            Action::Write
        }
        b"delete" => Action::Delete,
        _ => bail!("unknown operation {}", quote(operation)),
    })
}

/// A read records no TTL, nor a size if it missed. It gets its key's latest, or else its first.
fn complete_reads(trace: &mut Trace) {
    let mut known = vec![(0, 0); trace.key_lengths.len()];
    let mut learn = |request: &Request| {
        let (value_len, ttl) = &mut known[request.key as usize];
        match request.action {
            Action::Write => (*value_len, *ttl) = (request.value_len, request.ttl),
            Action::Read if request.value_len > 0 => *value_len = request.value_len,
            _ => {}
        }
        (*value_len, *ttl)
    };
    for request in trace.requests.iter().rev() {
        learn(request);
    }
    for request in &mut trace.requests {
        (request.value_len, request.ttl) = learn(request);
    }
}
