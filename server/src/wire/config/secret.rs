//! Settings that must not be shown.

use std::fmt;

use zeroize::Zeroizing;

use super::kind::{Invalid, Kind, Shape, Syntax};
use crate::base::password::PasswordHash;
pub(super) use SecretKind::{Password, PasswordOrHash};

/// A password, or empty for none.
#[derive(Clone, Default, PartialEq)]
pub struct Secret(Zeroizing<String>);

impl Secret {
    /// What is shown in its place.
    pub const REDACTED: &str = "(redacted)";

    pub fn expose(&self) -> Option<&str> {
        Some(self.0.as_str()).filter(|text| !text.is_empty())
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(Self::REDACTED)
    }
}

#[derive(PartialEq)]
pub(super) enum SecretKind {
    Password,
    /// A client's password, which the server need only recognise.
    PasswordOrHash,
}

impl Syntax for SecretKind {
    fn shape(&self) -> Shape {
        Shape::Text
    }

    fn is_secret(&self) -> bool {
        true
    }
}

impl Kind<Secret> for SecretKind {
    fn parse(&self, text: &str) -> Result<Secret, Invalid> {
        if text == Secret::REDACTED {
            return Err("(redacted) stands for a password that was not shown".into());
        } else if text.contains(char::REPLACEMENT_CHARACTER) {
            return Err("a password must be valid UTF-8".into());
        } else if *self == PasswordOrHash {
            PasswordHash::of_setting(text)?;
        }
        Ok(Secret(text.to_owned().into()))
    }

    fn show(&self, value: &Secret) -> String {
        value.0.to_string()
    }

    fn allowed(&self) -> String {
        match self {
            Password => "any text".to_owned(),
            PasswordOrHash => "any text, or a hash that starts with $argon2id$".to_owned(),
        }
    }
}
