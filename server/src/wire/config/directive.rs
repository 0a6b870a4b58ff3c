//! A directive of Redis, as it was written.

use std::fmt;

use zeroize::Zeroizing;

use super::origin::{Error, Origin};

/// A line of a redis.conf, or a flag that stands for one.
#[derive(Clone, PartialEq)]
pub struct Directive {
    pub(super) origin: Origin,
    /// In lower case, with `-` for `_`.
    pub name: String,
    pub arguments: Zeroizing<Vec<Vec<u8>>>,
    pub is_included: bool,
    /// Redis takes its line for a comment.
    pub(super) is_marked: bool,
    /// Why it cannot be read or followed.
    pub(super) fault: Option<String>,
}

impl Directive {
    pub(super) fn new(origin: Origin, name: &str, arguments: Vec<Vec<u8>>) -> Self {
        let (name, arguments) = (canonical(name), arguments.into());
        Self { origin, name, arguments, is_included: false, is_marked: false, fault: None }
    }

    pub(super) fn faulty(origin: Origin, fault: impl Into<String>) -> Self {
        Self { fault: Some(fault.into()), ..Self::new(origin, "", Vec::new()) }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        self.fault.as_ref().map_or(Ok(()), |fault| Err(self.origin.error(fault)))
    }

    pub fn arguments(&self) -> &[Vec<u8>] {
        &self.arguments
    }

    /// Where it was written, for an error.
    pub fn origin(&self) -> impl fmt::Display {
        &self.origin
    }

    pub fn joined(&self) -> String {
        String::from_utf8_lossy(&self.arguments.join(&b' ')).into_owned()
    }
}

/// Its arguments may be passwords.
impl fmt::Debug for Directive {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}: {}", self.origin, self.name)
    }
}

pub(super) fn canonical(name: &str) -> String {
    name.replace('_', "-").to_ascii_lowercase()
}
