//! The commands of a selector.

use super::absent;
use super::syntax::{Fault, SYNTAX, is_word};
use crate::wire::commands::flags::Categories;
use crate::wire::commands::{Category, CommandId, Entry, table};

pub const UNKNOWN: Fault = "Unknown command or category name in ACL";
const TOO_DEEP: Fault = "Allowing first-arg of a subcommand is not supported";

#[derive(Clone)]
pub struct Commands {
    /// By the index of a command's id.
    allowed: Box<[bool]>,
    /// Commands that are allowed only with such a first argument, in any letter case.
    first_arguments: Vec<(CommandId, Box<[u8]>)>,
    /// How it came about, which is how it is shown: from all or none, through these names.
    began_with_all: bool,
    history: Vec<(bool, Box<[u8]>)>,
}

impl Commands {
    pub fn all(allowed: bool) -> Self {
        Self {
            allowed: vec![allowed; table().len()].into(),
            first_arguments: Vec::new(),
            began_with_all: allowed,
            history: Vec::new(),
        }
    }

    /// `name` is in lower case: `@category`, `command`, `command|subcommand` or `command|argument`.
    pub fn apply(&mut self, name: &[u8], allow: bool) -> Result<(), Fault> {
        if let Some(name) = name.strip_prefix(b"@") {
            let members = category_members(name);
            if members.is_empty() && !absent::is_category(name) {
                return Err(UNKNOWN);
            }
            members.into_iter().for_each(|entry| self.set(entry, allow));
        } else if let Some(entry) = table().named(name) {
            self.set(entry, allow);
        } else if !absent::is_command(name) {
            let bar = memchr::memrchr(b'|', name).filter(|_| allow).ok_or(UNKNOWN)?;
            self.allow_with(&name[..bar], &name[bar + 1..])?;
        }
        let is_overruled = |old: &[u8]| matches!(old.strip_prefix(name), Some([] | [b'|', ..]));
        self.history.retain(|(_, old)| !is_overruled(old));
        self.history.push((allow, name.into()));
        Ok(())
    }

    fn set(&mut self, entry: &Entry, allow: bool) {
        self.allowed[entry.id.index()..][..=entry.subcommands().len()].fill(allow);
        self.first_arguments.retain(|(id, _)| *id != entry.id);
    }

    fn allow_with(&mut self, command: &[u8], argument: &[u8]) -> Result<(), Fault> {
        let entry = table().named(command);
        let has_subcommands = match entry {
            Some(entry) => !entry.subcommands().is_empty(),
            None if absent::is_command(command) => absent::has_subcommands(command),
            None => return Err(UNKNOWN),
        };
        if command.contains(&b'|') {
            return Err(TOO_DEEP);
        } else if argument.is_empty() || !is_word(argument) {
            return Err(SYNTAX);
        } else if has_subcommands {
            return Err(UNKNOWN);
        }
        let pair = entry.map(|entry| (entry.id, argument.into()));
        self.first_arguments.extend(pair.filter(|pair| !self.first_arguments.contains(pair)));
        Ok(())
    }

    pub fn allow(&self, entry: &Entry, first_argument: Option<&[u8]>) -> bool {
        let is_listed = |given: &[u8]| {
            let mut listed = self.first_arguments.iter();
            listed.any(|(id, argument)| *id == entry.id && argument.eq_ignore_ascii_case(given))
        };
        self.allowed[entry.id.index()] || first_argument.is_some_and(is_listed)
    }

    pub fn are_all(&self) -> bool {
        !self.allowed.contains(&false)
    }

    pub fn rules(&self) -> Vec<u8> {
        let rule = |allow: bool, name: &[u8]| [if allow { b"+" } else { b"-" }, name].concat();
        let mut rules = vec![rule(self.began_with_all, b"@all")];
        rules.extend(self.history.iter().map(|(allow, name)| rule(*allow, name)));
        rules.join(&b' ')
    }
}

/// The names of the ACL categories in Redis's order, in which those of modules come last.
pub fn categories() -> Vec<&'static str> {
    let core = table().native_entries().flat_map(|entry| entry.categories.iter());
    let core = core.fold(Categories::EMPTY, |all, one| all.with(&[one]));
    let mut names: Vec<_> = core.iter().map(Category::name).collect();
    for module in table().native_entries().filter_map(|entry| entry.module) {
        if !names.contains(&module.category) {
            names.push(module.category);
        }
    }
    names
}

/// The commands of a category, by its name in any letter case. Only an unknown one has none.
pub fn category_members(name: &[u8]) -> Vec<&'static Entry> {
    let is_it = |own: &str| own.as_bytes().eq_ignore_ascii_case(name);
    table().native_entries().filter(|entry| entry.category_names().any(is_it)).collect()
}
