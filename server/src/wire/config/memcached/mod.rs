//! memcached's flags, and Debian's memcached.conf, as directives.

mod meaning;

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::Path;

use self::meaning::Translation;
use super::directive::Directive;
use super::kind::Shape;
use super::origin::Origin;
use super::redis::{self, Meaning};
use super::table::Program;

/// Each flag's letter, its long name, and whether it takes a value.
const FLAGS: &[(char, &str, bool)] = &[
    ('a', "unix-mask", true),
    ('A', "enable-shutdown", false),
    ('b', "listen-backlog", true),
    ('B', "protocol", true),
    ('c', "conn-limit", true),
    ('C', "disable-cas", false),
    ('d', "daemon", false),
    ('D', "stats-delimiter", true),
    ('e', "memory-file", true),
    ('f', "slab-growth-factor", true),
    ('F', "disable-flush-all", false),
    ('I', "max-item-size", true),
    ('k', "lock-memory", false),
    ('l', "listen", true),
    ('L', "enable-largepages", false),
    ('m', "memory-limit", true),
    ('M', "disable-evictions", false),
    ('n', "slab-min-size", true),
    ('N', "napi-ids", true),
    ('o', "extended", true),
    ('p', "port", true),
    ('P', "pidfile", true),
    ('r', "enable-coredumps", false),
    ('R', "max-reqs-per-event", true),
    ('s', "unix-socket", true),
    ('S', "enable-sasl", false),
    ('t', "threads", true),
    ('u', "user", true),
    ('U', "udp-port", true),
    ('v', "verbose", false),
    ('W', "disable-watch", false),
    ('X', "disable-dumping", false),
    ('Y', "auth-file", true),
    ('Z', "enable-ssl", false),
];

fn takes_value(letter: char) -> Option<bool> {
    FLAGS.iter().find(|flag| flag.0 == letter).map(|flag| flag.2)
}

/// Writes `--memory-limit=64` as `-m64`.
fn shortened(word: &str) -> Option<String> {
    let long = word.strip_prefix("--")?;
    let (name, value) = long.split_once('=').unwrap_or((long, ""));
    FLAGS.iter().find(|flag| flag.1 == name).map(|(letter, ..)| format!("-{letter}{value}"))
}

/// Reads one word, such as `-vvm64`, as getopt does. The last flag in it may take the `next` word.
fn read_word(
    word: &str,
    mut next: impl FnMut() -> Option<String>,
    origin: impl Fn(char) -> Origin,
    out: &mut Translation,
) {
    let mut letters = word[1..].chars();
    while let Some(letter) = letters.next() {
        let value = match (takes_value(letter), letters.as_str()) {
            (None, _) => Err(format!("memcached has no flag -{}", letter.escape_debug())),
            (Some(false), _) => {
                out.add(letter, "", origin(letter));
                continue;
            }
            (Some(true), "") => next().ok_or_else(|| format!("-{letter} needs a value")),
            (Some(true), attached) => Ok(attached.to_owned()),
        };
        return match value {
            Ok(value) => out.add(letter, &value, origin(letter)),
            Err(fault) => out.refuse(origin(letter), fault),
        };
    }
}

/// Where an argument stands among Gyre's own.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Free,
    /// It must be a value of the flag before it.
    Value,
    /// It may be one more value, such as `-localhost` after `--bind`.
    MoreValues,
    /// It may be an ACL rule, such as `-flushall`.
    Rules,
}

impl Place {
    fn after(self, arg: &str) -> Self {
        match arg.strip_prefix("--").map(Meaning::of) {
            Some(Some(Meaning::User)) => Self::Rules,
            Some(Some(Meaning::Setting(it))) if it.shape() == Shape::Switch => Self::Free,
            Some(Some(Meaning::Setting(it))) if it.name == "save" => Self::Free,
            Some(Some(_)) => Self::Value,
            Some(None) => Self::Free,
            None if self == Self::Value => Self::MoreValues,
            None => self,
        }
    }

    fn admits(self, arg: &str) -> bool {
        let is_flag = (arg.strip_prefix('-').and_then(|rest| rest.chars().next()))
            .is_some_and(|letter| takes_value(letter).is_some());
        let is_host = arg.starts_with("-localhost") || arg.contains(['.', ':']);
        is_flag && (self == Self::Free || (self == Self::MoreValues && !is_host))
    }
}

/// Returns the other arguments, and memcached's flags as directives.
pub fn take_flags(
    args: Vec<OsString>,
    program: Program,
    ignored: &mut BTreeSet<String>,
) -> (Vec<OsString>, Vec<Directive>) {
    if matches!(program, Program::Redis | Program::Valkey) {
        return (args, Vec::new());
    }
    let (mut args, mut out, mut place) = (args.into_iter(), Translation::default(), Place::Free);
    let mut others = Vec::from_iter(args.next());
    while let Some(arg) = args.next() {
        let text = arg.to_string_lossy();
        // Both have --port and --user, with other meanings.
        let name = text.trim_start_matches('-').split('=').next().unwrap_or_default();
        let is_own = program == Program::Gyre && Meaning::of(name).is_some();
        let short = shortened(&text).filter(|_| !is_own);
        match short.as_deref().or(place.admits(&text).then_some(&text)) {
            Some(word) => {
                let next = || args.next().map(|arg| arg.to_string_lossy().into_owned());
                read_word(word, next, Origin::Letter, &mut out);
                place = Place::Free;
            }
            None => {
                place = place.after(&text);
                others.push(arg);
            }
        }
    }
    (others, out.finish(ignored))
}

/// Reads a file as Debian's start scripts do.
pub fn parse(path: &Path, text: &str, ignored: &mut BTreeSet<String>) -> Vec<Directive> {
    let mut out = Translation::default();
    for (number, line) in (1..).zip(text.lines().map(str::trim)) {
        let origin = || Origin::Line(path.to_owned(), number);
        let line = line.split('#').next().unwrap_or_default().replace('\u{a0}', " ");
        let Some(words) = redis::split(line.as_bytes()) else {
            out.refuse(origin(), "a quote is not closed, or no space follows it");
            continue;
        };
        let mut words = words.iter().map(|word| String::from_utf8_lossy(word).into_owned());
        while let Some(word) = words.next() {
            match shortened(&word).unwrap_or(word).as_str() {
                // These are for the scripts, which run the server in the foreground or background themselves.
                "-d" => {}
                "logfile" => {
                    words.next();
                    ignored.insert("logfile (give it as a flag)".to_owned());
                }
                word if word.len() > 1 && word.starts_with('-') && !word.starts_with("--") => {
                    read_word(word, || words.next(), |_| origin(), &mut out);
                }
                word => {
                    let word: String = word.chars().take(64).collect();
                    out.refuse(origin(), format!("memcached has no flag {word:?}"));
                    break;
                }
            }
        }
    }
    out.finish(ignored)
}
