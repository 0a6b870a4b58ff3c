//! How the settings were given, which CONFIG REWRITE needs and their values do not tell.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;

use zeroize::Zeroizing;

use super::Settings;
use super::defaults::{Defaults, Program};
use super::setting::Setting;
use crate::wire::config::directive::Directive;

#[derive(Clone, Default, PartialEq)]
pub(in crate::wire::config) struct Provenance {
    pub defaults: Defaults,
    /// The working directory before the server went to `dir`.
    pub start: PathBuf,
    pub users_in_file: Vec<Directive>,
    pub users_in_flags: Vec<Directive>,
    pub renames: Vec<Directive>,
    /// As they were written, so `auto` is still `auto`. `None` is a secret that no file may get.
    given: BTreeMap<&'static str, Option<Zeroizing<String>>>,
}

impl Provenance {
    pub fn note(&mut self, setting: &Setting, text: &str) {
        self.given.insert(setting.name, Some(text.to_owned().into()));
    }

    pub fn withhold(&mut self, setting: &Setting) {
        self.given.insert(setting.name, None);
    }

    /// Follows CONFIG SET.
    pub fn note_change(&mut self, setting: &Setting, text: &str) {
        self.note(setting, text);
        if setting.name == "requirepass" {
            self.given.remove("requirepass-file");
        }
    }

    pub fn is_given(&self, name: &str) -> bool {
        self.given.contains_key(name)
    }

    /// What the file should say, unless that is a secret that is kept elsewhere.
    pub fn wanted(&self, setting: &Setting) -> Option<&str> {
        match self.given.get(setting.name) {
            Some(given) => given.as_ref().map(|text| text.as_str()),
            None => Some(self.defaults.of(setting)),
        }
    }
}

impl fmt::Debug for Provenance {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_set().entries(self.given.keys()).finish()
    }
}

impl Settings {
    pub fn program(&self) -> Program {
        self.provenance.defaults.program
    }

    /// The `rename-command` directives, each with a command and its new name.
    pub fn renames(&self) -> &[Directive] {
        &self.provenance.renames
    }

    /// The `user` directives of the file.
    pub fn users_in_file(&self) -> &[Directive] {
        &self.provenance.users_in_file
    }

    /// Those among the flags.
    pub fn users_in_flags(&self) -> &[Directive] {
        &self.provenance.users_in_flags
    }

    /// Whether `requirepass` came from a flag, a variable or a password file.
    pub fn keeps_password_elsewhere(&self) -> bool {
        let is_writable = matches!(self.provenance.given.get("requirepass"), Some(Some(_)));
        self.requirepass.expose().is_some() && !is_writable
    }
}
