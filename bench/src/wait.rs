//! Polls for a state of a server.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::interrupt;

/// It is also the resolution of a time that is measured by such a wait.
const INTERVAL: Duration = Duration::from_millis(2);

/// `failure` says what is the case if the time runs out.
pub fn until(
    failure: &str,
    timeout: Duration,
    mut is_so: impl FnMut() -> Result<bool>,
) -> Result<()> {
    let began = Instant::now();
    while !is_so()? {
        interrupt::check()?;
        ensure!(began.elapsed() < timeout, "{failure} after {timeout:?} (--timeout)");
        thread::sleep(INTERVAL);
    }
    Ok(())
}
