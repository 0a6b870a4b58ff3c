//! memcached's expiry times.

use gyre_storage::Millis;

use crate::execution::call::deadline::Unit;

/// A larger time is a Unix time.
const MOST_RELATIVE: i64 = 30 * 24 * 60 * 60;

/// `None` is never.
pub type Deadline = Option<Millis>;

#[inline]
pub fn deadline_of(exptime: i64, now: Millis) -> Deadline {
    let millis = || exptime.saturating_mul(1000).cast_unsigned();
    match exptime {
        0 => None,
        ..0 => Some(0),
        1..=MOST_RELATIVE => Some(now + millis()),
        _ => Some(millis()),
    }
}

/// Never is -1.
pub fn seconds_left(deadline: Deadline, now: Millis) -> i64 {
    deadline.map_or(-1, |deadline| Unit::Seconds.express(deadline, now).cast_signed())
}
