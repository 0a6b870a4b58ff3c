//! The Gyre cache daemon.

mod config;
mod glob;
mod logging;
mod long_double;

use std::env;
use std::error::Error;
use std::io::{self, Write};
use std::process::ExitCode;

use config::{Action, Startup};

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("gyre: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> Result<(), Box<dyn Error>> {
    let startup = config::load(env::args_os(), env::vars_os())?;
    let report = match startup.action {
        Action::Serve => return serve(startup),
        Action::Check => "The settings are valid.\n".to_owned(),
        Action::Print => startup.settings.to_toml(),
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
    let file = file.as_deref().map(|file| tracing::field::display(file.display()));
    tracing::info!(version = env!("CARGO_PKG_VERSION"), file, "settings loaded");
    Ok(())
}
