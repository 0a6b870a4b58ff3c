//! The command line, generated from the settings table.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process;

use clap::{Arg, ArgAction, Command, value_parser};

use super::directive::Directive;
use super::kind::Shape;
use super::origin::{Error, Origin, Problems};
use super::redis::{self, Meaning, Remainder, is_flag_or_file};
use super::source::Assignment;
use super::table::{Defaults, Program, SECTIONS, Setting};
use super::{Action, Manual, memcached};

const USAGE: &str = "gyre [FILE] [OPTIONS]
       gyre check FILE [--salvage NEW] [--encryption-key-file KEY]
       gyre preflight <URL | DUMP | FILE> [OPTIONS]
       gyre cluster <status | rebalance | drain NODE> [OPTIONS]";
const FILE_HELP: &str =
    "File of settings, in TOML or as redis.conf or memcached.conf; - is standard input";
const AFTER_HELP: &str = "Flags override variables such as GYRE_MAXMEMORY, which override the file. \
                          Any directive of a redis.conf may be a flag too, and so may memcached's \
                          flags, such as -m 64.";

/// What `-h` shows after the usage.
const SUMMARY: &str = "\
      --port <N>                  TCP port for Redis clients [default: 6379]
      --memcache-port <N>         TCP port for memcached clients [default: none]
      --bind <LIST>               Addresses to listen on [default: loopback]
      --requirepass <TEXT>        Password of the default user
      --maxmemory <SIZE>          Memory for data [default: 60% of RAM]
      --maxmemory-policy <NAME>   What a full cache evicts, or noeviction
      --threads <N>               Worker threads [default: one for each CPU]
      --appendonly <yes|no>       Record every change in a file in --dir
      --replicaof <HOST PORT>     Follow a primary
      --check-config              Check the settings and exit
      --help                      Show every setting

FILE holds settings, in TOML or as a redis.conf or memcached.conf.";

pub(super) struct CommandLine {
    pub action: Action,
    pub defaults: Defaults,
    pub file: Option<PathBuf>,
    pub assignments: Vec<Assignment>,
    /// The flags that only Redis has, or that must be read in its way.
    pub directives: Vec<Directive>,
}

pub(super) fn read(
    args: impl IntoIterator<Item = OsString>,
    remainder: &mut Remainder,
    problems: &mut Problems,
) -> Result<CommandLine, Error> {
    let mut args = Vec::from_iter(args);
    let program = take_program(&mut args);
    let (mut args, mut directives) = memcached::take_flags(args, program, &mut remainder.ignored);
    let has_memcached_flags = !directives.is_empty() || !remainder.ignored.is_empty();
    let defaults = Defaults { program, has_memcached_flags, ..Defaults::default() };
    if matches!(program, Program::Redis | Program::Valkey)
        && args.get(1).is_some_and(|it| it == "-v")
    {
        args[1] = "--version".into();
    }
    let (args, of_redis) = redis::take_flags(args)?;
    directives.extend(of_redis);
    let matches = command().try_get_matches_from(attach_values(args)?).map_err(|error| {
        if !error.use_stderr() {
            error.exit();
        }
        Error(error.to_string().trim_start_matches("error: ").trim_end().to_owned())
    })?;
    if matches.get_flag("summary") {
        let page =
            format!("{}\n\nUsage: {USAGE}\n\n      {SUMMARY}\n", env!("CARGO_PKG_DESCRIPTION"));
        let _ = io::stdout().write_all(page.as_bytes());
        process::exit(0);
    }
    let asked = matches.get_one::<String>("generate").map(String::as_str);
    let manual = Manual::BY_NAME.into_iter().find(|(name, _)| Some(*name) == asked);
    let action = if let Some((_, manual)) = manual {
        Action::Generate(manual)
    } else if matches.get_flag("version") {
        Action::Version
    } else if matches.get_flag("print-config") {
        Action::Print
    } else if matches.get_flag("check-config") {
        Action::Check
    } else {
        Action::Serve
    };
    let assignments = Setting::listed().filter_map(|setting| {
        let text = matches.get_one::<OsString>(setting.name)?.to_string_lossy();
        problems.note(Assignment::new(setting, &text, Origin::Flag(setting.name.to_owned())))
    });
    let (assignments, file) = (assignments.collect(), matches.get_one("FILE").cloned());
    Ok(CommandLine { action, defaults, file, assignments, directives })
}

/// A container's command, such as `redis-server --save 60 1`, comes after the name of its entry point.
fn take_program(args: &mut Vec<OsString>) -> Program {
    let is_bare = |arg: &&OsString| Path::new(arg).components().count() == 1;
    let in_command = args.get(1).filter(is_bare).and_then(|arg| Program::called(arg));
    in_command.inspect(|_| drop(args.remove(0)));
    args.first().and_then(|arg| Program::called(arg)).unwrap_or_default()
}

