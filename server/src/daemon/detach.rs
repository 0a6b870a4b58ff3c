//! `daemonize`. The process starts a copy of itself, and stays to pass on its errors until that listens.

use std::env;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{self, Command, ExitCode, Stdio};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::supervisor;
use crate::wire::config::Startup;

const IN_COPY: &str = "DETACHED_BY_GYRE";

static HAS_PARENT: AtomicBool = AtomicBool::new(false);

/// Returns an exit code if this process is not the one to serve.
pub fn detach(Startup { settings, input, .. }: &Startup) -> io::Result<Option<ExitCode>> {
    // A container ends with its first process.
    if !settings.daemonize || supervisor::is_watching(settings) || process::id() == 1 {
        return Ok(None);
    } else if env::var_os(IN_COPY).is_some() {
        rustix::process::setsid()?;
        HAS_PARENT.store(true, Relaxed);
        return Ok(None);
    }
    let (mut args, mut command) = (env::args_os(), Command::new(env::current_exe()?));
    command.arg0(args.next().unwrap_or_default()).args(args).env(IN_COPY, "1");
    let mut copy = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    if let Some((mut pipe, text)) = copy.stdin.take().zip(input.as_ref()) {
        pipe.write_all(text.as_bytes())?;
    }
    let mut output = Vec::new();
    copy.stdout.take().map_or(Ok(0), |mut pipe| pipe.read_to_end(&mut output))?;
    // No line of the log has a zero.
    let is_up = output.contains(&0);
    if !is_up {
        io::stdout().write_all(&output)?;
    }
    Ok(Some(if is_up || copy.wait()?.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE }))
}

/// Lets the first process exit, and lets go of its terminal.
pub fn release_parent() {
    let release = || -> io::Result<()> {
        let nothing = File::options().write(true).open("/dev/null")?;
        rustix::io::write(io::stdout(), &[0])?;
        rustix::stdio::dup2_stderr(&nothing)?;
        Ok(rustix::stdio::dup2_stdout(&nothing)?)
    };
    if HAS_PARENT.swap(false, Relaxed)
        && let Err(error) = release()
    {
        tracing::warn!(%error, "cannot go into the background");
    }
}
