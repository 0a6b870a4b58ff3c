//! The shape of a load, and the named ones.

use std::fmt;

use anyhow::{Result, ensure};
use serde::Serialize;

use crate::output::grouped;
use crate::preset::Preset;
use crate::recipes::Recipe;

/// How many requests are measured of a command that changes the size of its collection.
const RESIZING_REQUESTS: u64 = 2_000_000;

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
    pub fn of(preset: Preset) -> Self {
        use Preset::*;
        let on_collections = |operation| Self::on_collections(preset, operation);
        let (connections, depth, keys, value_len, write_share) = match preset {
            _ if let Some(recipe) = Recipe::of(preset) => return Self::of_recipe(preset, recipe),
            Hset | HsetBig => return on_collections(Operation::Hset),
            Hget | HgetBig => return on_collections(Operation::Hget),
            Lpush | LpushBig => return on_collections(Operation::Lpush),
            Lpop | LpopBig => return on_collections(Operation::Lpop),
            Sadd | SaddBig => return on_collections(Operation::Sadd),
            Zadd | ZaddBig => return on_collections(Operation::Zadd),
            Zrange | ZrangeBig => return on_collections(Operation::Zrange),
            Read32 => (64, 32, 2_000_000, 64, 0.0),
            Write32 => (64, 32, 2_000_000, 64, 1.0),
            Large => (16, 1, 4_000, 64 << 10, 0.0),
            Plain => (64, 1, 2_000_000, 64, 0.1),
            _ => unreachable!("{preset} has a recipe"),
        };
        let value_size = ValueSize::fixed(value_len);
        let data = Dataset { keys, key_length: 20, value_size, collection: None };
        Self { preset, connections, depth, data, zipf: None, write_share, requests: None }
    }

    fn of_recipe(preset: Preset, recipe: Recipe) -> Self {
        let Recipe { connections, depth, keys, members, writes, .. } = recipe;
        let operation = Operation::Recipe(preset);
        let usual = Self::on_collections(preset, operation);
        let collection = Some(Collection { operation, members, surplus: 0 });
        let value_size =
            if recipe.has_values() { ValueSize::fixed(64) } else { usual.data.value_size };
        let data = Dataset { keys, collection, value_size, ..usual.data };
        Self { connections, depth, data, write_share: writes.into(), ..usual }
    }

    fn on_collections(preset: Preset, operation: Operation) -> Self {
        let is_big = preset.to_string().ends_with("-big");
        let (keys, members) = if is_big { (1, 1_000_000) } else { (200_000, 10) };
        let collection = Some(Collection { operation, members, surplus: 0 });
        let data = Dataset { keys, key_length: 20, value_size: ValueSize::fixed(16), collection };
        let write_share = f64::from(!matches!(operation, Operation::Hget | Operation::Zrange));
        Self { preset, connections: 64, depth: 32, data, zipf: None, write_share, requests: None }
    }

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
    Recipe(Preset),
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
            Self::Recipe(_) => unreachable!("its recipe spells it"),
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
        if let Self::Recipe(preset) = self { Recipe::of(preset) } else { None }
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
            Some(it) if it.operation.recipe().is_some_and(|recipe| !recipe.stores_members()) => {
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
