//! How long a replica waits before it connects again.

use std::time::Duration;

const FIRST_FOR_LINK: Duration = Duration::from_millis(100);
const LONGEST_FOR_LINK: Duration = Duration::from_secs(1);
/// Each attempt after a fault in the data costs the primary a full sync.
const FIRST_FOR_DATA: Duration = Duration::from_secs(60);
const LONGEST_FOR_DATA: Duration = Duration::from_secs(600);
/// A fault in the data that comes this long after the last wait is taken for a new one.
const FORGOTTEN_AFTER: Duration = Duration::from_secs(600);

/// Times are in uptime.
#[derive(Default)]
pub struct Backoff {
    for_link: Duration,
    /// The last wait after a fault in the data, and its end.
    for_data: Option<(Duration, Duration)>,
}

impl Backoff {
    pub fn after_link_fault(&mut self, was_up: bool) -> Duration {
        let doubled = if was_up { Duration::ZERO } else { 2 * self.for_link };
        self.for_link = doubled.clamp(FIRST_FOR_LINK, LONGEST_FOR_LINK);
        self.for_link
    }

    /// `None` for a first fault in the stream, which a full sync may well mend.
    pub fn after_data_fault(&mut self, was_up: bool, now: Duration) -> Option<Duration> {
        let wait = match self.for_data.filter(|&(_, end)| now < end + FORGOTTEN_AFTER) {
            Some((last, _)) => (2 * last).clamp(FIRST_FOR_DATA, LONGEST_FOR_DATA),
            None if was_up => Duration::ZERO,
            None => FIRST_FOR_DATA,
        };
        self.for_data = Some((wait, now + wait));
        Some(wait).filter(|wait| !wait.is_zero())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The seconds waited after faults that each come `apart` seconds after the last wait.
    fn waits<const N: usize>(was_up: bool, apart: u64) -> [u64; N] {
        let (mut backoff, mut now) = (Backoff::default(), Duration::ZERO);
        [(); N].map(|()| {
            let wait = backoff.after_data_fault(was_up, now).unwrap_or_default();
            now += wait + Duration::from_secs(apart);
            wait.as_secs()
        })
    }

    #[test]
    fn only_a_rare_fault_in_the_stream_gets_a_full_sync_at_once() {
        assert_eq!(waits(false, 1), [60, 120, 240, 480, 600, 600]);
        assert_eq!(waits(true, 1), [0, 60, 120]);
        assert_eq!(waits(true, 600), [0, 0, 0]);
        assert_eq!(waits(false, 600), [60, 60]);
    }

    #[test]
    fn a_lost_link_is_tried_again_within_a_second() {
        let mut backoff = Backoff::default();
        let waits = [false, false, false, false, false, true]
            .map(|was_up| backoff.after_link_fault(was_up).as_millis());
        assert_eq!(waits, [100, 200, 400, 800, 1000, 100]);
    }
}
