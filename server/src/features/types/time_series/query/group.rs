//! GROUPBY's reducer: one value for each timestamp that any series of a group has.

use std::collections::BTreeMap;

use crate::features::types::time_series::value::{Accumulator, Sample};
use crate::wire::config::time_series::Aggregator::{self, Count, CountAll, CountNan};
use crate::wire::protocol::{Error, Result};

/// About what a timestamp takes here.
const ENTRY_LEN: usize = 64;

pub struct Reduction {
    reducer: Aggregator,
    is_reversed: bool,
    count: usize,
    /// Each with whether it has counted a value.
    by_time: BTreeMap<u64, (Accumulator, bool)>,
}

impl Reduction {
    pub fn new(reducer: Aggregator, is_reversed: bool, count: Option<usize>) -> Self {
        Self { reducer, is_reversed, count: count.unwrap_or(usize::MAX), by_time: BTreeMap::new() }
    }

    /// Takes the rows of a series, of one value each. Fails if it would need more than `room` bytes.
    pub fn add(&mut self, rows: &[u64], room: usize) -> Result {
        for &[time, bits] in rows.as_chunks().0 {
            let new = || (Accumulator::new(self.reducer), false);
            let (accumulator, has_values) = self.by_time.entry(time).or_insert_with(new);
            *has_values |= accumulator.add(&[Sample { time, value: f64::from_bits(bits) }]);
            if self.by_time.len() > self.count {
                _ = if self.is_reversed {
                    self.by_time.pop_first()
                } else {
                    self.by_time.pop_last()
                };
            } else if self.by_time.len() > room / ENTRY_LEN {
                return Err(Error::REPLY_TOO_LARGE);
            }
        }
        Ok(())
    }

    pub fn into_rows(self) -> Vec<u64> {
        let of_none =
            if matches!(self.reducer, Count | CountNan | CountAll) { 0.0 } else { f64::NAN };
        let rows = self.by_time.into_iter().map(|(time, (accumulator, has_values))| {
            [time, accumulator.result().filter(|_| has_values).unwrap_or(of_none).to_bits()]
        });
        if self.is_reversed { rows.rev().flatten().collect() } else { rows.flatten().collect() }
    }
}
