//! Settings as Redis takes them: directives in a redis.conf, or as flags.

mod flags;
mod include;
mod meaning;
mod syntax;

use std::collections::BTreeSet;

pub(super) use self::flags::{is_flag_or_file, take_flags};
pub(super) use self::include::with_includes;
pub(super) use self::meaning::Meaning;
use self::syntax::value_for;
pub(super) use self::syntax::{MARK, line, parse, setting_lines, split};
use super::directive::Directive;
use super::origin::{Error, Problems};
use super::source::Assignment;
use super::table::Setting;

/// What the directives come to, apart from assignments.
#[derive(Default)]
pub(super) struct Remainder {
    pub users: Vec<Directive>,
    pub renames: Vec<Directive>,
    pub ignored: BTreeSet<String>,
}

impl Remainder {
    /// Takes all the directives of one source.
    pub fn sort(&mut self, directives: Vec<Directive>, problems: &mut Problems) -> Vec<Assignment> {
        let mut assignments: Vec<Assignment> = Vec::new();
        for directive in directives {
            let Some(Some(mut next)) = problems.note(self.take(directive)) else { continue };
            let same = |earlier: &Assignment| earlier.setting.name == next.setting.name;
            if let Some(nth) = assignments.iter().position(same) {
                next.text = next.setting.repeated(assignments.remove(nth).text, &next.text);
            }
            assignments.push(next);
        }
        assignments
    }

    fn take(&mut self, directive: Directive) -> Result<Option<Assignment>, Error> {
        directive.check()?;
        let origin = &directive.origin;
        match Meaning::of(&directive.name).ok_or_else(|| unknown(&directive))? {
            Meaning::Setting(setting) => {
                let text = value_for(&directive, setting)?;
                return Assignment::new(setting, &text, directive.origin).map(Some);
            }
            Meaning::Include => {}
            Meaning::User => self.users.push(directive),
            Meaning::Rename if directive.arguments.len() == 2 => self.renames.push(directive),
            Meaning::Rename => {
                let usage = "rename-command takes a command and its new name, or \"\" to remove it";
                return Err(origin.error(usage));
            }
            Meaning::Sentinel => {
                let reason = "Gyre watches no other servers; see failover-group";
                return Err(origin.error(format_args!("sentinel cannot be honoured: {reason}")));
            }
            Meaning::LoadModule => {
                meaning::check_module(&directive)?;
                self.ignored.insert("loadmodule (MODULE LIST shows what is built in)".to_owned());
            }
            Meaning::Nothing => _ = self.ignored.insert(directive.name.escape_debug().to_string()),
        }
        Ok(None)
    }

    pub fn notice(&self) -> Option<String> {
        let list = Vec::from_iter(self.ignored.iter().map(String::as_str)).join(", ");
        (!list.is_empty()).then(|| format!("these directives have no meaning here: {list}"))
    }
}

/// What the directives of one setting give it, if there are any. They need not be valid.
pub(super) fn value_of(setting: &Setting, directives: &[&Directive]) -> Option<String> {
    let values = directives.iter().map(|it| value_for(it, setting).unwrap_or_else(|_| it.joined()));
    values.reduce(|earlier, next| setting.repeated(earlier, &next))
}

fn unknown(directive: &Directive) -> Error {
    // What follows the name may be a password.
    let in_name = |c: &char| c.is_alphanumeric() || "-_.".contains(*c);
    let name: String = directive.name.chars().take_while(in_name).take(64).collect();
    directive.origin.error(match Meaning::nearest(&name) {
        _ if name.is_empty() => {
            "a line must start with a directive, or with # for a comment".into()
        }
        Some(near) if near == name => format!("a space must follow {name}"),
        Some(near) => format!("there is no directive {name:?}; did you mean {near}?"),
        None => format!("there is no directive {name:?}, in Redis or in Gyre"),
    })
}
