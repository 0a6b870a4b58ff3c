//! Settings that must not be shown.

use std::fmt;

use zeroize::Zeroizing;

use super::kind::{Invalid, Kind, Shape, Syntax, shapes};

/// A password, or empty for none.
#[derive(Clone, Default, PartialEq)]
pub struct Secret(Zeroizing<String>);

impl Secret {
    pub fn expose(&self) -> Option<&str> {
        Some(self.0.as_str()).filter(|text| !text.is_empty())
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("(redacted)")
    }
}

pub(super) struct Password;

shapes! { Password => Text }

impl Kind<Secret> for Password {
    fn parse(&self, text: &str) -> Result<Secret, Invalid> {
        Ok(Secret(text.to_owned().into()))
    }

    fn show(&self, value: &Secret) -> String {
        value.0.to_string()
    }

    fn allowed(&self) -> String {
        "any text".to_owned()
    }
}
