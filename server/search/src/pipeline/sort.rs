//! SORTBY, which keeps only the rows that may still be among the first.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::{Memory, size_of_values};
use crate::error::Result;
use crate::expression::Budget;
use crate::value::Value;

pub struct Sorter {
    /// Slots, each with whether it ascends.
    pub keys: Vec<(usize, bool)>,
    pub count: usize,
    /// Each row has its keys after its slots, so that JSON is parsed once.
    rows: Vec<Vec<Value>>,
    /// The first `count` rows are in order, and a later row must come before the last of them.
    is_full: bool,
}

impl Sorter {
    pub fn new(keys: Vec<(usize, bool)>, count: usize) -> Self {
        Self { keys, count, rows: Vec::new(), is_full: false }
    }

    pub fn push(
        &mut self,
        values: &mut Vec<Value>,
        budget: &mut Budget,
        memory: &mut Memory,
    ) -> Result {
        let mut keys = SmallVec::<[Value; 4]>::new();
        for &(slot, _) in &self.keys {
            budget.spend(&values[slot])?;
            keys.push(values[slot].first().into_owned());
        }
        if self.count == 0
            || (self.is_full && order(&self.keys, &keys, &self.rows[self.count - 1]).is_ge())
        {
            return Ok(());
        }
        let row: Vec<_> = values.drain(..).chain(keys).collect();
        memory.charge(size_of_row(&row))?;
        self.rows.push(row);
        if self.rows.len() / 2 >= self.count {
            self.trim(memory);
            self.is_full = true;
        }
        Ok(())
    }

    /// The sort is stable, so equal rows stay in the order in which they came.
    fn trim(&mut self, memory: &mut Memory) {
        self.rows.sort_by(|a, b| order(&self.keys, a, b));
        let kept = self.count.min(self.rows.len());
        self.rows.drain(kept..).for_each(|row| memory.release(size_of_row(&row)));
    }

    pub fn finish(
        mut self,
        memory: &mut Memory,
        mut emit: impl FnMut(&mut Vec<Value>, &mut Memory) -> Result,
    ) -> Result {
        self.trim(memory);
        for mut row in self.rows {
            memory.release(size_of_row(&row));
            row.truncate(row.len() - self.keys.len());
            emit(&mut row, memory)?;
        }
        Ok(())
    }
}

fn size_of_row(row: &[Value]) -> usize {
    size_of::<Vec<Value>>() + size_of_values(row)
}

/// Of two lists that end in their keys.
fn order(keys: &[(usize, bool)], a: &[Value], b: &[Value]) -> Ordering {
    let pairs = a[a.len() - keys.len()..].iter().zip(&b[b.len() - keys.len()..]);
    let mut orders =
        pairs.zip(keys).map(|((a, b), &(_, is_ascending))| a.order_towards(b, is_ascending));
    orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}
