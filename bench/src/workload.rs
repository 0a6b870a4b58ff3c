//! The shape of a load, and the named ones.

use std::fmt;

use anyhow::{Result, ensure};
use clap::ValueEnum;
use serde::Serialize;

use crate::output::grouped;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Preset {
    /// 64 connections, depth 1, 2M keys, 64-byte values, 10% writes
    Plain,
    /// 64 connections, depth 32, 2M keys, 64-byte values, reads only
    Read32,
    /// 64 connections, depth 32, 2M keys, 64-byte values, writes only
    Write32,
    /// 16 connections, depth 1, 4,000 keys, 64 KiB values, reads only
    Large,
}

impl Preset {
    pub fn workload(self) -> Workload {
        let (connections, depth, keys, value_len, write_share) = match self {
            Self::Plain => (64, 1, 2_000_000, 64, 0.1),
            Self::Read32 => (64, 32, 2_000_000, 64, 0.0),
            Self::Write32 => (64, 32, 2_000_000, 64, 1.0),
            Self::Large => (16, 1, 4_000, 64 << 10, 0.0),
        };
        let data = Dataset { keys, key_length: 20, value_size: ValueSize::fixed(value_len) };
        Workload { preset: self, connections, depth, data, zipf: None, write_share }
    }
}

impl fmt::Display for Preset {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.to_possible_value().ok_or(fmt::Error)?.get_name())
    }
}

#[derive(Clone, Copy, Serialize)]
pub struct Workload {
    pub preset: Preset,
    pub connections: usize,
    pub depth: usize,
    #[serde(flatten)]
    pub data: Dataset,
    /// The exponent. Without one, keys are drawn uniformly.
    pub zipf: Option<f64>,
    pub write_share: f64,
}

impl fmt::Display for Workload {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { preset, connections, depth, data, zipf, write_share } = self;
        let drawn = zipf.map_or("uniform".into(), |exponent| format!("Zipf {exponent}"));
        let writes = (write_share * 1e6).round() / 1e4;
        write!(out, "{preset}: {connections} connections, depth {depth}, {data}, ")?;
        write!(out, "{drawn}, {writes}% writes")
    }
}

/// The keys and their values.
#[derive(Clone, Copy, Serialize)]
pub struct Dataset {
    pub keys: u32,
    pub key_length: usize,
    pub value_size: ValueSize,
}

impl Dataset {
    /// How many digits the number of the last key has.
    pub fn key_digits(&self) -> usize {
        (self.keys - 1).max(1).ilog10() as usize + 1
    }

    pub fn checked(self) -> Result<Self> {
        let (keys, length, digits) =
            (grouped(self.keys.into()), self.key_length, self.key_digits());
        ensure!(
            length >= digits,
            "{keys} keys need a --key-length of {digits} or more, not {length}"
        );
        Ok(self)
    }
}

impl fmt::Display for Dataset {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ValueSize { min, max } = self.value_size;
        let value = if min == max { min.to_string() } else { format!("{min}-{max}") };
        write!(out, "{} keys of {} + {value} bytes", grouped(self.keys.into()), self.key_length)
    }
}

/// In bytes, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct ValueSize {
    pub min: usize,
    pub max: usize,
}

impl ValueSize {
    pub fn fixed(len: usize) -> Self {
        Self { min: len, max: len }
    }
}
