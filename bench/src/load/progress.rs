//! The progress bar, drawn by the thread that would otherwise only wait.

use std::sync::atomic::Ordering;
use std::thread;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::{Extent, Shared};
use crate::output::rounded;

const REDRAW_INTERVAL: Duration = Duration::from_millis(100);
const STEPS: u64 = 1000;
const TEMPLATE: &str = "{prefix} [{bar:24}] {percent:>3}% {wide_msg}";

/// It is hidden unless standard error is a terminal, and goes away when dropped.
pub fn progress_bar(label: &str, steps: u64) -> ProgressBar {
    let style = ProgressStyle::with_template(TEMPLATE).expect("the template is valid");
    ProgressBar::new(steps).with_style(style.progress_chars("=> ")).with_prefix(label.to_owned())
}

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
