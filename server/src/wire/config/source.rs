//! What every source of settings yields, and how its faults are told.

use std::fmt;
use std::path::PathBuf;

use super::kind::{Invalid, Shape};
use super::setting::Setting;
use super::table::Settings;

/// Why the settings could not be loaded, as a message for the operator.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(super) String);

/// Where a value was written.
#[derive(Clone, PartialEq)]
pub(super) enum Origin {
    Line(PathBuf, usize),
    Variable(String),
    Flag(String),
}

impl Origin {
    pub fn error(&self, message: impl fmt::Display) -> Error {
        Error(format!("{self}: {message}"))
    }

    /// An error about `setting` that ends with what it allows.
    pub fn refuse(&self, setting: &Setting, fault: impl fmt::Display) -> Error {
        self.error(format_args!("{} {fault}; allowed: {}", setting.name, setting.allowed()))
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Line(path, line) => write!(f, "{}, line {line}", path.display()),
            Self::Variable(name) => f.write_str(name),
            Self::Flag(name) => write!(f, "--{name}"),
        }
    }
}

/// A value that its setting accepts.
pub(super) struct Assignment {
    pub setting: &'static Setting,
    pub text: String,
    pub origin: Origin,
}

impl Assignment {
    /// `text` was decoded lossily: a replacement character marks bytes that were not text.
    pub fn new(setting: &'static Setting, text: &str, origin: Origin) -> Result<Self, Error> {
        let text = if setting.shape() == Shape::Text { text } else { text.trim() };
        if text.contains(char::REPLACEMENT_CHARACTER) {
            return Err(origin.refuse(setting, "is not valid UTF-8"));
        }
        if setting.is_secret() {
            setting.assign(&mut Settings::blank(), text).map_err(|Invalid(reason)| {
                origin.error(format_args!("{}: {reason}", setting.name))
            })?;
        } else if !setting.accepts(text) {
            return Err(origin.refuse(setting, format_args!("cannot be {text:?}")));
        }
        Ok(Self { setting, text: text.to_owned(), origin })
    }
}
