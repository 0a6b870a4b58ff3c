//! The `gyre` command.

use std::error::Error;
use std::io::{self, Write};
use std::process::{self, ExitCode};
use std::{env, panic};

use super::{Daemon, account, detach};
use crate::features;
use crate::features::persistence::check;
use crate::services::acl::Acl;
use crate::services::logging;
use crate::services::tls::Tls;
use crate::wire::config::{self, Action, Program, Startup};
use crate::wire::encryption::Keys;

const VALKEY_VERSION: &str = "9.1.0";

/// Runs the `gyre` command, with the arguments and the environment of the process.
pub fn main() -> ExitCode {
    run().unwrap_or_else(|error| {
        eprintln!("gyre: {error}");
        ExitCode::FAILURE
    })
}

fn run() -> Result<ExitCode, Box<dyn Error>> {
    let args = || env::args_os().skip(1);
    let report = match args().next().as_ref().and_then(|word| word.to_str()) {
        Some("check") => {
            features::register();
            check(args())?
        }
        Some("preflight") => {
            let report = features::preflight::run(args(), features::register_renamed)?;
            write!(io::stdout(), "{report}")?;
            return Ok(if report.is_blocked() { ExitCode::FAILURE } else { ExitCode::SUCCESS });
        }
        Some("cluster") => {
            features::cluster::run_tool(args())?;
            String::new()
        }
        _ => {
            let startup = config::load(env::args_os(), env::vars_os())?;
            features::register_renamed(startup.settings.renames())?;
            match startup.action {
                Action::Serve => return serve(startup),
                _ => report(&startup)?,
            }
        }
    };
    io::stdout().write_all(report.as_bytes())?;
    Ok(ExitCode::SUCCESS)
}

fn report(startup: &Startup) -> Result<String, Box<dyn Error>> {
    let report = match startup.action {
        Action::Check | Action::Serve => {
            Acl::check(&startup.settings)?;
            Tls::load(&startup.settings)?;
            Keys::load(&startup.settings)?;
            "The settings are valid.\n".to_owned()
        }
        Action::Print => startup.settings.to_toml(),
        Action::Generate(manual) => manual.render(),
        Action::Version => return Ok(version(startup.settings.program())),
    };
    for warning in &startup.warnings {
        eprintln!("gyre: warning: {warning}");
    }
    Ok(report)
}

/// Test harnesses read the version from the line that the other server prints.
fn version(program: Program) -> String {
    let own = env!("CARGO_PKG_VERSION");
    let of_server = |name, version| {
        format!("{name} server v={version} sha=00000000:0 malloc=libc bits=64 build=gyre-{own}\n")
    };
    match program {
        Program::Gyre => format!("gyre {own}\n"),
        Program::Redis => of_server("Redis", features::REDIS_VERSION),
        Program::Valkey => of_server("Valkey", VALKEY_VERSION),
        Program::Memcached => format!("memcached {} (gyre {own})\n", features::memcache::VERSION),
    }
}

fn serve(startup: Startup) -> Result<ExitCode, Box<dyn Error>> {
    let detached = detach::detach(&startup);
    if let Some(code) = detached.map_err(|error| format!("cannot daemonize: {error}"))? {
        return Ok(code);
    }
    let Startup { settings, file, warnings, .. } = startup;
    account::drop_privileges(&settings)?;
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
    daemon.wait()?;
    Ok(ExitCode::SUCCESS)
}
