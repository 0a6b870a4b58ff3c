//! Settings: a file, overridden by `GYRE_*` variables, overridden by flags.
//!
//! Each source turns what it finds into `Assignment`s of text to rows of the one table in
//! `table.rs`, and the rows do the parsing.

mod change;
mod encoding;
mod environment;
mod events;
mod flags;
mod kind;
mod lists;
mod machine;
mod output_limits;
mod policy;
#[cfg(test)]
mod reference;
mod rules;
mod saving;
mod secret;
mod setting;
mod source;
mod table;
mod toml_file;

use std::ffi::OsString;
use std::path::{self, Path, PathBuf};

pub use change::ChangeError;
pub use encoding::{read_text, read_text_within};
pub use events::EventClass;
use kind::Invalid;
pub use lists::BindAddress;
pub use machine::machine_memory;
pub use policy::Policy;
use rules::Conflict;
pub use secret::Secret;
use setting::Setting;
use source::Assignment;
pub use source::Error;
pub use table::{
    ClientCertificates, Fsync, HugePages, IoBackend, LogFormat, LogLevel, NewUserChannels,
    RecvMode, Settings, TrustedClients, ZeroCopy,
};

/// What the command line asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Serve,
    /// `--check-config`
    Check,
    /// `--print-config`
    Print,
}

/// All that the process was told at its start.
#[derive(Debug)]
pub struct Startup {
    pub action: Action,
    pub settings: Settings,
    /// The absolute path of the file, if one was named.
    pub file: Option<PathBuf>,
    pub warnings: Vec<String>,
}

/// Reads every source. `args` starts with the program's name.
///
/// For `--help` and `--version` this prints the answer and exits.
pub fn load(
    args: impl IntoIterator<Item = OsString>,
    env: impl IntoIterator<Item = (OsString, OsString)>,
) -> Result<Startup, Error> {
    let flags::CommandLine { action, file, assignments: from_flags } = flags::read(args)?;
    let mut warnings = Vec::new();
    let mut assignments = file.as_deref().map(read_file).transpose()?.unwrap_or_default();
    assignments.extend(environment::read(env, &mut warnings)?);
    assignments.extend(from_flags);
    let file = file.map(|file| path::absolute(&file).unwrap_or(file));
    Ok(Startup { action, settings: resolve(&assignments)?, file, warnings })
}

fn read_file(path: &Path) -> Result<Vec<Assignment>, Error> {
    let text = encoding::read_text(path)
        .map_err(|error| Error(format!("cannot read {}: {error}", path.display())))?;
    toml_file::parse(path, &text)
}

/// Gives each setting its last assignment, or else its default.
fn resolve(assignments: &[Assignment]) -> Result<Settings, Error> {
    let given = |name: &str| assignments.iter().rfind(|given| given.setting.name == name);
    let error = |names: &[&str], reason: String| match names.iter().find_map(|name| given(name)) {
        Some(given) => given.origin.error(reason),
        None => Error(reason),
    };
    let mut values: Vec<_> = Setting::all()
        .map(|row| (row, given(row.name).map_or(row.default_text(), |given| &given.text)))
        .collect();
    values.sort_by_key(|(setting, text)| setting.is_auto(text));

    let mut settings = Settings::blank();
    for (setting, text) in values {
        setting.assign(&mut settings, text).map_err(|Invalid(reason)| {
            error(&[setting.name], format!("{}: {reason}", setting.name))
        })?;
    }
    rules::check(&settings)
        .and_then(|()| rules::fit_to_machine(&mut settings))
        .map_err(|Conflict { settings, reason }| error(&settings, reason))?;
    settings.read_password_file().map_err(|reason| error(&["requirepass-file"], reason))?;
    Ok(settings)
}

impl Settings {
    /// Every name and value, as CONFIG GET shows them.
    pub fn entries(&self) -> impl Iterator<Item = (&'static str, String)> {
        let entries =
            |setting: &'static Setting| setting.names().map(|name| (name, (setting.show)(self)));
        Setting::all().flat_map(entries)
    }

    /// A file that reads back to these settings. If it leaves a secret out, it is refused instead.
    pub fn to_toml(&self) -> String {
        toml_file::render(|setting| {
            let text = (setting.show)(self);
            let is_hidden = setting.is_secret() && !text.is_empty();
            toml_file::line(setting, if is_hidden { Secret::REDACTED } else { &text })
        })
    }
}
