//! The `gyre` command.

use std::error::Error;
use std::io::{self, Write};
use std::process::{self, ExitCode};
use std::{env, panic};

use super::Daemon;
use crate::features;
use crate::features::persistence::check;
use crate::services::acl::Acl;
use crate::services::logging;
use crate::services::tls::Tls;
use crate::wire::config::{self, Action, Startup};
use crate::wire::encryption::Keys;

/// Runs the `gyre` command, with the arguments and the environment of the process.
pub fn main() -> ExitCode {
    features::register();
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("gyre: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> Result<(), Box<dyn Error>> {
    if env::args_os().nth(1).is_some_and(|word| word == "check") {
        let report = check(env::args_os().skip(1))?;
        return Ok(io::stdout().write_all(report.as_bytes())?);
    }
    if env::args_os().nth(1).is_some_and(|word| word == "cluster") {
        return Ok(features::cluster::run_tool(env::args_os().skip(1))?);
    }
    let startup = config::load(env::args_os(), env::vars_os())?;
    let report = match startup.action {
        Action::Serve => return serve(startup),
        Action::Check => {
            Acl::check(&startup.settings)?;
            Tls::load(&startup.settings)?;
            Keys::load(&startup.settings)?;
            "The settings are valid.\n".to_owned()
        }
        Action::Print => startup.settings.to_toml(),
        Action::Generate(manual) => manual.render(),
    };
    for warning in &startup.warnings {
        eprintln!("gyre: warning: {warning}");
    }
    Ok(io::stdout().write_all(report.as_bytes())?)
}

fn serve(Startup { settings, file, warnings, .. }: Startup) -> Result<(), Box<dyn Error>> {
    env::set_current_dir(&settings.dir)
        .map_err(|error| format!("cannot change into {}: {error}", settings.dir.display()))?;
    let _logging = logging::init(&settings)?;
    for warning in warnings {
        tracing::warn!("{warning}");
    }
    let (version, pid) = (env!("CARGO_PKG_VERSION"), process::id());
    let shown = file.as_deref().map(|file| tracing::field::display(file.display()));
    tracing::info!(version, pid, file = shown, "starting");

    // Unwinding would leave a worker's key locks and epoch behind, and hang the others.
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        report(panic);
        process::abort();
    }));
    let signals = super::catch_signals()?;
    let daemon = Daemon::start(settings, file, features::PROTOCOLS)?;
    daemon.obey(signals)?;
    Ok(daemon.wait()?)
}
