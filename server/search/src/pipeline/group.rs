//! GROUPBY. A row of a known group allocates nothing, unless a reducer keeps its value.

use hashbrown::HashTable;
use smallvec::{SmallVec, smallvec};

use super::reducers::{Reducer, State};
use super::{Memory, size_of_values};
use crate::error::Result;
use crate::expression::Budget;
use crate::value::Value;

pub struct Grouper {
    slots: Vec<usize>,
    reducers: Vec<Reducer>,
    seed: u64,
    /// The hash and the number of each group.
    table: HashTable<(u64, usize)>,
    /// Those of all groups, in the order in which the groups came.
    keys: Vec<Value>,
    states: Vec<State>,
}

impl Grouper {
    pub fn new(slots: Vec<usize>, reducers: Vec<Reducer>) -> Self {
        let (seed, table) = (fastrand::u64(..), HashTable::new());
        Self { slots, reducers, seed, table, keys: Vec::new(), states: Vec::new() }
    }

    pub fn count(&self) -> usize {
        self.table.len()
    }

    /// A row whose keys are lists is in the group of each combination of their elements.
    pub fn push(&mut self, values: &[Value], budget: &mut Budget, memory: &mut Memory) -> Result {
        let choices: SmallVec<[&[Value]; 8]> =
            self.slots.iter().map(|&slot| elements(&values[slot])).collect();
        let mut picks: SmallVec<[usize; 8]> = smallvec![0; choices.len()];
        loop {
            let key: SmallVec<[&Value; 8]> = (choices.iter().zip(&picks))
                .map(|(choice, &pick)| choice.get(pick).unwrap_or(&Value::Null))
                .collect();
            key.iter().try_for_each(|part| budget.spend(part))?;
            let first_state = self.group_of(&key, memory)? * self.reducers.len();
            for (reducer, state) in self.reducers.iter().zip(&mut self.states[first_state..]) {
                reducer.add(state, values, self.seed, budget, memory)?;
            }
            let has_more = |&nth: &usize| picks[nth] + 1 < choices[nth].len();
            let Some(nth) = (0..picks.len()).rfind(has_more) else { return Ok(()) };
            picks[nth] += 1;
            picks[nth + 1..].fill(0);
        }
    }

    fn group_of(&mut self, key: &[&Value], memory: &mut Memory) -> Result<usize> {
        let hash = key.iter().fold(self.seed, |seed, part| part.hash(seed));
        let is_same = |&(other, group): &(u64, usize)| {
            let known = &self.keys[group * key.len()..];
            other == hash && key.iter().zip(known).all(|(a, b)| a.order(b).is_eq())
        };
        if let Some(&(_, group)) = self.table.find(hash, is_same) {
            return Ok(group);
        }
        let (group, start) = (self.count(), self.keys.len());
        self.keys.extend(key.iter().map(|&part| part.clone()));
        self.states.extend(self.reducers.iter().map(Reducer::start));
        self.table.insert_unique(hash, (hash, group), |&(hash, _)| hash);
        let fixed = 2 * size_of::<(u64, usize)>()
            + self.reducers.iter().map(Reducer::memory).sum::<usize>();
        memory.charge(fixed + size_of_values(&self.keys[start..])).map(|()| group)
    }

    /// A group's row has its keys, and then the results of its reducers.
    pub fn finish(
        self,
        memory: &mut Memory,
        mut emit: impl FnMut(&mut Vec<Value>, &mut Memory) -> Result,
    ) -> Result {
        let (count, mut row) = (self.count(), Vec::new());
        let (mut keys, mut states) = (self.keys.into_iter(), self.states.into_iter());
        for _ in 0..count {
            row.clear();
            row.extend(keys.by_ref().take(self.slots.len()));
            row.extend(self.reducers.iter().zip(&mut states).map(|(r, state)| r.finish(state)));
            emit(&mut row, memory)?;
        }
        Ok(())
    }
}

/// Those of a list. Any other value is its only element.
pub fn elements(value: &Value) -> &[Value] {
    match value {
        Value::List(items) => items,
        Value::Missing => &[],
        other => std::slice::from_ref(other),
    }
}
