//! The shape of a load, and the named ones.

use std::fmt;

use anyhow::{Result, ensure};
use clap::ValueEnum;
use serde::Serialize;

use crate::output::grouped;
use crate::recipes::{ModuleOperation, Recipe};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Preset {
    /// 64 connections, depth 1, 2M keys, 64-byte values, 10% writes
    Plain,
    /// 64 connections, depth 32, 2M keys, 64-byte values, reads only
    Read32,
    /// 64 connections, depth 32, 2M keys, 64-byte values, writes only
    Write32,
    /// 16 connections, depth 1, 4,000 keys, 64 KiB values, reads only
    Large,
    /// Depth 32, 200,000 keys of 10 members: overwrites a field
    Hset,
    /// The same on one key of 1M members
    HsetBig,
    /// Depth 32, 200,000 keys of 10 members: reads a field
    Hget,
    /// The same on one key of 1M members
    HgetBig,
    /// Depth 32, 200,000 keys of 10 members: adds an element, 2M times
    Lpush,
    /// The same on one key of 1M members
    LpushBig,
    /// Depth 32, 200,000 keys of 10 members: takes an element, 2M times
    Lpop,
    /// The same on one key of 1M members
    LpopBig,
    /// Depth 32, 200,000 keys of 10 members: adds a new member, 2M times
    Sadd,
    /// The same on one key of 1M members
    SaddBig,
    /// Depth 32, 200,000 keys of 10 members: gives a member a new score
    Zadd,
    /// The same on one key of 1M members
    ZaddBig,
    /// Depth 32, 200,000 keys of 10 members: reads ten members by rank
    Zrange,
    /// The same on one key of 1M members
    ZrangeBig,
    /// Depth 32, 200,000 JSON documents of 10 members: reads a member
    JsonGet,
    /// The same: overwrites a member
    JsonSet,
    /// Depth 32, 1,000 Bloom filters: adds a new item, 2M times
    BfAdd,
    /// The same: asks for a known item
    BfExists,
    /// Depth 32, 1,000 cuckoo filters: adds a new item, 2M times
    CfAdd,
    /// The same: asks for a known item
    CfExists,
    /// Depth 32, 1,000 count-min sketches: counts an item
    CmsIncrby,
    /// Depth 32, 1,000 top-k sketches: counts an item
    TopkAdd,
    /// Depth 32, 1,000 t-digests: adds a value
    TdigestAdd,
    /// Depth 32, 5,000 time series: adds a sample, 2M times
    TsAdd,
    /// Depth 32, 200 time series: averages 10,000 samples in ten buckets
    TsRange,
    /// HSET of a text, a tag and a number, with no index
    HsetPlain,
    /// The same, with the tag and the number indexed
    HsetFields,
    /// The same, with all three indexed
    HsetText,
}

/// How many requests are measured of a command that changes the size of its collection.
const RESIZING_REQUESTS: u64 = 2_000_000;

impl Preset {
    pub const STANDARD: [Self; 4] = [Self::Plain, Self::Read32, Self::Write32, Self::Large];

    pub fn workload(self) -> Workload {
        let (connections, depth, keys, value_len, write_share) = match self {
            Self::Plain => (64, 1, 2_000_000, 64, 0.1),
            Self::Read32 => (64, 32, 2_000_000, 64, 0.0),
            Self::Write32 => (64, 32, 2_000_000, 64, 1.0),
            Self::Large => (16, 1, 4_000, 64 << 10, 0.0),
            Self::Hset | Self::HsetBig => return self.on_collections(Operation::Hset),
            Self::Hget | Self::HgetBig => return self.on_collections(Operation::Hget),
            Self::Lpush | Self::LpushBig => return self.on_collections(Operation::Lpush),
            Self::Lpop | Self::LpopBig => return self.on_collections(Operation::Lpop),
            Self::Sadd | Self::SaddBig => return self.on_collections(Operation::Sadd),
            Self::Zadd | Self::ZaddBig => return self.on_collections(Operation::Zadd),
            Self::Zrange | Self::ZrangeBig => return self.on_collections(Operation::Zrange),
            Self::JsonGet => return self.on_module(ModuleOperation::JsonGet),
            Self::JsonSet => return self.on_module(ModuleOperation::JsonSet),
            Self::BfAdd => return self.on_module(ModuleOperation::BfAdd),
            Self::BfExists => return self.on_module(ModuleOperation::BfExists),
            Self::CfAdd => return self.on_module(ModuleOperation::CfAdd),
            Self::CfExists => return self.on_module(ModuleOperation::CfExists),
            Self::CmsIncrby => return self.on_module(ModuleOperation::CmsIncrby),
            Self::TopkAdd => return self.on_module(ModuleOperation::TopkAdd),
            Self::TdigestAdd => return self.on_module(ModuleOperation::TdigestAdd),
            Self::TsAdd => return self.on_module(ModuleOperation::TsAdd),
            Self::TsRange => return self.on_module(ModuleOperation::TsRange),
            Self::HsetPlain => return self.on_module(ModuleOperation::HsetPlain),
            Self::HsetFields => return self.on_module(ModuleOperation::HsetFields),
            Self::HsetText => return self.on_module(ModuleOperation::HsetText),
        };
        let data = Dataset {
            keys,
            key_length: 20,
            value_size: ValueSize::fixed(value_len),
            collection: None,
        };
        Workload { preset: self, connections, depth, data, zipf: None, write_share, requests: None }
    }

