//! Where a value was written, and the errors that point there.

use std::fmt;
use std::path::PathBuf;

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
