//! A directive of Redis, as it was written.

use std::fmt;

use zeroize::Zeroizing;

use super::origin::Origin;

/// A line of a redis.conf, or a flag that stands for one.
#[derive(Clone, PartialEq)]
pub struct Directive {
    pub(super) origin: Origin,
    /// In lower case, with `-` for `_`.
    pub name: String,
    pub arguments: Zeroizing<Vec<Vec<u8>>>,
    pub is_included: bool,
}

impl Directive {
    pub(super) fn new(origin: Origin, name: &str, arguments: Vec<Vec<u8>>) -> Self {
        Self { origin, name: canonical(name), arguments: arguments.into(), is_included: false }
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