    fn on_module(self, operation: ModuleOperation) -> Workload {
        let (Recipe { keys, members, writes, .. }, operation) =
            (operation.recipe(), Operation::Module(operation));
        let (usual, collection) =
            (self.on_collections(operation), Some(Collection { operation, members, surplus: 0 }));
        Workload {
            data: Dataset { keys, collection, ..usual.data },
            write_share: writes.into(),
            ..usual
        }
    }

    fn on_collections(self, operation: Operation) -> Workload {
        let is_big = self.to_string().ends_with("-big");
        let (keys, members) = if is_big { (1, 1_000_000) } else { (200_000, 10) };
        let collection = Some(Collection { operation, members, surplus: 0 });
        let data = Dataset { keys, key_length: 20, value_size: ValueSize::fixed(16), collection };
        let write_share = f64::from(!matches!(operation, Operation::Hget | Operation::Zrange));
        Workload {
            preset: self,
            connections: 64,
            depth: 32,
            data,
            zipf: None,
            write_share,
            requests: None,
        }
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
    /// How many requests are measured. Without a number, the clock decides.
    #[serde(skip)]
    pub requests: Option<u64>,
}

impl Workload {
    /// Settles how many requests are measured, where that cannot be left to the clock.
    pub fn count_requests(&mut self, asked: Option<u64>) {
        self.requests = asked;
        let resizing = self.data.collection.as_mut().filter(|it| it.operation.changes_size());
        let Some(collection) = resizing else { return };
        let requests = *self.requests.get_or_insert(RESIZING_REQUESTS);
        if collection.operation == Operation::Lpop {
            collection.surplus =
                requests.div_ceil(self.data.keys.into()).try_into().unwrap_or(u32::MAX);
        }
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { preset, connections, depth, data, zipf, write_share, .. } = self;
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
    /// Without one, each key holds a string.
    #[serde(flatten)]
    pub collection: Option<Collection>,
}

/// What each key holds, and the command that is measured on it.
#[derive(Clone, Copy, Serialize)]
pub struct Collection {
    pub operation: Operation,
    pub members: u32,
    /// More members that each key starts with, for the measured requests to take away.
    pub surplus: u32,
}

impl Collection {
    pub const FILLED_AT_ONCE: u32 = 10;

    pub fn filled(self) -> u32 {
        self.members.saturating_add(self.surplus)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Operation {
    Hset,
    Hget,
    Lpush,
    Lpop,
    Sadd,
    Zadd,
    Zrange,
    #[serde(untagged)]
    Module(ModuleOperation),
}

impl Operation {
    /// Its name, and how many arguments it takes for each member.
    pub fn spelling(self) -> (&'static str, usize) {
        match self {
            Self::Hset => ("HSET", 2),
            Self::Hget => ("HGET", 1),
            Self::Lpush => ("LPUSH", 1),
            Self::Lpop => ("LPOP", 0),
            Self::Sadd => ("SADD", 1),
            Self::Zadd => ("ZADD", 2),
            Self::Zrange => ("ZRANGE", 2),
            Self::Module(_) => unreachable!("its recipe spells it"),
        }
    }

    /// The one that adds members to its type.
    pub fn filler(self) -> Self {
        match self {
            Self::Hget => Self::Hset,
            Self::Lpop => Self::Lpush,
            Self::Zrange => Self::Zadd,
            adding => adding,
        }
    }

    pub fn changes_size(self) -> bool {
        matches!(self, Self::Lpush | Self::Lpop | Self::Sadd)
            || self.recipe().is_some_and(|it| it.grows)
    }

    pub fn recipe(self) -> Option<Recipe> {
        if let Self::Module(operation) = self { Some(operation.recipe()) } else { None }
    }
}

impl Dataset {
    pub fn fill_requests(&self) -> u64 {
        let for_each_key =
            self.collection.map_or(1, |it| it.filled().div_ceil(Collection::FILLED_AT_ONCE));
        u64::from(self.keys) * u64::from(for_each_key)
    }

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
        let value = self.value_size;
        let (keys, key_length) = (grouped(self.keys.into()), self.key_length);
        match self.collection {
            None => write!(out, "{keys} keys of {key_length} + {value} bytes"),
            Some(it) if it.operation.recipe().is_some_and(|recipe| !recipe.stores_members) => {
                write!(out, "{keys} keys of {key_length} bytes")
            }
            Some(Collection { members, .. }) => {
                let members = grouped(members.into());
                write!(out, "{keys} keys of {key_length} bytes with {members} members each")
            }
        }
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

impl fmt::Display for ValueSize {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { min, max } = self;
        if min == max { write!(out, "{min}") } else { write!(out, "{min}-{max}") }
    }
}
