//! The progress bar, drawn by the thread that would otherwise only wait.

use std::sync::atomic::Ordering;
use std::thread;
use std::time::{Duration, Instant};

use super::{Extent, Shared};
use crate::output::rounded;
use crate::progress_bar::progress_bar;

const REDRAW_INTERVAL: Duration = Duration::from_millis(100);
const STEPS: u64 = 1000;

/// Draws until `is_done`. It returns at once unless standard error is a terminal.
pub(super) fn show(label: &str, shared: &Shared, is_done: impl Fn() -> bool) {
    let bar = progress_bar(label, STEPS);
    while !bar.is_hidden() && !is_done() {
        thread::sleep(REDRAW_INTERVAL);
        let Some(elapsed) = shared.began.get().map(Instant::elapsed) else { continue };
        let replies = shared.replies.load(Ordering::Relaxed) as f64;
        let (done, stage) = match shared.plan.extent {
            Extent::Requests(count) => (replies / count as f64, ""),
            Extent::Timed { warmup, duration } => {
                let stage = if elapsed < warmup { ", warming up" } else { "" };
                (elapsed.div_duration_f64(warmup + duration), stage)
            }
        };
        bar.set_position((done * STEPS as f64) as u64);
        bar.set_message(format!("{} requests/s{stage}", rounded(replies / elapsed.as_secs_f64())));
    }
}
