//! Where a value was written, and the errors that point there.

use std::fmt;
use std::path::PathBuf;

/// Why the settings could not be loaded, as a message for the operator.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(super) String);

impl Error {
    pub fn problems(&self) -> impl Iterator<Item = &str> {
        self.0.split("\n  ").skip(self.0.contains("\n  ").into())
    }
}

/// All that is wrong with the settings, so that one attempt to start shows it.
#[derive(Default)]
pub(super) struct Problems(Vec<Error>);

impl Problems {
    const MOST_SHOWN: usize = 50;

    pub fn note<T>(&mut self, outcome: Result<T, Error>) -> Option<T> {
        outcome.map_err(|error| self.0.push(error)).ok()
    }

    /// Several take a line each.
    pub fn finish(mut self) -> Result<(), Error> {
        let count = self.0.len();
        if count <= 1 {
            return self.0.pop().map_or(Ok(()), Err);
        }
        let shown = self.0.iter().take(Self::MOST_SHOWN).map(|error| format!("\n  {error}"));
        let more = if count > Self::MOST_SHOWN { "\n  and more" } else { "" };
        Err(Error(format!("the settings have {count} problems:{}{more}", String::from_iter(shown))))
    }
}

/// Where a value was written.
#[derive(Clone, PartialEq)]
pub(super) enum Origin {
    Line(PathBuf, usize),
    Variable(String),
    Flag(String),
    /// One of memcached's flags, by its letter.
    Letter(char),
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
            Self::Letter(letter) => write!(f, "-{}", letter.escape_debug()),
        }
    }
}
