//! Settings: a TOML file, a redis.conf or a memcached.conf, overridden by `GYRE_*` variables, overridden by flags.
//!
//! Each source turns what it finds into `Assignment`s of text to rows of the one table in
//! `table/`, and the rows do the parsing.

mod cgroup;
mod change;
mod check_flags;
mod client_budget;
mod cluster;
mod cluster_rules;
mod directive;
mod encoding;
mod environment;
mod events;
mod flags;
mod format;
mod kind;
mod limits;
mod lists;
mod machine;
mod manual;
mod memcached;
mod origin;
mod output_limits;
mod password_file;
mod policy;
mod primary;
mod redis;
#[cfg(test)]
mod reference;
mod replace;
mod rewrite;
mod rules;
mod saving;
mod secret;
mod source;
mod table;
pub mod time_series;
mod toml_file;
mod tool_flags;

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::path::{self, Path, PathBuf};

use zeroize::Zeroizing;

pub use change::ChangeError;
pub use check_flags::check_command;
pub use directive::Directive;
use encoding::Document;
pub use encoding::{read_text, read_text_within};
pub use events::EventClass;
use format::Format;
use kind::{Invalid, MB};
pub use lists::BindAddress;
pub use machine::machine_memory;
pub use origin::Error;
use origin::Problems;
pub use policy::Policy;
pub use primary::Endpoint;
use redis::Remainder;
pub use replace::replace_file;
pub use rewrite::UserChange;
use rules::Conflict;
pub use saving::OnSignal;
pub use secret::Secret;
use source::Assignment;
#[cfg(feature = "search")]
pub use table::OnTimeout;
pub use table::{
    CertificateUser, ClientCertificates, Fsync, HugePages, IoBackend, LogFormat, LogLevel,
    NewUserChannels, Program, RecvMode, Settings, Supervised, TrustedClients, ZeroCopy,
};
use table::{Defaults, Provenance, Setting};
pub use tool_flags::preflight_command;
#[cfg(feature = "cluster")]
pub use {cluster::BUS_PORT_OFFSET, table::EndpointType, tool_flags::cluster_command};

const STANDARD_INPUT: &str = "-";

/// What the command line asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Serve,
    /// `--check-config`
    Check,
    /// `--print-config`
    Print,
    /// `--generate`
    Generate(Manual),
    /// `--version`
    Version,
}

/// What `--generate` prints.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Manual {
    Bash,
    Zsh,
    Fish,
    ManPage,
}

impl Manual {
    const BY_NAME: [(&str, Self); 4] =
        [("bash", Self::Bash), ("zsh", Self::Zsh), ("fish", Self::Fish), ("man", Self::ManPage)];
}

/// All that the process was told at its start.
pub struct Startup {
    pub action: Action,
    pub settings: Settings,
    /// The absolute path of the file, if one was named.
    pub file: Option<PathBuf>,
    /// What was read from standard input in the place of a file.
    pub input: Option<Zeroizing<String>>,
    pub warnings: Vec<String>,
}

/// Reads every source. `args` starts with the program's name.
///
/// For `--help` this prints the answer and exits.
pub fn load(
    args: impl IntoIterator<Item = OsString>,
    env: impl IntoIterator<Item = (OsString, OsString)>,
) -> Result<Startup, Error> {
    let (mut warnings, mut remainder, mut problems) = <(Vec<_>, Remainder, Problems)>::default();
    let command_line = flags::read(args, &mut remainder, &mut problems)?;
    let mut provenance = Provenance::default();
    provenance.start = std::env::current_dir().unwrap_or_default();
    provenance.defaults = command_line.defaults;
    let (mut assignments, mut input) = (Vec::new(), None);
    if let Some(path) = &command_line.file {
        let (shown, text) = read_file(path)?;
        provenance.defaults.format = Format::of(shown, &text);
        assignments = parse_file(shown, &text, provenance.defaults, &mut remainder, &mut problems);
        provenance.users_in_file = std::mem::take(&mut remainder.users);
        input = (path == Path::new(STANDARD_INPUT)).then_some(text);
    }
    let mut later_ones = environment::read(env, &mut warnings, &mut problems);
    let directives = redis::with_includes(command_line.directives, Path::new(""));
    later_ones.extend(remainder.sort(directives, &mut problems));
    later_ones.extend(command_line.assignments);
    problems.finish()?;

    let all = layered(assignments, later_ones, &mut provenance);
    let unused = all.iter().filter(|given| given.setting.is_unused());
    remainder.ignored.extend(unused.map(|given| given.setting.name.to_owned()));
    warnings.extend(remainder.notice());
    (provenance.users_in_flags, provenance.renames) = (remainder.users, remainder.renames);
    let settings = resolve(&all, provenance)?;
    warnings.extend(settings.warnings());
    let file = command_line.file.filter(|_| input.is_none());
    let file = file.map(|file| path::absolute(&file).unwrap_or(file));
    Ok(Startup { action: command_line.action, settings, file, input, warnings })
}

/// Also returns what errors call it.
fn read_file(path: &Path) -> Result<(&Path, Zeroizing<String>), Error> {
    let (path, document) = match path == Path::new(STANDARD_INPUT) {
        true => (Path::new("standard input"), Document::read(io::stdin(), MB)),
        false => (path, File::open(path).and_then(|file| Document::read(file, MB))),
    };
    let unread = |error| Error(format!("cannot read {}: {error}", path.display()));
    Ok((path, document.map_err(unread)?.text().into()))
}

