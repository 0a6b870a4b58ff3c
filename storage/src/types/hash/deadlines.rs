//! The deadlines of a hash's fields, which it names by their positions.

use std::collections::{BTreeMap, BTreeSet};

use crate::Millis;

/// Estimates, as the trees do not tell: their roots, and an entry in each with half-full nodes.
const ROOTS_MEMORY: usize = 416;
const MEMORY_PER_DEADLINE: usize = 64;

/// A hash without deadlines pays one word for them.
#[derive(Clone, Default)]
pub struct Deadlines(Option<Box<Trees>>);

#[derive(Clone, Default)]
struct Trees {
    by_position: BTreeMap<u32, Millis>,
    by_time: BTreeSet<(Millis, u32)>,
}

impl Deadlines {
    #[inline]
    pub fn memory(&self) -> usize {
        self.0.as_ref().map_or(0, |trees| ROOTS_MEMORY + trees.by_time.len() * MEMORY_PER_DEADLINE)
    }

    pub fn get(&self, position: usize) -> Option<Millis> {
        self.0.as_ref()?.by_position.get(&(position as u32)).copied()
    }

    /// The earliest, with its position.
    #[inline]
    pub fn first(&self) -> Option<(Millis, usize)> {
        let &(deadline, position) = self.0.as_ref()?.by_time.first()?;
        Some((deadline, position as usize))
    }

    pub fn set(&mut self, position: usize, deadline: Millis) {
        let (trees, position) = (self.0.get_or_insert_default(), position as u32);
        if let Some(old) = trees.by_position.insert(position, deadline) {
            trees.by_time.remove(&(old, position));
        }
        trees.by_time.insert((deadline, position));
    }

    #[inline]
    pub fn remove(&mut self, position: usize) -> Option<Millis> {
        let (trees, position) = (self.0.as_mut()?, position as u32);
        let deadline = trees.by_position.remove(&position)?;
        trees.by_time.remove(&(deadline, position));
        if trees.by_time.is_empty() {
            self.0 = None;
        }
        Some(deadline)
    }
}
