//! The functions of REDUCE.

use hashbrown::HashSet;

use super::group::elements;
use super::steps::{Reduce, property};
use super::{Memory, Scope};
use crate::args::{Args, unknown};
use crate::error::{Error, Result, shown};
use crate::expression::Budget;
use crate::value::Value;

const MAX_SAMPLE: usize = 1000;
/// COUNT_DISTINCTISH is exact up to so many values, and beyond that about 2% off.
const SKETCH_SIZE: usize = 4096;
/// What a set takes for each hash, with its free space.
const HASH_BYTES: usize = 2 * size_of::<u64>();

pub struct Reducer {
    function: Function,
    slot: Option<usize>,
}

#[derive(Clone, Copy)]
enum Function {
    Count,
    Sum,
    Average,
    Min,
    Max,
    Deviation,
    Quantile(f64),
    /// With the most hashes that it keeps.
    Distinct(usize),
    List,
    /// With the slot to sort by, and whether that ascends.
    First(Option<(usize, bool)>),
    Sample(usize),
}

/// What a reducer knows of one group. The large kinds are boxed, to keep the common ones small.
pub enum State {
    Number {
        count: u64,
        total: f64,
    },
    Moments {
        count: u64,
        mean: f64,
        squares: f64,
    },
    Numbers(Vec<f64>),
    Set(Box<Set>),
    /// The value, and the key that it was chosen by.
    First(Option<Box<[Value; 2]>>),
}

#[derive(Default)]
pub struct Set {
    hashes: HashSet<u64>,
    /// Only the hashes with so many leading zeros are kept.
    level: u32,
    values: Vec<Value>,
    seen: usize,
}

impl Reducer {
    pub fn parse(reduce: &Reduce, scope: &mut Scope) -> Result<Self> {
        let (name, mut args) = (&*reduce.function, reduce.args);
        let mut slot = |args: &mut Args| {
            let word = args
                .pop()
                .ok_or_else(|| Error::arguments(format_args!("Missing arguments for {name}")))?;
            scope.require(property(word)?, true)
        };
        let mut input = args;
        if name != "COUNT" {
            args.pop();
        }
        let function = match name {
            "COUNT" => Function::Count,
            "SUM" => Function::Sum,
            "AVG" => Function::Average,
            "MIN" => Function::Min,
            "MAX" => Function::Max,
            "STDDEV" => Function::Deviation,
            "COUNT_DISTINCT" => Function::Distinct(usize::MAX),
            "COUNT_DISTINCTISH" => Function::Distinct(SKETCH_SIZE),
            "TOLIST" => Function::List,
            "RANDOM_SAMPLE" => Function::Sample(args.integer("<sample size>", ..=MAX_SAMPLE)?),
            "FIRST_VALUE" if args.accept("BY") => Function::First(Some((
                slot(&mut args)?,
                args.accept("ASC") || !args.accept("DESC"),
            ))),
            "FIRST_VALUE" => Function::First(None),
            "QUANTILE" => {
                let fraction = args.float(name, ..)?;
                if !(0.0..=1.0).contains(&fraction) {
                    return Err(Error::arguments("Percentage must be between 0.0 and 1.0"));
                }
                // The answer is exact, which meets any resolution.
                if !args.is_empty() {
                    args.integer("<resolution>", 1..=MAX_SAMPLE)?;
                }
                Function::Quantile(fraction)
            }
            _ => {
                let why = format!("No such reducer: {}", shown(reduce.function.given));
                return Err(Error::coded("REDUCER_NOT_FOUND", why));
            }
        };
        if let Some(extra) = args.pop() {
            return Err(unknown(extra, name));
        }
        Ok(Self { function, slot: (name != "COUNT").then(|| slot(&mut input)).transpose()? })
    }

    /// What a group's state takes before it holds any values.
    pub fn memory(&self) -> usize {
        size_of::<State>()
            + match self.function {
                Function::Distinct(_) | Function::List | Function::Sample(_) => size_of::<Set>(),
                Function::First(_) => size_of::<[Value; 2]>(),
                _ => 0,
            }
    }

    pub fn start(&self) -> State {
        let number = |total| State::Number { count: 0, total };
        match self.function {
            Function::Count | Function::Sum | Function::Average => number(0.0),
            Function::Min => number(f64::INFINITY),
            Function::Max => number(f64::NEG_INFINITY),
            Function::Deviation => State::Moments { count: 0, mean: 0.0, squares: 0.0 },
            Function::Quantile(_) => State::Numbers(Vec::new()),
            Function::Distinct(_) | Function::List | Function::Sample(_) => {
                State::Set(Box::default())
            }
            Function::First(_) => State::First(None),
        }
    }

