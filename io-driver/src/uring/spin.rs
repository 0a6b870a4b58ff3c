//! Watching for work for a moment before a sleep, since waking a CPU takes longer than a request does.

use std::time::{Duration, Instant};

/// A sleep before more completions than this costs each of them little.
const SMALL_BATCH: usize = 4;
/// Where spinning never pays, as with a client on the same CPU, it is tried once in this many waits.
const LONGEST_BACKOFF: u32 = 256;

pub(super) struct Spin {
    limit: Duration,
    last_batch: usize,
    /// It doubles with each spin that was in vain, and halves with each that was not.
    backoff: u32,
    waits_to_skip: u32,
}

impl Spin {
    pub fn new(limit: Duration) -> Self {
        Self { limit, last_batch: 0, backoff: 0, waits_to_skip: 0 }
    }

    pub fn note_batch(&mut self, completions: usize) {
        self.last_batch = completions;
    }

    /// Spins until `has_work`, if that has paid lately. Returns what is left of `timeout`, for a
    /// wait that must follow in any case: the kernel's sign of work can be stale.
    pub fn wait(
        &mut self,
        timeout: Option<Duration>,
        mut has_work: impl FnMut() -> bool,
    ) -> Option<Duration> {
        let limit = timeout.map_or(self.limit, |timeout| timeout.min(self.limit));
        if limit.is_zero() || self.last_batch > SMALL_BATCH {
            return timeout;
        } else if self.waits_to_skip > 0 {
            self.waits_to_skip -= 1;
            return timeout;
        }
        let began = Instant::now();
        while !has_work() {
            if began.elapsed() >= limit {
                self.backoff = (2 * self.backoff).clamp(1, LONGEST_BACKOFF);
                self.waits_to_skip = self.backoff;
                return timeout.map(|timeout| timeout - limit);
            }
            std::hint::spin_loop();
        }
        self.backoff /= 2;
        timeout.map(|timeout| timeout.saturating_sub(began.elapsed()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMIT: Duration = Duration::from_micros(1);

    /// How many of the waits spin.
    fn spins(spin: &mut Spin, waits: u32, work_comes: bool) -> usize {
        let has_spun = |_: &u32| {
            let mut has_looked = false;
            spin.wait(None, || {
                has_looked = true;
                work_comes
            });
            has_looked
        };
        (0..waits).filter(has_spun).count()
    }

    #[test]
    fn it_backs_off_while_no_work_comes_and_returns_when_it_does() {
        let spin = &mut Spin::new(LIMIT);
        assert_eq!(spins(spin, 100, true), 100);
        assert_eq!(spins(spin, 10 * LONGEST_BACKOFF, false), 17);
        spins(spin, LONGEST_BACKOFF, true);
        assert_eq!(spins(spin, 100, true), 100);
    }

    #[test]
    fn it_does_not_spin_when_off_or_after_a_large_batch() {
        assert_eq!(spins(&mut Spin::new(Duration::ZERO), 10, true), 0);
        let spin = &mut Spin::new(LIMIT);
        spin.note_batch(SMALL_BATCH + 1);
        assert_eq!(spins(spin, 10, true), 0);
    }

    #[test]
    fn the_time_that_it_takes_comes_off_the_timeout() {
        let wait = |timeout, work_comes| Spin::new(2 * LIMIT).wait(timeout, || work_comes);
        assert_eq!(wait(None, true), None);
        assert_eq!(wait(None, false), None);
        assert_eq!(wait(Some(LIMIT), false), Some(Duration::ZERO));
        assert_eq!(wait(Some(5 * LIMIT), false), Some(3 * LIMIT));
    }
}
