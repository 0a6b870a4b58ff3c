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
pub(super) use self::syntax::{line, parse, setting_lines};
use super::directive::Directive;
use super::origin::Error;
use super::source::Assignment;
use super::table::Setting;

/// What the directives come to, apart from assignments.
#[derive(Default)]
pub(super) struct Remainder {
    pub users: Vec<Directive>,
    ignored: BTreeSet<&'static str>,
}

impl Remainder {
    /// Takes all the directives of one source.
    pub fn sort(&mut self, directives: Vec<Directive>) -> Result<Vec<Assignment>, Error> {
        let mut assignments: Vec<Assignment> = Vec::new();
        for directive in directives {
            match Meaning::of(&directive.name).ok_or_else(|| unknown(&directive))? {
                Meaning::Setting(setting) if meaning::is_met(setting, &directive.joined()) => {
                    self.ignored.insert(setting.name);
                }
                Meaning::Setting(setting) => {
                    let text = value_for(&directive, setting)?;
                    let mut next = Assignment::new(setting, &text, directive.origin)?;
                    let same = |earlier: &Assignment| earlier.setting.name == setting.name;
                    if let Some(nth) = assignments.iter().position(same) {
                        next.text = setting.repeated(assignments.remove(nth).text, &next.text);
                    }
                    assignments.push(next);
                }
                Meaning::Include => {}
                Meaning::User => self.users.push(directive),
                Meaning::Nothing(name) => _ = self.ignored.insert(name),
                Meaning::Guard(guard) => {
                    guard.check(&directive)?;
                    self.ignored.insert(guard.name);
                }
            }
        }
        Ok(assignments)
    }

    pub fn notice(&self) -> Option<String> {
        let names = Vec::from_iter(self.ignored.iter().map(|&name| match name {
            "daemonize" => "daemonize (Gyre always stays in the foreground)",
            name => name,
        }));
        let list = names.join(", ");
        (!names.is_empty()).then(|| format!("these directives have no meaning here: {list}"))
    }
}

/// What the directives of one setting give it, if any counts. They need not be valid.
pub(super) fn value_of(setting: &Setting, directives: &[&Directive]) -> Option<String> {
    let counting = directives.iter().filter(|it| !meaning::is_met(setting, &it.joined()));
    let values = counting.map(|it| value_for(it, setting).unwrap_or_else(|_| it.joined()));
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
