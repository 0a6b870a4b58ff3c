//! The two clocks: the wall's, for expiry, and a steady one for timeouts.

use std::sync::LazyLock;
use std::time::{Duration, Instant, SystemTime};

/// Longer than any wait, and short enough to add to a time.
pub const FOR_GOOD: Duration = Duration::from_secs(1 << 32);

/// The time since the Unix epoch.
#[inline]
pub fn wall() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

/// The time since the server started.
#[inline]
pub fn uptime() -> Duration {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed()
}

#[inline]
pub fn millis(time: Duration) -> u64 {
    time.as_secs() * 1000 + u64::from(time.subsec_millis())
}