pub(super) fn command() -> Command {
    let action = |name, help| Arg::new(name).long(name).help(help).action(ArgAction::SetTrue);
    let settings = SECTIONS.iter().flat_map(|section| {
        section.settings.iter().map(|setting| flag(setting).help_heading(section.title))
    });
    Command::new("gyre")
        .version(env!("CARGO_PKG_VERSION"))
        .about(env!("CARGO_PKG_DESCRIPTION"))
        .override_usage(USAGE)
        .after_help(AFTER_HELP)
        .args_override_self(true)
        .next_line_help(true)
        .disable_help_flag(true)
        .disable_version_flag(true)
        .arg(Arg::new("FILE").value_parser(value_parser!(PathBuf)).help(FILE_HELP))
        .arg(action("check-config", "Check the settings and exit"))
        .arg(action("print-config", "Print the settings in effect as TOML and exit"))
        .arg(
            Arg::new("generate")
                .long("generate")
                .value_name("WHAT")
                .value_parser(Manual::BY_NAME.map(|(name, _)| name))
                .help("Print a shell's completions, or the man page, and exit"),
        )
        .arg(Arg::new("summary").short('h').help("Print a summary").action(ArgAction::SetTrue))
        .arg(action("help", "Print every setting").action(ArgAction::Help))
        .arg(action("version", "Print the version").short('V'))
        .args(settings)
}

pub(super) fn shown_default(setting: &Setting) -> &'static str {
    Some(setting.default_text()).filter(|text| !text.is_empty()).unwrap_or("\"\"")
}

fn flag(setting: &Setting) -> Arg {
    let flag = Arg::new(setting.name)
        .long(setting.name)
        .aliases(setting.name.contains('-').then(|| setting.name.replace('-', "_")))
        .value_parser(value_parser!(OsString))
        .allow_negative_numbers(true)
        .help(format!("{} [default: {}]", setting.help, shown_default(setting)));
    let choices = (setting.allowed_values)().replace(", ", "|");
    match setting.shape() {
        Shape::Switch => flag.value_name("yes|no").num_args(0..=1),
        Shape::Choice if choices.len() > 50 => flag.value_name("CHOICE"),
        Shape::Choice => flag.value_name(choices),
        Shape::Octal => flag.value_name("MODE"),
        Shape::Number => flag.value_name("N"),
        Shape::Size => flag.value_name("SIZE"),
        Shape::List => flag.value_name("LIST"),
        Shape::Text => flag.value_name("TEXT"),
    }
}

/// Rewrites `--bind a -b` as `--bind=a -b`, and a lone switch as `--switch=yes`.
///
/// Left to itself, clap would take `-b` for a flag, or the file for one more value. It would also quote a
/// password that starts with a hyphen.
fn attach_values(args: impl IntoIterator<Item = OsString>) -> Result<Vec<OsString>, Error> {
    let mut args = args.into_iter().peekable();
    let mut attached = Vec::new();
    while let Some(mut arg) = args.next() {
        let setting = arg.to_str().and_then(|arg| Setting::find(arg.strip_prefix("--")?));
        if let Some(setting) = setting.filter(|setting| setting.is_secret()) {
            if let Some(password) = args.next_if(|next| !is_known_flag(next)) {
                arg.extend(["=".as_ref(), password.as_os_str()]);
            }
            // The rest of a password would be quoted as a file that cannot be read.
            if args.peek().is_some_and(|next| !is_flag_or_file(next)) {
                let advice = "takes one argument; put a password with spaces in quotes";
                return Err(Origin::Flag(setting.name.to_owned()).error(advice));
            }
        } else if let Some(setting) = setting
            && matches!(setting.shape(), Shape::List | Shape::Switch)
        {
            let mut values = Vec::new();
            while let Some(value) = args.next_if(|next| is_value(setting, next)) {
                values.push(value.to_string_lossy().into_owned());
            }
            if !values.is_empty() {
                arg.push(format!("={}", values.join(" ")));
            } else if setting.shape() == Shape::Switch {
                arg.push("=yes");
            }
        }
        attached.push(arg);
    }
    Ok(attached)
}

fn is_value(setting: &Setting, arg: &OsString) -> bool {
    // The name of a file may pass for that of a host.
    !is_flag_or_file(arg)
        || (setting.accepts(&arg.to_string_lossy()) && !setting.name.ends_with("bind"))
}

fn is_known_flag(arg: &OsString) -> bool {
    let text = arg.to_string_lossy();
    let name = text.strip_prefix("--").and_then(|rest| rest.split('=').next());
    name.is_some_and(|name| {
        Meaning::of(name).is_some()
            || ["check-config", "print-config", "generate", "help"].contains(&name)
    })
}
