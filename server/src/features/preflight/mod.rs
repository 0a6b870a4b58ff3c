//! `gyre preflight`: what a move to Gyre would meet, found from a running server, a dump or a file of settings.

mod dump;
mod memory;
mod report;
mod server;
pub mod url;

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

pub use self::report::Report;
use self::url::Url;
use crate::wire::config::{self, Directive, preflight_command};

/// `args` start with the word `preflight`. `register` fills the command table, with these renames.
pub fn run(
    args: impl IntoIterator<Item = OsString>,
    register: impl FnOnce(&[Directive]) -> Result<(), String>,
) -> io::Result<Report> {
    let matches = preflight_command().bin_name("gyre preflight").get_matches_from(args);
    let target = matches.get_one::<OsString>("TARGET").expect("it is required");
    if let Some(text) = target.to_str().filter(|text| text.contains("://")) {
        register(&[]).map_err(io::Error::other)?;
        return server::examine(&Url::parse(text).map_err(io::Error::other)?, &matches);
    }
    let path = Path::new(target);
    let mut start = Vec::new();
    File::open(path).and_then(|file| file.take(6).read_to_end(&mut start)).map_err(|error| {
        let advice = "a server is named as redis://host:port";
        io::Error::other(format!("cannot read {path:?}: {error}; {advice}"))
    })?;
    if start.starts_with(b"REDIS") || start == b"VALKEY" {
        register(&[]).map_err(io::Error::other)?;
        return dump::examine(path);
    }
    let mut report = Report::on(format!("the settings in {path:?}"));
    // A relative path must not pass for a flag, or for the name of a server.
    match config::load(["gyre".into(), Path::new(".").join(path).into()], []) {
        Err(error) => error.problems().for_each(|problem| report.block(problem)),
        Ok(startup) => {
            startup.warnings.into_iter().for_each(|warning| report.note(warning));
            let faults = register(startup.settings.renames()).err().unwrap_or_default();
            faults.lines().for_each(|fault| report.block(fault.trim()));
        }
    }
    Ok(report)
}
