//! Why a request is refused.

use std::fmt;

/// The whole text of an error reply, with its code if Redis gives one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(pub String);

pub type Result<T = ()> = std::result::Result<T, Error>;

impl Error {
    pub fn new(text: impl fmt::Display) -> Self {
        Self(text.to_string())
    }

    /// With one of Redis's codes, which all begin with `SEARCH_`.
    pub fn coded(code: &str, text: impl fmt::Display) -> Self {
        Self(format!("SEARCH_{code} {text}"))
    }

    pub fn arguments(text: impl fmt::Display) -> Self {
        Self::coded("PARSE_ARGS", text)
    }

    pub fn invalid(text: impl fmt::Display) -> Self {
        Self::coded("QUERY_BAD", text)
    }

    pub fn limit(text: impl fmt::Display) -> Self {
        Self::coded("LIMIT_OVER", text)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

/// The start of a user's text, for an error.
pub fn shown(text: &[u8]) -> String {
    String::from_utf8_lossy(&text[..text.len().min(128)]).replace(char::is_control, " ")
}
