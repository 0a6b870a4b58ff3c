//! Bounds on a query's work. A step takes a few nanoseconds.

use std::cell::Cell;
use std::time::Instant;

use crate::error::Error;

const STEPS_BETWEEN_CLOCKS: usize = 16_384;

/// Why a query has not come to its end.
#[derive(Debug)]
pub enum Stop {
    /// It has used up its steps.
    TooLong,
    TimedOut,
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub type Flow<T = ()> = Result<T, Stop>;

pub struct Meter {
    left: Cell<usize>,
    /// Without one, the steps are all that it has.
    clock: Option<Option<Instant>>,
}

impl Meter {
    pub fn of_steps(steps: usize) -> Self {
        Self { left: Cell::new(steps), clock: None }
    }

    pub fn until(deadline: Option<Instant>) -> Self {
        Self { left: Cell::new(0), clock: Some(deadline) }
    }

    #[inline]
    pub fn spend(&self, steps: usize) -> Flow {
        match self.left.get().checked_sub(steps) {
            Some(left) => self.left.set(left),
            None => return self.refill(),
        }
        Ok(())
    }

    #[cold]
    pub(crate) fn refill(&self) -> Flow {
        self.left.set(0);
        match self.clock.ok_or(Stop::TooLong)? {
            Some(deadline) if Instant::now() >= deadline => return Err(Stop::TimedOut),
            _ => self.left.set(STEPS_BETWEEN_CLOCKS),
        }
        Ok(())
    }
}