    pub fn add(
        &self,
        state: &mut State,
        values: &[Value],
        seed: u64,
        budget: &mut Budget,
        memory: &mut Memory,
    ) -> Result {
        let value = self.slot.map_or(&Value::Number(1.0), |slot| &values[slot]);
        budget.spend(value)?;
        let numbers = || elements(value).iter().filter_map(Value::as_number);
        match (state, self.function) {
            (State::Number { count, total }, function) => {
                let Some(number) = value.as_number() else { return Ok(()) };
                *count += 1;
                *total = match function {
                    Function::Min => total.min(number),
                    Function::Max => total.max(number),
                    _ => *total + number,
                };
            }
            // Welford's method.
            (State::Moments { count, mean, squares }, _) => numbers().for_each(|number| {
                let step = number - *mean;
                *count += 1;
                *mean += step / *count as f64;
                *squares += step * (number - *mean);
            }),
            (State::Numbers(all), _) => {
                let before = all.capacity();
                all.extend(numbers());
                memory.charge((all.capacity() - before) * size_of::<f64>())?;
            }
            (State::Set(set), function) => set.add(function, value, seed, memory)?,
            (State::First(chosen), Function::First(Some((slot, is_ascending)))) => {
                budget.spend(&values[slot])?;
                let key = values[slot].first();
                let key = if let Value::Null = *key { &Value::Missing } else { &*key };
                if chosen
                    .as_ref()
                    .is_none_or(|best| key.order_towards(&best[1], is_ascending).is_lt())
                {
                    let best = chosen.get_or_insert_default();
                    replace(&mut best[0], value, memory)?;
                    replace(&mut best[1], key, memory)?;
                }
            }
            (State::First(chosen @ None), _) => {
                replace(&mut chosen.get_or_insert_default()[0], value, memory)?;
            }
            (State::First(Some(_)), _) => {}
        }
        Ok(())
    }

    pub fn finish(&self, state: State) -> Value {
        Value::Number(match (state, self.function) {
            (State::Number { count: 0, .. }, Function::Sum) => f64::NAN,
            (State::Number { count, total }, Function::Average) => total / count as f64,
            (State::Number { total, .. }, _) => total,
            (State::Moments { count: ..2, .. }, _) => 0.0,
            (State::Moments { count, squares, .. }, _) => (squares / (count - 1) as f64).sqrt(),
            (State::Numbers(mut all), Function::Quantile(fraction)) if !all.is_empty() => {
                let rank = ((fraction * all.len() as f64).ceil() as usize).clamp(1, all.len());
                *all.select_nth_unstable_by(rank - 1, f64::total_cmp).1
            }
            (State::Numbers(_), _) => f64::NAN,
            (State::Set(set), Function::Distinct(_)) => {
                set.hashes.len() as f64 * f64::from(set.level).exp2()
            }
            (State::Set(set), _) => return Value::List(set.values.into()),
            (State::First(chosen), _) => {
                let value = chosen.map(|best| best[0].clone());
                return value.filter(|value| !value.is_missing()).unwrap_or(Value::Null);
            }
        })
    }
}

impl Set {
    fn add(&mut self, function: Function, value: &Value, seed: u64, memory: &mut Memory) -> Result {
        match (function, value) {
            (_, Value::Missing) | (Function::Distinct(_), Value::Null) => {}
            // Wegman's adaptive sampling: a full set drops the half of all hashes with the fewest zeros.
            (Function::Distinct(most), _) => {
                let hash = value.hash(seed);
                if hash.leading_zeros() >= self.level && self.hashes.insert(hash) {
                    memory.charge(HASH_BYTES)?;
                }
                if let full = self.hashes.len()
                    && full > most
                {
                    self.level += 1;
                    self.hashes.retain(|hash| hash.leading_zeros() >= self.level);
                    memory.release((full - self.hashes.len()) * HASH_BYTES);
                }
            }
            // Reservoir sampling.
            (Function::Sample(size), _) => {
                self.seen += 1;
                if self.values.len() < size {
                    memory.charge(size_of::<Value>() + value.memory())?;
                    self.values.push(value.clone());
                } else if let Some(old) = self.values.get_mut(fastrand::usize(..self.seen)) {
                    replace(old, value, memory)?;
                }
            }
            _ => {
                for item in
                    elements(value).iter().filter(|item| self.hashes.insert(item.hash(seed)))
                {
                    memory.charge(HASH_BYTES + size_of::<Value>() + item.memory())?;
                    self.values.push(item.clone());
                }
            }
        }
        Ok(())
    }
}

fn replace(old: &mut Value, new: &Value, memory: &mut Memory) -> Result {
    memory.release(old.memory());
    *old = new.clone();
    memory.charge(new.memory())
}
