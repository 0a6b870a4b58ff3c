//! A trace in memory, with its keys numbered from zero.

mod input;
mod twitter;

use std::collections::HashMap;
use std::io::{BufRead, Read};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use self::input::Input;
use crate::output::grouped;
use crate::reply::MAX_BULK;
use crate::workload::ValueSize;

/// Time on the trace's clock, since its first request.
pub type Millis = u64;

/// The key length in a trace that has none.
const KEY_LENGTH: u32 = 20;
/// Without sizes, the limit holds one in this many of the distinct keys.
const KEYS_FOR_EACH_KEPT: u64 = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Followed by a write if it misses.
    Read,
    /// The same, but left out of the score.
    Scan,
    Write,
    Delete,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    pub time: Millis,
    pub action: Action,
    pub key: u32,
    /// Of the value that it writes, or that a miss would.
    pub value_len: u32,
    /// In seconds, and zero for none.
    pub ttl: u32,
}

impl Request {
    pub fn deadline(&self) -> Option<Millis> {
        (self.ttl > 0).then(|| self.time + Millis::from(self.ttl) * 1000)
    }
}

#[derive(Default)]
pub struct Trace {
    pub requests: Vec<Request>,
    /// One for each key.
    pub key_lengths: Vec<u32>,
}

/// Sizes in place of the trace's own, and the limit that decides them if it has none.
pub struct Sizing {
    pub maxmemory: u64,
    pub key_length: Option<u32>,
    pub value_size: Option<ValueSize>,
}

impl Trace {
    /// Reads no more than the first `limit` requests.
    pub fn load(path: &Path, limit: usize, sizing: &Sizing) -> Result<Self> {
        let (mut trace, has_sizes) = match input::open(path)? {
            Input::Text(lines) => (twitter::read(lines, limit)?, true),
            Input::Binary(keys) => (Self::read_keys(keys, limit)?, false),
        };
        ensure!(!trace.requests.is_empty(), "it holds no request");
        if let Some(length) = sizing.key_length {
            trace.key_lengths.fill(length);
        }
        let size = match sizing.value_size {
            None if has_sizes => return Ok(trace),
            None => trace.fitting_value_size(sizing.maxmemory)?,
            Some(size) => size,
        };
        for request in &mut trace.requests {
            request.value_len = size.of(request.key) as u32;
        }
        Ok(trace)
    }

    /// Big-endian 32-bit keys, one for each read, taken to come a millisecond apart.
    fn read_keys(input: impl BufRead, limit: usize) -> Result<Self> {
        let mut bytes = Vec::new();
        let read = input.take(4 * limit as u64).read_to_end(&mut bytes);
        read.with_context(|| format!("byte {}", bytes.len()))?;
        let (keys, rest) = bytes.as_chunks::<4>();
        let (at, left) = (4 * keys.len(), rest.len());
        ensure!(left == 0, "byte {at}: the last key has only {left} of its 4 bytes");

        let mut numbers = HashMap::new();
        let read = |(time, name)| {
            let next = numbers.len() as u32;
            let key = *numbers.entry(name).or_insert(next);
            Request { time, action: Action::Read, key, value_len: 0, ttl: 0 }
        };
        let requests = (0..).zip(keys).map(read).collect();
        Ok(Self { requests, key_lengths: vec![KEY_LENGTH; numbers.len()] })
    }

    fn fitting_value_size(&self, maxmemory: u64) -> Result<ValueSize> {
        let keys = self.key_lengths.len() as u64;
        let item = maxmemory / (keys / KEYS_FOR_EACH_KEPT).max(1);
        let len = item.checked_sub(self.key_lengths[0].into());
        let len = len.filter(|&len| len <= MAX_BULK as u64).with_context(|| {
            let keys = grouped(keys);
            format!(
                "no value size makes a tenth of {keys} keys fill --maxmemory; give --value-size"
            )
        })?;
        Ok(ValueSize::fixed(len as usize))
    }

    /// The digits that tell all keys apart. No name is shorter.
    pub fn key_digits(&self) -> usize {
        (self.key_lengths.len() - 1).checked_ilog10().unwrap_or(0) as usize + 1
    }

    pub fn key_length(&self, key: u32) -> usize {
        (self.key_lengths[key as usize] as usize).max(self.key_digits())
    }

    pub fn value_sizes(&self) -> ValueSize {
        let writes = self.requests.iter().filter(|request| request.action != Action::Delete);
        let lens = writes.map(|request| request.value_len as usize);
        ValueSize { min: lens.clone().min().unwrap_or(0), max: lens.max().unwrap_or(0) }
    }
}
