//! A bound on the work of a command. A step is about the cost of visiting one value.

use std::cell::Cell;

use crate::wire::protocol::{Error, Result};

/// A read that needs more is given to the query pool. They take a third of a millisecond or so.
const STEPS_OF_A_TURN: usize = 16_000;
const STEPS_OF_ANY_COMMAND: usize = 1_000_000;
const STEPS_FOR_EACH_BYTE: usize = 8;
/// For copying, comparing or searching text.
const BYTES_OF_A_STEP: usize = 32;

pub struct Budget {
    left: Cell<usize>,
}

impl Budget {
    pub fn of_a_turn() -> Self {
        Self { left: Cell::new(STEPS_OF_A_TURN) }
    }

    /// All that a command may spend on documents of this size.
    pub fn for_size(bytes: usize) -> Self {
        Self { left: Cell::new(STEPS_OF_ANY_COMMAND + STEPS_FOR_EACH_BYTE * bytes) }
    }

    /// For one more document.
    pub fn extend(&self, bytes: usize) {
        self.left.set(self.left.get() + STEPS_FOR_EACH_BYTE * bytes);
    }

    #[inline]
    pub fn spend(&self, steps: usize) -> Result {
        self.left.set(self.left.get().saturating_sub(steps));
        match self.is_spent() {
            false => Ok(()),
            true => {
                Err(Error::fixed("ERR the path takes too many steps for a document of this size"))
            }
        }
    }

    #[inline]
    pub fn spend_on(&self, text: &[u8]) -> Result {
        self.spend(1 + text.len() / BYTES_OF_A_STEP)
    }

    #[inline]
    pub fn is_spent(&self) -> bool {
        self.left.get() == 0
    }
}
