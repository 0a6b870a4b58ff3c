//! Bounds on a query's work. A step takes a few nanoseconds.

use std::cell::Cell;
use std::sync::Arc;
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

/// Tells whether nobody waits for a query any more.
pub type Abandoned = Arc<dyn Fn() -> bool + Send + Sync>;

pub struct Meter {
    left: Cell<usize>,
    /// Without one, the steps are all that it has.
    clock: Option<Option<Instant>>,
    is_abandoned: Option<Abandoned>,
}

impl Meter {
    pub fn of_steps(steps: usize) -> Self {
        Self { left: Cell::new(steps), clock: None, is_abandoned: None }
    }

    pub fn until(deadline: Option<Instant>, is_abandoned: Option<Abandoned>) -> Self {
        Self { left: Cell::new(0), clock: Some(deadline), is_abandoned }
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
            _ if self.is_abandoned.as_ref().is_some_and(|it| it()) => return Err(Stop::TimedOut),
            _ => self.left.set(STEPS_BETWEEN_CLOCKS),
        }
        Ok(())
    }
}
