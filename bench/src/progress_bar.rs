//! The look of every progress bar.

use indicatif::{ProgressBar, ProgressStyle};

const TEMPLATE: &str = "{prefix} [{bar:24}] {percent:>3}% {wide_msg}";

/// It is hidden unless standard error is a terminal, and goes away when dropped.
pub fn progress_bar(label: &str, steps: u64) -> ProgressBar {
    let style = ProgressStyle::with_template(TEMPLATE).expect("the template is valid");
    ProgressBar::new(steps).with_style(style.progress_chars("=> ")).with_prefix(label.to_owned())
}
