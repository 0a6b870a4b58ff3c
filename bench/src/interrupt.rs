//! Turns a signal into an ordinary error, so that started servers are ended on the way out.

use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use anyhow::{Context, Result, ensure};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

/// The signal that arrived, or zero.
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

pub fn catching(job: impl FnOnce() -> Result<()>) -> Result<()> {
    for signal in [SIGHUP, SIGINT, SIGTERM] {
        signal_hook::flag::register_usize(signal, Arc::clone(&SIGNAL), signal as usize)
            .context("cannot handle signals")?;
    }
    job()
}

pub fn check() -> Result<()> {
    ensure!(exit_status().is_none(), "interrupted");
    Ok(())
}

/// The status that a shell gives to a process which this signal ended.
pub fn exit_status() -> Option<ExitCode> {
    let signal = SIGNAL.load(Ordering::Relaxed);
    (signal != 0).then(|| ExitCode::from(128 + signal as u8))
}
