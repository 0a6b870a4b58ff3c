//! One row of the settings table, with its type erased.

use std::fmt;

use super::{FORMER_NAMES, SECTIONS, Settings, UNUSED};
use crate::wire::config::directive::canonical;
use crate::wire::config::kind::{Invalid, Shape, Syntax};
use crate::wire::config::origin::{Error, Origin};

pub(in crate::wire::config) struct Section {
    pub title: &'static str,
    pub settings: &'static [Setting],
}

pub(in crate::wire::config) struct Setting {
    pub name: &'static str,
    pub help: &'static str,
    pub syntax: &'static dyn Syntax,
    pub allowed_values: fn() -> String,
    pub preset: Preset,
    pub change: Change,
    pub parse_into: fn(&mut Settings, &str) -> Result<(), Invalid>,
    /// The value as CONFIG GET shows it.
    pub show: fn(&Settings) -> String,
}

/// A setting's default.
pub(in crate::wire::config) enum Preset {
    Is(&'static str),
    /// Worked out from the machine and other settings, or refused with a reason.
    Auto(fn(&Settings) -> Result<String, String>),
}

/// When a setting may be given a value.
#[derive(PartialEq)]
pub(in crate::wire::config) enum Change {
    AtStart,
    /// By CONFIG SET as well.
    Live,
    /// The same, for the clients that `enable-protected-configs` trusts.
    Protected,
}

impl Setting {
    pub fn all() -> impl Iterator<Item = &'static Setting> {
        Self::listed().chain(Self::unused())
    }

    /// Those that the help and the default file show.
    pub fn listed() -> impl Iterator<Item = &'static Setting> {
        SECTIONS.iter().flat_map(|section| section.settings)
    }

    /// Those that are only checked and kept.
    pub fn unused() -> impl Iterator<Item = &'static Setting> {
        UNUSED.into_iter().flatten()
    }

    pub fn is_unused(&self) -> bool {
        Self::unused().any(|other| other.name == self.name)
    }

    /// Finds a setting in any letter case, with `_` standing for `-`.
    pub fn find(name: &str) -> Option<&'static Setting> {
        let name = canonical(name);
        Self::all().find(|setting| setting.names().any(|own| own == name))
    }

    /// Finds a setting in any letter case, as CONFIG SET does.
    pub fn named(name: &[u8]) -> Option<&'static Setting> {
        Self::all()
            .find(|setting| setting.names().any(|own| own.as_bytes().eq_ignore_ascii_case(name)))
    }

    /// Its name, and any that it used to have.
    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        let former = FORMER_NAMES.iter().filter(|(_, current)| *current == self.name);
        std::iter::once(self.name).chain(former.map(|(former, _)| *former))
    }

    /// The setting that a misspelled name most likely means.
    pub fn nearest(name: &str) -> Option<&'static Setting> {
        Self::find(nearest(name, Self::all().map(|setting| setting.name))?)
    }

    pub fn variable(&self) -> String {
        format!("GYRE_{}", self.name.replace('-', "_").to_ascii_uppercase())
    }

    pub fn shape(&self) -> Shape {
        self.syntax.shape()
    }

    pub fn is_secret(&self) -> bool {
        self.syntax.is_secret()
    }

    pub fn default_text(&self) -> &'static str {
        match self.preset {
            Preset::Is(text) => text,
            Preset::Auto(_) => "auto",
        }
    }

    /// An error that ends with what it allows.
    pub fn refuse(&self, origin: &Origin, fault: impl fmt::Display) -> Error {
        origin.error(format_args!("{} {fault}; allowed: {}", self.name, self.allowed()))
    }

    pub fn allowed(&self) -> String {
        match self.preset {
            Preset::Is(_) => (self.allowed_values)(),
            Preset::Auto(_) => format!("{}, or auto", (self.allowed_values)()),
        }
    }

    pub fn is_auto(&self, text: &str) -> bool {
        matches!(self.preset, Preset::Auto(_)) && self.syntax.means_auto(text)
    }

    pub fn accepts(&self, text: &str) -> bool {
        self.is_auto(text) || (self.parse_into)(&mut Settings::blank(), text).is_ok()
    }

    /// The one spelling of all that mean the same as `text`, if it is a value.
    pub fn plain(&self, text: &str) -> Option<String> {
        if self.is_auto(text) {
            return Some("auto".to_owned());
        }
        let mut settings = Settings::blank();
        (self.parse_into)(&mut settings, text).ok().map(|()| (self.show)(&settings))
    }

    /// For a setting whose lines in a redis.conf add up, the words that each has.
    pub fn words_per_line(&self) -> Option<usize> {
        match self.name {
            "save" => Some(2),
            "client-output-buffer-limit" => Some(4),
            _ => None,
        }
    }

    /// Its value once a directive has given it `next` after `earlier`.
    pub fn repeated(&self, earlier: String, next: &str) -> String {
        let adds_up = self.words_per_line().is_some() && !next.is_empty();
        if adds_up { earlier + " " + next } else { next.to_owned() }
    }

    /// Stores what `text` stands for, which for `auto` depends on the other settings.
    pub fn assign(&self, settings: &mut Settings, text: &str) -> Result<(), Invalid> {
        match self.preset {
            Preset::Auto(resolve) if self.is_auto(text) => {
                let resolved = resolve(settings).map_err(Invalid)?;
                (self.parse_into)(settings, &resolved).map_err(|_| {
                    Invalid(format!("auto gives {resolved}; allowed: {}", (self.allowed_values)()))
                })
            }
            _ => (self.parse_into)(settings, text),
        }
    }
}

/// The one of `names` that a misspelled name most likely means.
pub(in crate::wire::config) fn nearest<'a>(
    name: &str,
    names: impl Iterator<Item = &'a str>,
) -> Option<&'a str> {
    let name = canonical(name);
    names
        .map(|other| (strsim::jaro_winkler(&name, other), other))
        .filter(|(likeness, _)| *likeness > 0.8)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, other)| other)
}

/// Declares `Settings` and `SECTIONS` from one list of rows.
macro_rules! settings {
    ($($title:literal {$(
        #[doc = $help:literal]
        $name:literal => $field:ident: $type:ty = $kind:expr, $preset:expr, $change:expr;
    )*})*) => {
        /// The value of every setting, with `auto` resolved.
        #[derive(Clone, Debug, PartialEq)]
        pub struct Settings {
            $($(#[doc = $help] pub $field: $type,)*)*
            pub(super) unused: std::collections::BTreeMap<&'static str, String>,
            pub(super) provenance: Provenance,
        }

        impl Settings {
            /// Zeros for the rows to fill in. These are not the defaults.
            pub(super) fn blank() -> Self {
                Self { $($($field: Default::default(),)*)* unused: Default::default(), provenance: Default::default() }
            }
        }

        pub(super) const SECTIONS: &[setting::Section] = {
            use super::kind::Kind;
            use self::setting::Section;
            &[$(Section {
                title: $title,
                settings: &[$(Setting {
                    name: $name,
                    help: $help.trim_ascii(),
                    syntax: &$kind,
                    allowed_values: || Kind::<$type>::allowed(&$kind),
                    preset: $preset,
                    change: $change,
                    parse_into: |settings, text| {
                        settings.$field = $kind.parse(text)?;
                        Ok(())
                    },
                    show: |settings| $kind.show(&settings.$field),
                }),*],
            }),*]
        };
    };
}
pub(super) use settings;