fn parse_file(
    path: &Path,
    text: &str,
    defaults: Defaults,
    remainder: &mut Remainder,
    problems: &mut Problems,
) -> Vec<Assignment> {
    let directives = match defaults.format {
        Format::Toml => return toml_file::parse(path, text, problems),
        Format::Redis => redis::with_includes(redis::parse(path, text), Path::new("")),
        Format::Memcached => memcached::parse(path, text, &mut remainder.ignored),
    };
    remainder.sort(directives, problems)
}

/// The file's assignments and then those of variables and flags, with the last of each noted.
fn layered(
    mut all: Vec<Assignment>,
    later_ones: Vec<Assignment>,
    provenance: &mut Provenance,
) -> Vec<Assignment> {
    if later_ones.iter().any(|it| it.setting.name == "requirepass-file" && !it.text.is_empty()) {
        all.retain(|it| it.setting.name != "requirepass");
    }
    all.iter().for_each(|given| provenance.note(given.setting, &given.text));
    for mut given in later_ones {
        // A flag for one class of clients leaves the limits of the others as they were.
        if given.setting.name == "client-output-buffer-limit"
            && let Some(earlier) = all.iter().rfind(|it| it.setting.name == given.setting.name)
        {
            given.text = given.setting.repeated(earlier.text.clone(), &given.text);
        }
        match given.setting.is_secret() {
            true => provenance.withhold(given.setting),
            false => provenance.note(given.setting, &given.text),
        }
        all.push(given);
    }
    all
}

/// Gives each setting its last assignment, or else its default.
fn resolve(assignments: &[Assignment], provenance: Provenance) -> Result<Settings, Error> {
    let given = |name: &str| assignments.iter().rfind(|given| given.setting.name == name);
    let default = |setting: &Setting| provenance.defaults.of(setting);
    let error = |names: &[&str], reason: String| match names.iter().find_map(|name| given(name)) {
        Some(given) => given.origin.error(reason),
        None => Error(reason),
    };
    let mut values: Vec<_> = Setting::all()
        .map(|row| (row, given(row.name).map_or(default(row), |given| &given.text)))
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
    settings.provenance = provenance;
    if let Some(user) = settings.declared_users().next().filter(|_| settings.aclfile.is_some()) {
        return Err(user.origin.error("with an aclfile, users must be declared in it"));
    }
    Ok(settings)
}

impl Settings {
    /// Every name and value, as CONFIG GET shows them.
    pub fn entries(&self) -> impl Iterator<Item = (&'static str, String)> {
        // Tools offer their users as many databases as this says.
        let show = move |setting: &Setting| match setting.name {
            "databases" if self.cluster_enabled => "1".to_owned(),
            _ => (setting.show)(self),
        };
        let entries =
            move |setting: &'static Setting| setting.names().map(move |name| (name, show(setting)));
        Setting::all().flat_map(entries)
    }

    /// The same, but a `maxmemory` that was given as 0 reads back as that, as clients of Redis expect.
    pub fn entries_as_given(&self) -> impl Iterator<Item = (&'static str, String)> {
        let is_zero =
            Setting::find("maxmemory").and_then(|it| self.provenance.wanted(it)) == Some("0");
        self.entries().map(move |(name, value)| {
            (name, if is_zero && name == "maxmemory" { "0".to_owned() } else { value })
        })
    }

    /// For a setting of another server: whether it has no meaning here and is not at its default, or
    /// why Gyre would refuse it. One that Gyre does not know belongs to a module, or to a later version.
    pub fn review(name: &str, value: &str) -> Result<bool, String> {
        let Some(setting) = Setting::find(name) else { return Ok(false) };
        let defaults = [Program::Redis, Program::Valkey]
            .map(|program| Defaults { program, ..Defaults::default() });
        match setting.plain(value) {
            None if setting.is_secret() || setting.name == "log-format" => Ok(false),
            None => {
                Err(format!("{} cannot be {value:?}; allowed: {}", setting.name, setting.allowed()))
            }
            plain => Ok(setting.is_unused()
                && setting.name == name
                && defaults.iter().all(|it| setting.plain(it.of(setting)) != plain)),
        }
    }

    /// `None` if there is no such setting.
    pub fn is_secret(name: &[u8]) -> Option<bool> {
        Setting::named(name).map(Setting::is_secret)
    }

    /// A file that reads back to these settings. If it leaves a secret out, it is refused instead.
    pub fn to_toml(&self) -> String {
        let settings = toml_file::render(|setting| {
            let text = (setting.show)(self);
            let is_hidden = setting.is_secret() && !text.is_empty();
            toml_file::line(setting, if is_hidden { Secret::REDACTED } else { &text })
        });
        let left_out = self.declared_users().take(1).chain(self.renames().first());
        left_out
            .fold(settings, |text, it| format!("{text}\n{} = \"{}\"\n", it.name, Secret::REDACTED))
    }

    fn declared_users(&self) -> impl Iterator<Item = &Directive> {
        self.users_in_file().iter().chain(self.users_in_flags())
    }
}
